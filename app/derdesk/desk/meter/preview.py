"""Reads meter files against the portfolio and works out what importing them would do. Nothing is stored."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from derdesk.base.errors import FileError
from derdesk.base.progress import Progress
from derdesk.base.running_clock import RunningClock
from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.account_matcher import AccountMatcher
from derdesk.desk.meter.channel_uses import choose_uses, to_channels
from derdesk.desk.meter.doubts import doubt_events, doubt_history, doubt_losses
from derdesk.desk.meter.incoming import IncomingFiles
from derdesk.desk.meter.overlaps import check_meters, warn_of_disagreements
from derdesk.desk.meter.plan import MeterImportPlan, PlannedSeries, name_meter_in_file
from derdesk.desk.meter.shared_accounts import SHARED_ACCOUNT, shared_accounts
from derdesk.desk.meter.storage import ReadingBatch
from derdesk.desk.queries.loads import listed_meters
from derdesk.desk.queries.portfolio import portfolio
from derdesk.files.meter.discovery import FoundFile
from derdesk.files.meter.raw_series import TEMPLATE
from derdesk.files.meter.reader import read_meter_file
from derdesk.files.meter.series import MeterFile, MeterReadJob, MeterSeries, NotMeterDataError, ReadNotes
from derdesk.files.meter.vocabulary import MAIN_METER, TOTAL, find_flow, words
from derdesk.files.tables.numbers import account_key
from derdesk.market.clock import DAY, show_instant
from derdesk.market.meter.meters import WHOLE_SITE, bare_number, meter_key
from derdesk.market.meter.options import AS_DETECTED, ReadOptions
from derdesk.market.meter.site_limits import SiteMeterLimits
from derdesk.market.readings import Flow, MeterChannel, instant
from derdesk.market.records.der_fields import DER
from derdesk.store import readings

# A reading this many times the site's size points to a wrong unit or multiplier, not to a busy day.
_FAR_TOO_LARGE = 3
_FAR_TOO_SMALL = 200
# A site may draw far more than it offers, so this catches only a unit that is out by a thousand.
_FAR_OVER_OFFER = 500
_DOUBTS_SHOWN = 3
# Nearer than this, a date to come may be a wrong clock or a swapped day and month, so it is only a warning.
_FAR_AHEAD = 5 * 365 * DAY


def plan_meter_import(
    desk: Desk | None,
    paths: Sequence[Path],
    options: ReadOptions = AS_DETECTED,
    progress: Progress | None = None,
    *,
    keep_files: bool = False,
) -> MeterImportPlan:
    """Read meter files into a plan.

    With `keep_files`, the plan holds each file's content too, ready to be stored as evidence.
    """
    with IncomingFiles(paths, keep=keep_files) as incoming:
        return plan_incoming_files(desk, incoming, options, progress)


def plan_incoming_files(
    desk: Desk | None, incoming: IncomingFiles, options: ReadOptions, progress: Progress | None = None
) -> MeterImportPlan:
    planner = _Planner(
        incoming.name,
        _known_accounts(desk) if desk else AccountMatcher({}),
        options,
        progress or Progress(),
        now=(desk.clock if desk else RunningClock()).now(),
        several=len(incoming.files) > 1,
    )
    skipped: list[NotMeterDataError] = []
    for file, copy in incoming.files:
        try:
            planner.plan.deliveries.append(replace(planner.read(file), file=copy))
        except NotMeterDataError as error:
            if file.is_named:
                raise
            skipped.append(error)
            planner.plan.unread.append(file.source.name)
    if not planner.plan.deliveries:
        raise skipped[0]
    planner.plan.notes += [f"{error.file} was left out: {error.cause}." for error in skipped]
    if incoming.passed_over:
        planner.plan.notes.append(f"Left out, as not CSV, Excel or XML: {listed(incoming.passed_over)}.")
    return planner.finish(desk)


def _known_accounts(desk: Desk) -> AccountMatcher:
    """A DER's last readings may come after it was removed, and are read as they would have been before."""
    held, emptied = portfolio(desk), defaultdict(list)
    removed = {der_id: held.records[DER.table][der_id] for der_id in sorted(held.removed_ders)}
    for der in removed.values():
        if der.account:
            emptied[der.account].append(der)
    ders = {**emptied, **held.ders_by_account}
    return AccountMatcher(ders, readings.stored_accounts(desk.db), listed_meters(desk), removed)


