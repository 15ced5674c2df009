"""Brings in what DR Hub holds. A value that only DR Hub changed is taken; one that both changed waits."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

from derdesk.base.errors import InputError, PjmError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted
from derdesk.desk.areas import InventoryChange, announce_change
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.importer import save_merge
from derdesk.desk.portfolio.year_figures import set_year_figures
from derdesk.desk.queries.nominations import nomination_as_registered
from derdesk.desk.queries.portfolio import aggregations, portfolio
from derdesk.desk.registration.hub.comparison import hub_items, save_next_year_figures
from derdesk.desk.registration.hub.statuses import AWAITING_A_DECISION, ENDED, record_status_change
from derdesk.market.load_management.years import registered_year
from derdesk.market.portfolio import Aggregation, Der, ParticipationModel
from derdesk.market.records.der_fields import DER
from derdesk.market.records.parsing import parse_value
from derdesk.market.records.sheet_merge import bare_account
from derdesk.market.registration.hub_merge import HubWorkingCopy
from derdesk.market.registration.hub_records import DETAILS, HubKind, HubSyncRecord, HubTask
from derdesk.market.registration.hub_values import (
    FIGURES,
    SITES,
    TERM_FIELDS,
    Values,
    registration_values,
    site_key,
    site_values,
)
from derdesk.pjm.drhub.registration.client import RegistrationClient
from derdesk.pjm.drhub.registration.reader import HubEntry
from derdesk.pjm.drhub.registration.writer import details_digest
from derdesk.store.registration import hub as store

_CAUSE = "The registration changed at DR Hub"


@dataclass
class HubDownloadResult:
    """What a download from DR Hub found and changed."""

    locations: int = 0
    registrations: int = 0
    added: int = 0
    changed: int = 0
    conflicts: int = 0

    def __str__(self) -> str:
        return (
            f"DR Hub holds {counted(self.registrations, 'registration')} and "
            f"{counted(self.locations, 'location')}. "
            f"{counted(self.added, 'DER')} added, {self.changed:,} changed"
            + (f"; {counted(self.conflicts, 'value')} changed on both sides." if self.conflicts else ".")
        )


def download_from_drhub(desk: Desk, progress: Progress | None = None) -> HubDownloadResult:
    """Download every location, registration and task of each organisation. Those new to us join the
    portfolio.
    """
    progress, session, result = progress or Progress(), desk.pjm.session(), HubDownloadResult()
    fetched = []
    for organisation in desk.pjm.organisations:
        hub = RegistrationClient(session, organisation)
        progress.report("Downloading from DR Hub")
        fetched.append(
            (organisation, hub.search(HubKind.LOCATION), hub.registrations(desk.today()), hub.tasks())
        )
    progress.report("Saving what DR Hub holds")
    with announce_change(desk, InventoryChange(desk.now(), _CAUSE)):
        for organisation, locations, registrations, tasks in fetched:
            store_hub_records(desk, locations, registrations, organisation, result)
            store.replace_hub_tasks(desk.db, organisation, tasks)
        desk.record("registration.download", str(result))
    return result


def refresh_pending_registrations(desk: Desk) -> None:
    """Look again at the registrations that await a decision. The event poller reports a broken link."""
    records = store.hub_records(desk.db, HubKind.REGISTRATION)
    awaited = {hub_id for hub_id, record in records.items() if record.status in AWAITING_A_DECISION}
    for aggregation in aggregations(desk) if awaited else ():
        if aggregation.registration_id in awaited:
            try:
                refresh_registration(
                    desk,
                    RegistrationClient(desk.pjm.session(), aggregation.organisation),
                    aggregation.registration_id or 0,
                )
            except PjmError:
                return


def refresh_registration(desk: Desk, hub: RegistrationClient, registration_id: int) -> None:
    held, tasks = hub.get(HubKind.REGISTRATION, registration_id), hub.tasks()
    with announce_change(desk, InventoryChange(desk.now(), _CAUSE)):
        store.replace_hub_tasks(desk.db, hub.organisation, tasks)
        store_hub_records(desk, [], [held] if held else [], hub.organisation, HubDownloadResult())


def hub_tasks(desk: Desk) -> list[HubTask]:
    return store.hub_tasks(desk.db)


def hub_registrations(desk: Desk) -> dict[int, HubSyncRecord]:
    """DR Hub's registrations as last seen, by its number."""
    return store.hub_records(desk.db, HubKind.REGISTRATION)


def store_hub_records(
    desk: Desk,
    locations: Sequence[HubEntry],
    registrations: Sequence[HubEntry],
    organisation: str,
    result: HubDownloadResult,
) -> None:
    """Store DR Hub's locations and registrations. Call inside a transaction."""
    copy, before = HubWorkingCopy(portfolio(desk), desk.today()), hub_registrations(desk)
    known = store.hub_records(desk.db, HubKind.LOCATION) if locations else {}
    accounts = {member.location_id: member.account for held in registrations for member in held.members}
    for held in locations:
        held = replace(
            held, values=held.values | {"account": held.values["account"] or accounts.get(held.hub_id, "")}
        )
        ours = _take_location(copy, held, known.get(held.hub_id), is_listed=held.hub_id in accounts)
        result.conflicts += _remember(desk, known.get(held.hub_id), held, ours)
    for held in registrations:
        ours = _take_registration(desk, copy, held, before.get(held.hub_id), organisation)
        result.conflicts += _remember(desk, before.get(held.hub_id), held, ours)
    merge = copy.as_merge()
    if not merge.is_empty:
        summary = (
            f"Took from DR Hub: {counted(len(merge.added), 'DER')} added, {len(merge.changed):,} changed"
        )
        save_merge(desk, merge, "download", summary, undoable=False)
    save_next_year_figures(desk, copy)
    _after_saving(desk, registrations, before, {new.registration_id for new in merge.new_aggregations})
    desk.touch("registration")
    result.locations += len(locations)
    result.registrations += len(registrations)
    result.added += len(merge.added)
    result.changed += len(merge.changed)


