"""Decides which time zone a meter file's times are in."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from derdesk.base.errors import InputError
from derdesk.files.meter import vocabulary
from derdesk.files.meter.series import MeterReadJob, RawSeries
from derdesk.files.tables.notes import REGIONS
from derdesk.files.tables.wall_clock import utc_candidates
from derdesk.market.meter.options import parse_zone

_MIDWINTER = datetime(2026, 1, 15, tzinfo=UTC)


def site_zone(account: str, job: MeterReadJob) -> tzinfo:
    return parse_zone(job.options.zone) if job.options.zone else job.site_zone(account)


def choose_zone(raw: RawSeries, preamble_zone: str, job: MeterReadJob) -> tzinfo:
    """The time zone of a raw series.

    UTC if the header says so; else the user's choice, then what the file names, then the site's zone.
    """
    if job.options.local_as_utc:
        return site_zone(raw.account, job)
    named, standard = _named(raw.times.zone, is_header=True) or _named(preamble_zone) or (None, None)
    if named is UTC:
        return UTC
    if job.options.zone:
        return site_zone(raw.account, job)
    named = named or site_zone(raw.account, job)
    if _keeps_standard_time(raw.times.zone) or _keeps_standard_time(preamble_zone):
        standard = timezone(_MIDWINTER.astimezone(named).utcoffset() or timedelta())
    return named if standard is None else _standard_or_prevailing(raw, named, standard, job)


def names_a_zone(text: str) -> bool:
    return _named(text) is not None or _keeps_standard_time(text)


@lru_cache(maxsize=256)
def _keeps_standard_time(text: str) -> bool:
    return bool(vocabulary.NO_DAYLIGHT_SAVING.search(vocabulary.words(text)))


@lru_cache(maxsize=256)
def _named(text: str, *, is_header: bool = False) -> tuple[tzinfo, tzinfo | None] | None:
    """The zone that `text` names and, if it says standard time, that too."""
    words = vocabulary.words(text)
    if match := re.search(r"[A-Z][a-z]+/[A-Za-z_]+", text):
        try:
            return parse_zone(match[0]), None
        except InputError:
            pass
    for region, (name, hours) in REGIONS.items():
        letter = region[0]
        if (
            re.search(rf"\b({region}|{letter}[sdp]t)\b", words)
            or (not is_header and words == f"{letter}t")
            or re.search(rf"time {letter}t$", words)
        ):
            says_standard = re.search(rf"\b({letter}st|standard)\b", words) and not re.search(
                rf"\b({letter}dt|daylight)\b", words
            )
            return ZoneInfo(name), timezone(timedelta(hours=hours)) if says_standard else None
    if match := re.search(r"(?i)(?:^|utc|gmt) ?([-+](?:0?\d|1[0-4]))(?::?00)?(?![\d:])", text):
        return timezone(timedelta(hours=int(match[1]))), None
    return (UTC, None) if vocabulary.UTC.search(words) else None


def _standard_or_prevailing(
    raw: RawSeries, prevailing: tzinfo, standard: tzinfo, job: MeterReadJob
) -> tzinfo:
    """People write EST for Eastern time in any season. A clock change in the rows shows that they did."""
    wall_s = raw.times.wall_s
    early_s, late_s = utc_candidates(wall_s, prevailing)
    if (early_s == utc_candidates(wall_s, standard)[0]).all():
        return standard
    repeated = wall_s[early_s < late_s]
    skips = (np.diff(early_s) == np.diff(wall_s) - 3600) & (np.diff(wall_s) <= 7200)
    if len(np.unique(repeated)) < len(repeated) or (skips.any() and not (early_s > late_s).any()):
        return prevailing
    job.notes.ask(
        "zone",
        f"The file says standard time, so it was read as {standard} all year, with no daylight saving.",
    )
    return standard