class _Planner:
    def __init__(
        self,
        name: str,
        accounts: AccountMatcher,
        options: ReadOptions,
        progress: Progress,
        *,
        now: datetime,
        several: bool,
    ) -> None:
        self.plan = MeterImportPlan(name)
        self.accounts, self.progress, self.several = accounts, progress, several
        # `options` are those of the file being read.
        self.given = self.options = options
        self.now, self.notes = now, ReadNotes()
        self._is_one_account = False

    def read(self, file: FoundFile) -> ReadingBatch:
        name = file.source.name
        self.options = self.given.for_file(name)
        job = MeterReadJob(name, self.options, lambda written: self.accounts.zone(self._ours(written, name)))
        found = read_meter_file(file.source, job, self.progress)
        self.progress.report(f"Checking {name}")
        by_account: dict[str, list[MeterSeries]] = defaultdict(list)
        for series in self._wanted(found):
            scale = self.options.scales.get(series.channel, series.scale) * (self.options.scale or 1)
            ours = self._ours(series.account, name, found.notes)
            by_account[ours].append(series if scale == series.scale else replace(series, scale=scale))
        if self.options.meter and len(by_account) > 1:
            cause = "it holds several accounts, so it cannot all be one meter's"
            raise FileError(name, cause, "Say which account to take.")
        self._is_one_account = len(by_account) == 1
        channels = [
            channel for account, own in by_account.items() for channel in self._channels(account, own, found)
        ]
        for channel in channels:
            _question_dates(channel, self.now, found)
        found.notes.doubts += doubt_losses(found, channels)
        self._note_blanks(found)
        self._take_notes(found)
        return ReadingBatch(name, channels)

    def _ours(self, written: str, file_name: str, notes: ReadNotes | None = None) -> str:
        """The user's word comes first, then the file's, then the file's name."""
        asked = self.options.accounts.get(written or file_name) or self.options.account
        match = self.accounts.match((asked or written).strip())
        if not (asked or match.account in self.accounts.ders or match.note):
            # A file may give a meter's number and no account.
            given = "" if written or self.accounts.in_file_name(file_name) else self.options.meter
            number = self.options.meters.get(written) or written or given or ""
            if metered := self.accounts.of_meter(number):
                if notes:
                    notes.warn("Matched to the portfolio's account by the meter.", f"{number} as {metered}")
                return metered
        is_unknown = not (asked or match.account in self.accounts.ders or re.search(r"\d", written))
        if is_unknown and (named := self.accounts.in_file_name(file_name)):
            if notes:
                notes.warn(f"Account {named} was taken from the file's name.")
            return named
        if notes and match.note and match.account:
            notes.warn(
                f"Matched to the portfolio's account, {match.note}.", f"{asked or written} as {match.account}"
            )
        elif notes and match.note:
            self.plan.obstacles.setdefault("account", f"{file_name}: account {match.note}. Say which.")
        return match.account

    def _wanted(self, found: MeterFile) -> list[MeterSeries]:
        """An account given for a file that holds several picks one of them."""
        asked = self.options.account
        written = list(dict.fromkeys(series.account for series in found.series))
        if asked is None or len(written) == 1:
            if (
                asked
                and any(map(str.isdigit, written[0].strip("0")))
                and account_key(written[0]) != account_key(asked)
            ):
                found.notes.warn(f"The file's own account, {written[0]}, was replaced by {asked}.")
            return found.series
        ours = account_key(self.accounts.match(asked).account)
        own = [
            series
            for series in found.series
            if account_key(self.accounts.match(series.account).account) == ours
        ]
        parts = set(written) - {""}
        if not own and parts <= found.notes.stand_ins and not any(map(self._is_another_site, parts)):
            return _as_one_site(found, asked)
        if not own:
            cause = (
                f"it holds several accounts ({listed(filter(None, written))}), and {asked} is not one of them"
            )
            raise FileError(found.name, cause, "Give one of those, or match each to an account of yours.")
        return own

    def _is_another_site(self, written: str) -> bool:
        account = self.accounts.of_meter(written) or self.accounts.match(written).account
        return (
            account in self.accounts.ders
            and account != self.accounts.match(self.options.account or "").account
        )

    def _channels(self, account: str, own: Sequence[MeterSeries], found: MeterFile) -> list[MeterChannel]:
        """A submeter's channels are read by themselves, and the revenue meters' side by side."""
        numbers = self._name_meters(account, own, found)
        if len({series.account for series in own}) > 1:
            numbers = {replace(each, meter=each.meter or each.account): numbers[each] for each in own}
        by_submeter: dict[int | None, dict[MeterSeries, str]] = defaultdict(dict)
        for series, number in numbers.items():
            record = self.accounts.listed_meter(account, number)
            by_submeter[record.der_id if record else None][series] = record.number if record else number
        if (revenue := by_submeter.get(None)) and not all(revenue.values()):
            by_submeter[None] = dict.fromkeys(
                revenue, ""
            )  # beside a nameless one, only their sum can be kept
        return [
            channel
            for der_id, named in by_submeter.items()
            for channel in self._meter_channels(account, der_id, named, found)
        ]

    def _name_meters(
        self, account: str, own: Sequence[MeterSeries], found: MeterFile
    ) -> dict[MeterSeries, str]:
        """Our number for each series' meter, or nothing for the whole site. The user's word comes first."""
        options, numbers = self.options, {}
        written = list(dict.fromkeys(series.meter for series in own))
        if options.meter and options.meter.casefold() != WHOLE_SITE and len(written) > 1:
            cause = f"it holds several meters ({listed(filter(None, written))}), not only {options.meter}"
            raise FileError(found.name, cause, "Give your number for each, as THEIRS=OURS.")
        has_several = len({series.account for series in own}) > 1
        for series in own:
            asked = (
                options.meters.get(name_meter_in_file(found.name, series))
                or options.meters.get(series.meter or found.name)
                or options.meter
            )
            is_meter = has_several or self.accounts.listed_meter(account, series.account)
            number = bare_number(asked or series.meter or (series.account if is_meter else ""))
            is_account = meter_key(number) == meter_key(account) and not self.accounts.listed_meter(
                account, number
            )
            numbers[series] = "" if is_account or number.casefold() == WHOLE_SITE else number
            # PJM's template is by location, so it always holds the total.
            if not (asked or numbers[series] or found.layout == TEMPLATE):
                self.plan.unnamed_meters[account] = found.name if self._is_one_account else ""
        return numbers

    def _meter_channels(
        self, account: str, der_id: int | None, numbers: Mapping[MeterSeries, str], found: MeterFile
    ) -> list[MeterChannel]:
        """Those of the revenue meters or, with `der_id`, of that DER's submeter."""
        own, ders = list(numbers), self.accounts.ders.get(account, ())
        measured = [der for der in ders if der_id in (None, der.id)]
        if der_id and der_id in self.accounts.removed:
            measured = [self.accounts.removed[der_id]]
        site = (
            SiteMeterLimits.of_submeter(measured[0]) if der_id and measured else SiteMeterLimits.of(measured)
        )
        uses = choose_uses(own, site, self.options, found.notes)
        names, is_submeter = [der.name for der in measured], der_id is not None
        by_meter: dict[str, list[tuple[MeterSeries, Flow]]] = defaultdict(list)
        for series, use in zip(own, uses, strict=True):
            self.plan.series.append(
                PlannedSeries(found.name, series, account, use, names, numbers[series], is_submeter)
            )
            by_meter[numbers[series]].append((series, use))
        channels = [
            replace(channel, meter=number, is_submeter=is_submeter) if number else channel
            for number, used in by_meter.items()
            for channel in to_channels(account, used, found.notes)
        ]
        if channels and not account:
            self.plan.obstacles.setdefault(
                "account", f"{found.name} does not say whose readings these are. Give the account."
            )
        elif channels and not ders and self.accounts.ders:
            self.notes.warn("Not in the portfolio, so the readings count for no DER yet.", account)
        # For an hour, kW and kWh are the same number.
        is_guess = (
            each.unit_is_guess and each.readings.minutes < 60
            for each, use in zip(own, uses, strict=True)
            if use is not Flow.UNUSED
        )
        if self.options.unit is None and any(is_guess):
            self.plan.obstacles.setdefault("unit", f"{found.name} names no unit. Give the unit.")
        for channel in channels if site.size_kw else ():
            _doubt_size(channel, site, found.notes)
        for channel in () if site.size_kw else channels:
            _doubt_against_offer(channel, sum(der.max_offer_kw or 0 for der in measured), found.notes)
        return channels

    def _note_blanks(self, found: MeterFile) -> None:
        filled = {(series.account, series.meter) for series in found.series}
        for account, meter in found.notes.meters if self.options.account is None else ():
            if account and (account, meter) not in filled:
                found.notes.warn(
                    "The file has no values for it.",
                    " meter ".join(dict.fromkeys(filter(None, (account, meter)))),
                )
                self.plan.blank_accounts.append(self._ours(account, found.name))

    def _take_notes(self, found: MeterFile) -> None:
        self.plan.layouts.append(found.layout)
        self.plan.fingerprints[found.name] = found.fingerprint
        self._doubt(found.name, found.notes.doubts)
        self.plan.registrations += found.notes.registrations
        self.plan.fingerprint = self.plan.fingerprint or found.fingerprint
        for warning in found.notes.warnings:
            self.notes.warn(warning, found.name if self.several else "")
        for option, text in found.notes.questions.items():
            if option == "day_first" and found.layout == TEMPLATE:
                self.notes.warn(text)  # PJM's template is month first, so there is nothing to ask
            else:
                self.plan.questions.setdefault(option, f"{found.name}: {text}" if self.several else text)
                self.plan.file_questions.setdefault(found.name, {})[option] = text

    def _doubt(self, file: str, doubts: Iterable[str]) -> None:
        texts = list(dict.fromkeys(doubts))
        if len(texts) > _DOUBTS_SHOWN + 1:
            texts[_DOUBTS_SHOWN:] = [f"There are {len(texts) - _DOUBTS_SHOWN:,} more such doubts."]
        self.plan.doubts += [f"{file}: {text}" if self.several else text for text in texts]

    def finish(self, desk: Desk | None) -> MeterImportPlan:
        names = {each.series.channel for each in self.plan.series}
        for name in self.given.files.keys() - self.plan.fingerprints.keys():
            self.notes.warn(f"There is no file {name!r}. The files are {listed(self.plan.fingerprints)}.")
        for channel in (*self.given.uses, *self.given.scales):
            if channel not in names:
                self.notes.warn(f"There is no channel {channel!r}. The channels are {listed(sorted(names))}.")
        if self.several:
            warn_of_disagreements(self.plan, self.notes)
        accounts = dict.fromkeys(channel.account for channel in self.plan.channels)
        stored = readings.series_by_account(desk.db, accounts) if desk else {}
        check_meters(self.plan, self.accounts.meters, stored, self.notes)
        for delivery in self.plan.deliveries if desk else ():
            assert desk is not None
            self._doubt(delivery.name, doubt_history(desk, delivery.channels, stored, self.accounts.ders))
            self._doubt(delivery.name, doubt_events(desk, delivery.channels, self.accounts.ders))
        for account in shared_accounts(desk) if desk else ():
            if account in accounts:
                self.notes.warn(SHARED_ACCOUNT, account)
        if not self.plan.channels:
            self.plan.obstacles.setdefault("uses", "Every channel is set to unused. Use at least one.")
        self.plan.notes[:0] = self.notes.warnings
        return self.plan