def as_record(old: HubSyncRecord | None, held: HubEntry) -> HubSyncRecord:
    account = site_key(held.values["edc"], held.values["account"]) if held.kind is HubKind.LOCATION else ""
    agreed = old.agreed if old else {}
    return HubSyncRecord(
        kind=held.kind,
        hub_id=held.hub_id,
        account=account,
        status=held.status,
        agreed=agreed,
        theirs=held.values,
    )


def _remember(desk: Desk, old: HubSyncRecord | None, held: HubEntry, ours: Values | None) -> int:
    """Returns how many of its values both sides have changed."""
    record = as_record(old, held).as_agreed(ours or {})
    if record != old:
        store.save_hub_record(desk.db, record)
    return len(record.both_changed(ours or {}))


def _take_location(
    copy: HubWorkingCopy, held: HubEntry, old: HubSyncRecord | None, *, is_listed: bool
) -> Values | None:
    """Our values for it afterwards, if it is ours. One that was removed here is not brought back."""
    site = copy.site(held.hub_id, held.values["account"], held.values["edc"])
    if site:
        changes = as_record(old, held).only_they_changed(copy.location_values(site))
    elif old is None and (is_listed or held.status not in ENDED):
        name = held.values["name"] or f"Location {held.hub_id}"
        site = [
            copy.add_der(
                Der(name=name, account=held.values["account"], location_id=held.hub_id, **held.starter)
            )
        ]
        changes = held.values | {"name": name}
    else:
        return None
    return site_values(copy.take_site_values(site, held.hub_id, changes))


def _take_registration(
    desk: Desk, copy: HubWorkingCopy, held: HubEntry, old: HubSyncRecord | None, organisation: str
) -> Values | None:
    is_over = held.status in ENDED or "" < held.values["end_date"] < desk.today().isoformat()
    aggregation = copy.registered(held.hub_id, "" if is_over else held.values["name"])
    if aggregation:
        changes = as_record(old, held).only_they_changed(registration_values(aggregation))
    elif old is None and not is_over:
        is_managed = held.is_load_management
        model = ParticipationModel.LOAD_MANAGEMENT if is_managed else ParticipationModel.ECONOMIC_DR
        aggregation = copy.add_aggregation(held.values["name"], held.hub_id, organisation, model)
        changes = {key: value for key, value in held.values.items() if key != "name"}
        for member in held.members:
            if not copy.knows([bare_account(member.account)]):
                copy.add_der(
                    Der(
                        name=member.name or member.account,
                        account=member.account,
                        location_id=member.location_id,
                    )
                )
    else:
        return None
    if SITES in changes and not copy.knows(changes[SITES].split("; ")):
        del changes[SITES]  # the next full download brings the location, and then the site joins
    joining = {name: parse_value(DER, DER.fields[name], held.values[name]) for name in TERM_FIELDS}
    joining |= {name: value for name, value in held.starter.items() if value}
    try:
        return registration_values(copy.take_registration_values(aggregation.id, changes, joining))
    except InputError as error:
        raise InputError(f"DR Hub's dates for {aggregation.name} do not fit ours. {error}") from None


def _after_saving(
    desk: Desk, registrations: Sequence[HubEntry], before: dict[int, HubSyncRecord], adopted: set[int | None]
) -> None:
    groups = {each.registration_id: each for each in aggregations(desk)}
    for held in registrations:
        if aggregation := groups.get(held.hub_id):
            if aggregation.is_load_management and held.is_load_management:
                _take_figures(desk, aggregation, held)
            # What we made from DR Hub's own details is nothing to send back.
            for item in hub_items(desk, aggregation) if held.hub_id in adopted else ():
                if item.record:
                    agreed = item.record.agreed | {DETAILS: details_digest(item.element)}
                    store.save_hub_record(desk.db, replace(item.record, agreed=agreed))
            record_status_change(desk, aggregation, before.get(held.hub_id), held)


def _take_figures(desk: Desk, aggregation: Aggregation, held: HubEntry) -> None:
    """The year's figures that DR Hub has changed, as an EDC does in its review, replace ours.

    Of a registration that we have not seen before, they only fill in blanks.
    """
    record, year = store.hub_record(desk.db, held.kind, held.hub_id), registered_year(aggregation.ders)
    if record is None or year is None or record.agreed.get(FIGURES) == held.values[FIGURES]:
        return
    agreed, theirs = json.loads(record.agreed.get(FIGURES, "{}")), json.loads(held.values[FIGURES])
    figures = {}
    for der in nomination_as_registered(desk, aggregation).aggregation.ders:
        account = bare_account(der.account)
        figures[der.site_id] = {
            name: kw
            for name, kw in theirs.get(account, {}).items()
            if getattr(der, name) is None
            or kw not in (getattr(der, name), agreed.get(account, {name: kw}).get(name))
        }
    set_year_figures(desk, year, figures, f"Took the {year} figures of {aggregation.name} from DR Hub")
    store.save_hub_record(desk.db, replace(record, agreed=record.agreed | {FIGURES: held.values[FIGURES]}))
