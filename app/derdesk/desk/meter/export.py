"""Saves an aggregation's meter data in PJM's formats, or as a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from math import ceil
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.export_formats import MeterExportFormat
from derdesk.desk.queries.loads import net_load, reading_layers
from derdesk.desk.queries.portfolio import aggregation, ders_by_account, location_ids
from derdesk.files.atomic_write import save_bytes
from derdesk.market.clock import show_instant
from derdesk.market.meter.totals import SiteReadings
from derdesk.market.portfolio import Aggregation
from derdesk.market.readings import (
    ESTIMATED,
    ESTIMATED_HERE,
    Flow,
    MeterChannel,
    Readings,
    instant,
    interval_span,
)
from derdesk.market.validation import check_span

PJM_MINUTES = {
    MeterExportFormat.DRHUB_XML: 1,
    MeterExportFormat.DRHUB_CSV: 1,
    MeterExportFormat.DRHUB_DAILY_XML: 60,
    MeterExportFormat.POWER_METER_XML: 60,
}


class UnconfirmedEstimatesError(InputError):
    """An export holds estimates that the user has not agreed to.

    PJM's formats cannot mark an estimate, so the user must agree to each by name first.
    """


@dataclass(frozen=True)
class MeterExportResult:
    """The file that an export wrote, with counts of its readings."""

    path: Path
    readings: int
    missing: int
    estimated: int
    warnings: Sequence[str]


def export_meter_data(
    desk: Desk,
    aggregation_name: str,
    start: datetime,
    end: datetime,
    kind: MeterExportFormat,
    path: Path,
    *,
    minutes: int | None = None,
    with_estimates: bool = False,
) -> MeterExportResult:
    """Save an aggregation's meter data to a file.

    The intervals that start in the span.

    A gap is left out. A table has each site's own interval length by default.
    """
    check_span(start, end)
    if minutes and PJM_MINUTES.get(kind, minutes) != minutes:
        raise InputError(f"{kind.label} holds only {PJM_MINUTES[kind]}-minute data.", field="minutes")
    chosen = aggregation(desk, aggregation_name)
    minutes = PJM_MINUTES.get(kind, minutes)
    channels, missing = _channels(desk, chosen.accounts, start, end, minutes)
    if not channels:
        length = f"{minutes}-minute " if minutes else ""
        finer = " Longer intervals cannot stand in for them." if minutes and minutes < 60 else ""
        raise InputError(
            f"{chosen.name} has no {length}readings from {show_instant(start)} to {show_instant(end)}.{finer}"
        )
    if kind in PJM_MINUTES and not with_estimates and (ours := _estimates(channels, ESTIMATED_HERE)):
        raise UnconfirmedEstimatesError(
            f"The file would hold estimates that it cannot mark: {listed(ours, 20)}."
        )
    warnings = []
    if missing:
        lacking = listed(f"{account} ({count:,})" for account, count in missing.items())
        warnings.append(f"Left out for want of readings: {lacking}.")
    if kind in PJM_MINUTES:
        if estimates := _estimates(channels, ESTIMATED):
            warnings.append(f"It holds estimates: {listed(estimates, 20)}.")
        first, last = (_round_up(moment, PJM_MINUTES[kind]) for moment in (start, end))
        document, more = _pjm_document(desk, chosen, first, last, kind)
        warnings += more
        save_bytes(path, document)
    else:
        _save_table(desk, kind, path, channels)
    estimated = sum(channel.readings.estimated_count for channel in channels)
    exported = MeterExportResult(
        path, sum(len(channel.readings) for channel in channels), sum(missing.values()), estimated, warnings
    )
    if kind in PJM_MINUTES and not desk.read_only:
        desk.record(
            "meter.export",
            f"Exported {chosen.name} for PJM as {path.name}",
            subject=chosen.name,
            after=exported,
        )
    return exported


def _round_up(moment: datetime, minutes: int) -> datetime:
    step_s = minutes * 60
    return instant(ceil(moment.timestamp() / step_s) * step_s)


def _channels(
    desk: Desk, accounts: Sequence[str], start: datetime, end: datetime, minutes: int | None
) -> tuple[list[MeterChannel], dict[str, int]]:
    """The readings, and how many each account lacks."""
    interval_span(start, end, minutes or 60, len(accounts))
    first_s, hours = interval_span(start, end, 60)
    channels, missing = [], {}
    for account, held in reading_layers(desk, accounts, first_s, first_s + hours * 3600, minutes or 60):
        net = held.net(minutes or _fullest_length(held))
        inside = (net.start_s >= start.timestamp()) & (net.start_s < end.timestamp())
        readings = Readings(net.minutes, net.start_s, net.kw, net.quality).take(inside & net.present)
        if len(readings):
            channels.append(MeterChannel(account, Flow.NET, readings))
        if lacking := int(inside.sum()) - len(readings):
            missing[account] = lacking
    return channels, missing


def _fullest_length(held: SiteReadings) -> int:
    """The interval length that covers the most time; the shortest on a tie."""
    return max(held.lengths, key=lambda minutes: held.net_at(minutes).present.sum() * minutes, default=60)


def _estimates(channels: Sequence[MeterChannel], bits: int) -> list[str]:
    named = []
    for channel in channels:
        start_s = channel.readings.start_s[channel.readings.quality & bits > 0]
        if len(start_s):
            named.append(
                f"{counted(len(start_s), 'reading')} of {channel.account} from "
                f"{show_instant(instant(start_s[0]))}"
            )
    return named


def _pjm_document(
    desk: Desk, chosen: Aggregation, start: datetime, end: datetime, kind: MeterExportFormat
) -> tuple[bytes, list[str]]:
    from derdesk.desk.meter.injections import injection_document
    from derdesk.files.drhub_template import template_csv, template_rows
    from derdesk.pjm.drhub.details import stamps_end
    from derdesk.pjm.drhub.meter_data import daily_document, interval_document
    from derdesk.pjm.drhub.meter_details import counts_hours

    if kind is MeterExportFormat.POWER_METER_XML:
        return injection_document(desk, chosen, start, end)
    loads = net_load(desk, chosen.accounts, start, end, PJM_MINUTES[kind])
    registration, connection = chosen.registration_id, desk.pjm.connection
    locations = location_ids(chosen.ders)
    if kind is MeterExportFormat.DRHUB_CSV:
        document = template_csv(template_rows(loads, registration))
    elif kind is MeterExportFormat.DRHUB_XML:
        document = interval_document(
            loads, registration, locations, organisation=chosen.organisation, stamp_end=stamps_end(connection)
        )
    else:
        document = daily_document(
            loads,
            registration,
            locations,
            organisation=chosen.organisation,
            count_hours=counts_hours(connection),
        )
    unnumbered = f"{chosen.name} has no DR Hub registration id. Add it under Portfolio."
    return document, [] if registration else [unnumbered]


def _save_table(desk: Desk, kind: MeterExportFormat, path: Path, channels: Sequence[MeterChannel]) -> None:
    from derdesk.files.meter import writer

    ders = ders_by_account(desk)
    names = {channel.account: listed(der.name for der in ders[channel.account]) for channel in channels}
    save = {
        MeterExportFormat.CSV: writer.save_csv,
        MeterExportFormat.XLSX: writer.save_xlsx,
        MeterExportFormat.PARQUET: writer.save_parquet,
    }
    save[kind](path, channels, names)
