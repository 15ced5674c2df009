"""Green Button (ESPI) XML. Each block of readings is tied to its reading type by the feed's links."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from derdesk.base.errors import FileError
from derdesk.base.safe_xml import Element, local_name
from derdesk.files.meter.normalization import normalize_series
from derdesk.files.meter.series import MeterReadJob, MeterSeries, RawSeries, WallTimes
from derdesk.files.meter.vocabulary import find_unit
from derdesk.files.tables.numbers import quoted
from derdesk.files.tables.timestamps import DAY_S
from derdesk.market.meter.options import MeterUnit, TimestampPosition
from derdesk.market.readings import Floats, Flow

# The codes are NAESB's, from the ESPI schema.
_UNITS = {72: MeterUnit.WH, 38: MeterUnit.W}
_FLOWS = {1: Flow.IMPORT, 19: Flow.EXPORT, 4: Flow.NET, 20: Flow.UNUSED}
# Edited, estimated in two ways, questionable, projected, mixed, and normalized for weather.
_ESTIMATED_QUALITIES = {7, 8, 9, 10, 12, 13, 15}
_RUNNING_TOTALS = {1, 3, 9}
_POWER_KINDS = {8, 37}
_ELECTRICITY = (None, 0, 1, 2, 26)
_TIMES_S = range(631_152_000, 7_258_118_400)


@dataclass(eq=False)
class _Entry:
    """A resource of the feed, with its links."""

    body: Element
    own: str = ""
    up: str = ""
    related: list[str] = field(default_factory=list)


def read_green_button(root: Element, job: MeterReadJob) -> list[MeterSeries]:
    feed = _EspiFeed(root, job)
    shifted = _is_local_written_as_utc(feed, job)
    raw_series = [raw for raw in feed.raw_series() if raw]
    series = list(
        normalize_series(raw_series, "", replace(job, options=replace(job.options, local_as_utc=shifted)))
    )
    return [_with_multiplier_checked(each, series, job) for each in series]


class _EspiFeed:
    def __init__(self, root: Element, job: MeterReadJob) -> None:
        self.job = job
        self.entries: dict[str, list[_Entry]] = defaultdict(list)
        for body in root.iter(
            *(
                f"{{*}}{name}"
                for name in (
                    "UsagePoint",
                    "MeterReading",
                    "ReadingType",
                    "IntervalBlock",
                    "LocalTimeParameters",
                )
            )
        ):
            entry = _Entry(body)
            for link in next(body.iterancestors("{*}entry"), body).iterfind("{*}link"):
                href, relation = (link.get("href") or "").rstrip("/"), link.get("rel")
                entry.own = href if relation == "self" else entry.own
                entry.up = href if relation == "up" else entry.up
                entry.related += [href] if relation == "related" else []
            self.entries[local_name(body)].append(entry)
        self._by_link = {
            kind: {href: entry for entry in entries for href in (*entry.related, entry.own) if href}
            for kind, entries in self.entries.items()
        }

    def number(self, parent: Element | None, path: str) -> int | None:
        child = None if parent is None else parent.find("/".join(f"{{*}}{name}" for name in path.split("/")))
        text = "" if child is None else (child.text or "").strip()
        if text and not re.fullmatch(r"[-+]?\d{1,18}", text, re.ASCII):
            raise self.error(child, f"{quoted(text)} is not a whole number, as {path} must be")
        return int(text) if text else None

    def error(self, element: Element | None, cause: str) -> FileError:
        return FileError(
            self.job.name, cause, "Download the file again.", row=getattr(element, "sourceline", None)
        )

    def _parent(self, child: _Entry, kind: str) -> _Entry | None:
        """The entry of `kind` that links to `child`, or whose address begins `child`'s, or the only one."""
        by_link = self._by_link.get(kind, {})
        parts = (child.own or child.up).split("/")
        for href in (
            child.own,
            *("/".join(parts[:end]) for end in range(len(parts) - 1, 0, -1)),
            child.up,
            *child.related,
        ):
            if href in by_link and (
                href == by_link[href].own or by_link[href].own in href or href in (child.own, child.up)
            ):
                return by_link[href]
        return self.entries[kind][0] if len(self.entries[kind]) == 1 else None

    def _reading_type(self, meter_reading: _Entry | None, block: _Entry) -> Element | None:
        types = self.entries["ReadingType"]
        for entry in types if meter_reading else ():
            assert meter_reading is not None
            is_linked = any(_same_address(entry.own, href) for href in meter_reading.related)
            if is_linked or (
                meter_reading.own
                and (meter_reading.own in entry.related or entry.own.startswith(meter_reading.own + "/"))
            ):
                return entry.body
        if len(types) > 1:
            raise self.error(block.body, "no link says which of its reading types these readings have")
        return types[0].body if types else None

    def raw_series(self) -> Iterator[RawSeries | None]:
        blocks: dict[tuple[_Entry | None, str | None], list[_Entry]] = defaultdict(list)
        for block in self.entries["IntervalBlock"]:
            blocks[
                self._parent(block, "MeterReading"), block.body.findtext("{*}interval/{*}servicePointId")
            ].append(block)
        points = self.entries["UsagePoint"]
        for (meter_reading, _), own in blocks.items():
            point = self._parent(meter_reading or own[0], "UsagePoint")
            kind = self._reading_type(meter_reading, own[0])
            if (
                self.number(point.body if point else None, "ServiceCategory/kind")
                or self.number(kind, "commodity") not in _ELECTRICITY
            ):
                self.job.notes.warn("Readings of gas or water were left out.")
            else:
                prefix = f"point {points.index(point) + 1} " if point and len(points) > 1 else ""
                yield self._read_series(own, kind, _account(point), prefix)

    def _read_series(
        self, blocks: Sequence[_Entry], kind: Element | None, account: str, prefix: str
    ) -> RawSeries | None:
        readings = [reading for block in blocks for reading in block.body.iterfind("{*}IntervalReading")]
        code, power = self.number(kind, "uom"), self.number(kind, "powerOfTenMultiplier") or 0
        # Duke Energy has no reading types, and describes the readings in words at the head of the block.
        head = {
            local_name(child): (child.text or "").strip()
            for child in blocks[0].body.iterfind("{*}interval/*")
        }
        unit = _UNITS.get(code or 0) or find_unit(head.get("unitOfMeasure", "").lower())
        if not readings or (unit is None and (code or head.get("unitOfMeasure"))):
            self.job.notes.warn("Readings that are not real power or energy were left out.")
            return None
        usual_s = (
            self.number(kind, "intervalLength")
            or self.number(blocks[0].body, "interval/secondsPerInterval")
            or 0
        )
        usual_quality = self.number(kind, "defaultQuality")
        if abs(power) > 12:
            raise self.error(kind, f"its multiplier is ten to the power of {power}")
        starts, lengths, values, estimated = zip(
            *(self._reading(each, usual_s, usual_quality) for each in readings), strict=True
        )
        scaled = np.array(values) * 10.0**power if power >= 0 else np.array(values) / 10.0**-power
        is_power = code == 38 or (not code and self.number(kind, "kind") in _POWER_KINDS)
        flow = _FLOWS.get(self.number(kind, "flowDirection") or 0)
        name = "demand" if is_power else "total" if flow is Flow.UNUSED else flow or "usage"
        is_total = self.number(kind, "accumulationBehaviour") in _RUNNING_TOTALS
        return RawSeries(
            place=self.job.name,
            account=account or head.get("servicePointId", ""),
            meter="",
            channel=prefix + name,
            title=f"{'power' if is_power else 'energy'} {'cumulative' if is_total else ''}",
            unit=unit,
            likely_unit=_likely_unit(scaled, is_power=is_power),
            flow=flow,
            times=WallTimes(
                wall_s=np.array(starts),
                length_s=np.array(lengths),
                labels=TimestampPosition.START,
                zone="utc",
            ),
            values=scaled,
            estimated=np.array(estimated),
            rows=np.array([getattr(reading, "sourceline", 1) - 1 for reading in readings]),
        )

    def _reading(
        self, reading: Element, usual_s: int, usual_quality: int | None
    ) -> tuple[int, int, float, bool]:
        start_s = self.number(reading, "timePeriod/start")
        if start_s is not None and start_s // 1000 in _TIMES_S:
            start_s //= 1000
        if start_s is None or start_s not in _TIMES_S:
            raise self.error(reading, "a reading has no usable start time")
        length_s = self.number(reading, "timePeriod/duration") or usual_s
        text = (reading.findtext("{*}value") or "").strip()
        if text and not re.fullmatch(r"[-+]?\d{1,18}(\.\d*)?", text, re.ASCII):
            raise self.error(reading, f"{quoted(text)} is not a number")
        qualities = [self.number(each, "quality") for each in reading.iterfind("{*}ReadingQuality")]
        is_estimated = not _ESTIMATED_QUALITIES.isdisjoint(qualities or [usual_quality])
        is_estimated |= "ESTIM" in (reading.findtext("{*}readingQuality") or "").upper()
        return start_s, length_s, float(text or "nan"), is_estimated


