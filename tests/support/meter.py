"""Builds meter files, and reads them back in a form that is easy to compare."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from derdesk.desk.meter.importer import store_loads
from derdesk.desk.meter.preview import plan_meter_import
from derdesk.market.meter.options import ReadOptions
from derdesk.market.readings import Loads

EASTERN = ZoneInfo("America/New_York")
TEMPLATE_HEADER = "Registration,Account,Date,Type,UOM,Value"
SPANS = {
    "summer": ("2026-07-14", "2026-07-17"),
    "spring": ("2026-03-07", "2026-03-14"),
    "autumn": ("2026-10-30", "2026-11-03"),
}


def at(text):
    """Eastern time, unless the text has an offset."""
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=EASTERN)).astimezone(UTC)


class Interval:
    """One interval, with its ends on the Eastern clock and a value that no other has."""

    def __init__(self, index, start, minutes):
        self.index, self.utc = index, start
        self.start = start.astimezone(EASTERN)
        self.end = (start + timedelta(minutes=minutes)).astimezone(EASTERN)
        self.last_minute = (start + timedelta(minutes=minutes - 1)).astimezone(EASTERN)
        self.kwh = 10 + index * 37 % 101 + index / 1000 + 0.25
        self.kw = self.kwh * 60 / minutes

    @property
    def end_24(self):
        """The end's time of day, with midnight as 24:00."""
        return f"{self.end:%H:%M}".replace("00:00", "24:00")


def intervals(first, end, minutes):
    step = timedelta(minutes=minutes)
    return [
        Interval(index, at(first) + index * step, minutes) for index in range((at(end) - at(first)) // step)
    ]


def by_day(rows):
    days = {}
    for row in rows:
        days.setdefault(row.start.date(), []).append(row)
    return days


def write(folder, lines, name="meter.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(("\n".join(lines) + "\n").encode(encoding))
    return path


def read(path, desk=None, **options):
    return plan_meter_import(desk, [path], ReadOptions(**options))


def kw_by_start(readings):
    pairs = zip(readings.start_s.tolist(), readings.kw.tolist(), strict=True)
    return {datetime.fromtimestamp(start_s, UTC): round(kw, 6) for start_s, kw in pairs}


def used(plan):
    """The one channel that would be stored."""
    (channel,) = plan.channels
    return kw_by_start(channel.readings)


def expected(rows, factor=1):
    return {row.utc: round(row.kw * factor, 6) for row in rows}


def template(account, first, values, registration=7271):
    """Rows of PJM's 1-minute template, without its header."""
    starts = (at(first) + timedelta(minutes=index) for index in range(len(values)))
    return [
        f"{registration},{account},{start.astimezone(EASTERN):%m/%d/%Y %H:%M},Minute_Load,KW,{value}"
        for start, value in zip(starts, values, strict=True)
    ]


def green_button(rows, channels):
    """A feed whose reading types come last, and in the opposite order to the readings that they describe."""

    def entry(own, related, content):
        links = "".join(f'<link rel="related" href="{href}"/>' for href in related)
        return f'<entry><link rel="self" href="{own}"/>{links}<content>{content}</content></entry>'

    entries, types = [entry("/UsagePoint/1", ["/UsagePoint/1/MeterReading"], "<UsagePoint/>")], []
    for number, channel in enumerate(channels):
        own, scale = (
            f"/UsagePoint/1/MeterReading/{number}",
            1000 * channel.get("factor", 1) / 10 ** channel["power"],
        )
        readings = "".join(
            f"<IntervalReading><timePeriod><duration>{3600 * row.kwh / row.kw:.0f}</duration>"
            f"<start>{row.utc.timestamp():.0f}</start></timePeriod><value>{row.kwh * scale:.0f}</value>"
            "</IntervalReading>\n"
            for row in rows
        )
        entries += [
            entry(own, [f"{own}/IntervalBlock", f"/ReadingType/{number}"], "<MeterReading/>"),
            entry(f"{own}/IntervalBlock/1", [], f"<IntervalBlock>{readings}</IntervalBlock>"),
        ]
        described = (
            f"<flowDirection>{channel['flow']}</flowDirection><uom>{channel.get('uom', 72)}</uom>"
            f"<powerOfTenMultiplier>{channel['power']}</powerOfTenMultiplier>"
        )
        types.insert(0, entry(f"/ReadingType/{number}", [], f"<ReadingType>{described}</ReadingType>"))
    return ['<feed xmlns="http://www.w3.org/2005/Atom">', *entries, *types, "</feed>"]


def sites(folder, *ders):
    """A portfolio file of load-reducing sites in the aggregation Mills."""
    usual = {
        "aggregation": "Mills",
        "registration_id": 7271,
        "zone": "PECO",
        "resource_type": "dr",
        "technology": "load",
    }
    rows = [
        {**usual, "der": f"Mill {number}", "max_load_kw": "", "max_injection_kw": "", **der}
        for number, der in enumerate(ders, 1)
    ]
    return write(
        folder,
        [",".join(rows[0]), *(",".join(str(row[key]) for key in rows[0]) for row in rows)],
        "sites.csv",
    )


def store(desk, first, minutes, values, account="007"):
    return store_loads(desk, Loads.measured([account], at(first), minutes, [values]), "Readings")


def meter_file(folder, meter, values, first="2026-07-14 00:00", minutes=60, account="007"):
    """A file of kW. A blank `meter` or `account` leaves that column out."""
    named = {title: text for title, text in (("Account", account), ("Meter", meter)) if text}
    starts = (
        (at(first) + timedelta(minutes=index * minutes)).astimezone(EASTERN) for index in range(len(values))
    )
    rows = (
        [*named.values(), f"{start:%Y-%m-%d %H:%M}", str(kw)]
        for start, kw in zip(starts, values, strict=True)
    )
    lines = [",".join(row) for row in ([*named, "Start", "kW"], *rows)]
    return write(folder, lines, f"{meter or 'readings'}.csv")
