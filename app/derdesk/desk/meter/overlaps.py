"""Checks an import's files against one another, and their meters against those that each site has."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from derdesk.base.wording import listed
from derdesk.desk.meter.plan import MeterImportPlan
from derdesk.files.meter.series import ReadNotes
from derdesk.market.meter.meters import MeterService, ReadingExtent, meter_key, meter_services
from derdesk.market.readings import Readings
from derdesk.market.sites import Meter
from derdesk.store.readings import StoredSeries


def warn_of_disagreements(plan: MeterImportPlan, notes: ReadNotes) -> None:
    """Warn of files that give other values for the same meter and times. The last counts."""
    alike: dict[object, list[tuple[str, Readings]]] = defaultdict(list)
    for delivery in plan.deliveries:
        for each in delivery.channels:
            key = each.account, meter_key(each.meter), each.flow, each.readings.minutes
            alike[key].append((delivery.name, each.readings))
    for parts in (parts for parts in alike.values() if len(parts) > 1):
        joined = Readings.joined([own for _, own in parts])
        for file, own in parts:
            if not np.allclose(joined.kw[np.searchsorted(joined.start_s, own.start_s)], own.kw):
                notes.warn(
                    "A later file gives other values for the same account and times, and was used instead. "
                    "If they are separate meters, say which meter each file is for.",
                    file,
                )


def check_meters(
    plan: MeterImportPlan,
    meters: Mapping[str, Sequence[Meter]],
    stored: Mapping[str, Sequence[StoredSeries]],
    notes: ReadNotes,
) -> None:
    """Say how each file's meters were taken, and ask about a file that could be one meter or all."""
    brought: dict[str, list[ReadingExtent]] = defaultdict(list)
    for channel in plan.channels:
        brought[channel.account].append(ReadingExtent.of(channel))
    for account, new in brought.items():
        held = [each.extent for each in stored.get(account, ())]
        if services := meter_services(meters.get(account, ()), [*held, *new]):
            first_s, end_s = min(each.first_s for each in new), max(each.end_s for each in new)
            serving = [each for each in services if each.overlaps(first_s, end_s)]
            if account in plan.unnamed_meters:
                _check_unnamed(plan, account, serving, notes)
            _check_named(account, services, held, new, notes)


def _check_unnamed(
    plan: MeterImportPlan, account: str, serving: Sequence[MeterService], notes: ReadNotes
) -> None:
    revenue = [each for each in serving if not each.is_submeter]
    count = max(
        sum(each.record is not None for each in revenue), sum(each.read is not None for each in revenue)
    )
    if count > 1 and (file := plan.unnamed_meters[account]):
        plan.asked_account = plan.asked_account or account
        plan.questions.setdefault(
            "meter",
            f"{file} names no meter, and account {account} has {listed(each.number for each in revenue)}. "
            "It was read as their total.",
        )
    elif count > 1 or len(revenue) < len(serving):
        notes.warn("No meter is named, so the readings count as the whole site's, not one meter's.", account)


def _check_named(
    account: str,
    services: Sequence[MeterService],
    held: Sequence[ReadingExtent],
    new: Sequence[ReadingExtent],
    notes: ReadNotes,
) -> None:
    known = {meter_key(each.number) for each in held}
    for extent in (each for each in new if each.number):
        key, subject = meter_key(extent.number), f"{account} meter {extent.number}"
        service = [each for each in services if each.key == key][-1]
        if extent.end_s > service.end_s:
            notes.warn("It has readings after its last day in service, which do not count.", subject)
        if service.is_submeter:
            continue
        others = [each for each in services if each.key != key and not each.is_submeter]
        beside = [
            each
            for each in others
            if each.overlaps(extent.first_s, extent.end_s)
            and not (each.replaced_by == service.number or service.replaced_by == each.number)
        ]
        is_listed = service.record is not None
        for other in beside:
            read = other.read
            if (read or is_listed) and not (read and read.first_s < extent.end_s <= read.end_s):
                notes.warn(
                    "Its readings are still missing for these times, so the site's meters give no total. "
                    "Import them or, if it was removed, set its last day.",
                    f"{account} meter {other.number}",
                )
        if key not in known:
            _explain_first_readings(subject, service, others, beside, notes)
            if any(
                not each.number and each.first_s < extent.end_s and extent.first_s < each.end_s
                for each in held
            ):
                notes.warn(
                    "Readings of the whole site are held for these times, and its meters' total takes their "
                    "place. If the site has other meters, import their files too, each under its number.",
                    subject,
                )


def _explain_first_readings(
    subject: str,
    service: MeterService,
    others: Sequence[MeterService],
    beside: Sequence[MeterService],
    notes: ReadNotes,
) -> None:
    for old in others:
        if old.replaced_by == service.number and not (old.record and old.record.end_date):
            notes.warn(
                "Its readings begin where the other's end, so it was taken to have replaced that meter. If "
                "both are in service, list both in the portfolio.",
                f"{subject}, after {old.number}",
            )
    if service.record is None and (unread := [each.number for each in beside if each.read is None]):
        notes.warn(
            "It was taken for the meter that the portfolio lists. If the site has both, list both.",
            f"{subject}, listed as {listed(unread)}",
        )
    elif any(each.read and not (each.record and service.record) for each in beside):
        notes.warn(
            "It is new, and the site's meters are added together. If it is a submeter, or one of the others "
            "under another name, say which meter the file is for.",
            subject,
        )