def _likely_unit(values: Floats, *, is_power: bool) -> MeterUnit:
    """The standard's units are W and Wh, but readings that are all tiny must be in thousands."""
    is_small = not (np.abs(values) > 50).any()
    return (
        (MeterUnit.KW if is_small else MeterUnit.W)
        if is_power
        else MeterUnit.KWH
        if is_small
        else MeterUnit.WH
    )


def _same_address(first: str, second: str) -> bool:
    """One may be relative and the other absolute."""
    short, long = sorted((first.lstrip("/"), second.lstrip("/")), key=len)
    return bool(short) and (short == long or long.endswith("/" + short))


def _account(point: _Entry | None) -> str:
    """A usage point's id is sometimes the account or the service number, and more often means nothing."""
    last = point.own.rpartition("/")[2] if point else ""
    return last if re.fullmatch(r"\d{6,}", last) else ""


def _is_local_written_as_utc(feed: _EspiFeed, job: MeterReadJob) -> bool:
    """A utility's days begin at local midnight, so blocks that begin at midnight UTC are suspect.

    It is taken as proven only if the feed's own time zone settings are impossible as well.
    """
    if job.options.local_as_utc is not None:
        return job.options.local_as_utc
    firsts = [
        feed.number(block.body, "IntervalReading/timePeriod/start") for block in feed.entries["IntervalBlock"]
    ]
    if not firsts or any(first is None or first % DAY_S for first in firsts):
        return False
    settings = [
        (feed.number(entry.body, "tzOffset"), feed.number(entry.body, "dstOffset") or 0)
        for entry in feed.entries["LocalTimeParameters"]
    ]
    is_proven = any(saving not in (0, 3600) or (zone == 0 and saving) for zone, saving in settings)
    taken = "They were read as local time." if is_proven else "They were read as UTC, as the standard says."
    job.notes.ask(
        "local_as_utc",
        f"Every block starts at midnight UTC, so the times look like local time written as UTC. {taken}",
    )
    return is_proven