def _question_dates(channel: MeterChannel, now: datetime, found: MeterFile) -> None:
    last = instant(channel.readings.end_s - channel.readings.step_s)
    if last > now + DAY:
        cause = f"readings run to {show_instant(last)}, which is in the future"
        if last > now + _FAR_AHEAD:
            raise FileError(found.name, f"its {cause}", "Correct the year in the file.")
        cure = "Check the year, and whether the day or the month comes first."
        found.notes.warn(f"The {cause}. {cure}", channel.account)


def _as_one_site(found: MeterFile, account: str) -> list[MeterSeries]:
    """What stood in for accounts are the parts of the one site. A column that totals them counts instead."""
    totals = [each for each in found.series if not each.account and TOTAL.search(each.channel)]
    totals = totals or [each for each in found.series if MAIN_METER.search(words(each.account))]
    if totals:
        found.notes.warn(
            f"{listed(each.account or each.channel for each in totals)} was read as the whole site."
        )
        return [
            replace(each, flow=find_flow(each.channel) if each in totals else Flow.UNUSED)
            for each in found.series
        ]
    names = dict.fromkeys(each.account for each in found.series if each.account)
    found.notes.warn(f"{listed(names)} were taken for meters of account {account}, which add up.")
    return found.series


def _doubt_size(channel: MeterChannel, site: SiteMeterLimits, notes: ReadNotes) -> None:
    kw = channel.readings.kw
    peak_kw = float(max(kw.max(), -kw.min()))
    is_known = site.most_load_kw is not None or channel.flow is Flow.EXPORT or kw.max() < peak_kw
    if site.size_kw and is_known and peak_kw > _FAR_TOO_LARGE * site.size_kw:
        notes.doubts.append(
            f"{channel.account}: The readings reach {peak_kw:,.0f} kW, {peak_kw / site.size_kw:,.0f} times "
            f"the DER's size of {site.size_kw:,.0f} kW. Check the unit and the multiplier."
        )
    # A plant may stand idle, and a site's second meter be small, but a whole site draws something in a day.
    is_a_days_load = (
        not (site.is_front_of_meter or channel.meter) and len(kw) * channel.readings.minutes >= 1440
    )
    if (
        is_a_days_load
        and channel.flow is not Flow.EXPORT
        and 0 < peak_kw * _FAR_TOO_SMALL < (site.most_load_kw or 0)
    ):
        notes.doubts.append(
            f"{channel.account}: The readings reach only {peak_kw:,.3g} kW, at a site that can draw "
            f"{site.most_load_kw:,.0f} kW. Check the unit and the multiplier."
        )


def _doubt_against_offer(channel: MeterChannel, offer_kw: float, notes: ReadNotes) -> None:
    """A site fresh from a sales list often has no other figure to go by."""
    if offer_kw and (peak_kw := float(abs(channel.readings.kw).max())) > _FAR_OVER_OFFER * offer_kw:
        notes.doubts.append(
            f"{channel.account}: The readings reach {peak_kw:,.0f} kW, {peak_kw / offer_kw:,.0f} times the "
            f"site's max offer of {offer_kw:,.0f} kW. Check the unit and the multiplier."
        )
