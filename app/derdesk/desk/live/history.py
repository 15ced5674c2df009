"""Telemetry history as rows, for an EDC's request or an audit, and how long samples are kept."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from math import isfinite
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregation, ders_by_account, find_der
from derdesk.desk.queries.telemetry import RETENTION_SETTING, retention_days, samples_between, series_averages
from derdesk.files.spreadsheets import Sheet, save_table
from derdesk.market.clock import MINUTE
from derdesk.market.meter.meters import measuring_point
from derdesk.market.telemetry.samples import EXTRAS, Quality, SeriesKind
from derdesk.store.columns import from_stored
from derdesk.store.telemetry import history

_LONGEST_DAYS = {True: 14, False: 366}


def account_of(desk: Desk, site: str) -> str:
    """The account that the user means.

    `site` is an account, even one that is not in the portfolio, or a DER's name.
    """
    if site and (site in ders_by_account(desk) or history.series_ids(desk.db, SeriesKind.SITE, [site])):
        return site
    der = find_der(desk, site)
    if not der.account:
        raise InputError(f"{der.name} has no account, so it has no telemetry. Give it one under Portfolio.")
    return measuring_point(der)


def check_period(start: datetime, end: datetime, longest_days: int) -> None:
    if end <= start:
        raise InputError("The period must end after it starts.", field="end")
    if end - start > timedelta(days=longest_days, hours=1):
        raise InputError(f"Choose a period of at most {longest_days} days.", field="end")


def set_retention_days(desk: Desk, days: float) -> None:
    if not (1 <= days <= 3650 and days == int(days)):
        raise InputError("Samples are kept for a whole number of days, from 1 to 3650.", field="days")
    with desk.transaction():
        before = retention_days(desk)
        desk.save_setting(RETENTION_SETTING, int(days))
        summary = f"Set telemetry samples to be kept for {int(days)} days"
        desk.record("live.retention", summary, before=before, after=int(days))


@dataclass(frozen=True, slots=True)
class HistoryRow:
    """A sample, or the average of the minute that starts at `time`."""

    time: datetime
    kw: float | None
    quality: str
    soc_percent: float | None = None
    irradiance_w_m2: float | None = None
    panel_c: float | None = None


def history_rows(
    desk: Desk,
    start: datetime,
    end: datetime,
    *,
    name: str | None = None,
    site: str = "",
    samples: bool = False,
) -> list[HistoryRow]:
    """The telemetry recorded in a period.

    A site's net load, an aggregation's supply or, with neither, the fleet's. A gap has no row.
    """
    check_period(start, end, _LONGEST_DAYS[samples])
    if name and site:
        raise InputError("Name an aggregation or a site, not both.")
    kind, key = SeriesKind.FLEET, ""
    if site:
        kind, key = SeriesKind.SITE, account_of(desk, site)
    elif name:
        kind, key = SeriesKind.SUPPLY, str(aggregation(desk, name).id)
    if samples:
        found = samples_between(desk, kind, key, start, end)[["at_ms", "kw", "quality", *EXTRAS]]
        return [
            HistoryRow(from_stored(at_ms / 1000), _known(kw), Quality(quality).word, *map(_known, extras))
            for at_ms, kw, quality, *extras in found.tolist()
        ]
    averages = series_averages(desk, kind, [key], start, end)
    return [
        HistoryRow(averages.start + minute * MINUTE, kw, Quality(quality).word)
        for minute, (kw, quality) in enumerate(
            zip(averages.kw[0].tolist(), averages.quality[0].tolist(), strict=True)
        )
        if isfinite(kw)
    ]


def export_history(path: Path, rows: list[HistoryRow]) -> None:
    headers = ["Time", "kW", "Quality", "Charge (%)", "Irradiance (W/m2)", "Panel (C)"]
    cells = (
        (row.time, row.kw, row.quality, row.soc_percent, row.irradiance_w_m2, row.panel_c) for row in rows
    )
    save_table(path, Sheet("Telemetry", headers, cells))


def _known(value: float) -> float | None:
    return round(value, 3) if isfinite(value) else None