def _with_multiplier_checked(
    series: MeterSeries, siblings: Sequence[MeterSeries], job: MeterReadJob
) -> MeterSeries:
    """A channel that is 1,000 times another, interval by interval, has the wrong multiplier."""
    if job.options.scale is not None or series.channel in job.options.scales:
        return series
    for other in siblings[:20]:
        if (
            other is series
            or other.flow is not series.flow
            or other.readings.minutes != series.readings.minutes
        ):
            continue
        _, mine, theirs = np.intersect1d(series.readings.start_s, other.readings.start_s, return_indices=True)
        high, low = series.readings.kw[mine], other.readings.kw[theirs]
        rounding_kw = 0.51 * 60 / series.readings.minutes
        agree = (np.abs(high / 1000 - low) <= np.minimum(rounding_kw, np.abs(low)) + 0.01 * np.abs(low))[
            low != 0
        ]
        if len(agree) >= 20 and agree.mean() > 0.9 and 500 < np.median(high[low != 0] / low[low != 0]) < 2000:
            job.notes.ask(
                "scales",
                f"Read as declared, {series.channel} is 1,000 times {other.channel} in nearly every "
                "interval, so its "
                "multiplier looks 1,000 times too high. It was divided by 1,000.",
            )
            return replace(series, scale=0.001)
    return series
