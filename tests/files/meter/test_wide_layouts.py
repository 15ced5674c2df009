"""Wide layouts: a column for each interval of the day, or for each day."""

import pytest

from tests.support.meter import SPANS, by_day, expected, intervals, read, used, write


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("filler", ["", "0"])
@pytest.mark.parametrize(
    "name", ["HE{}", "HE {:02}", "Hour {}", "{}", "kWh{}", "H{}", "{}:00", "{:02}00", "HR_{}_KWH"]
)
def test_a_column_for_each_hour(tmp_path, name, filler, span):
    rows = intervals(*SPANS[span], 60)
    header = ",".join(["Account,Date,UOM", *(name.format(hour) for hour in range(1, 26)), "Total"])
    lines = [
        ",".join([f"007,{day:%m/%d/%Y},kWh", *[*(str(row.kwh) for row in own), filler, filler][:25], "999"])
        for day, own in by_day(rows).items()
    ]
    plan = read(write(tmp_path, [header, *lines]))
    assert used(plan) == expected(rows)
    assert plan.series[0].account == "007"
    assert ("extra_hour" in plan.questions) == (span == "autumn")


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize(
    ("extra", "options"),
    [("HE2*", {}), ("HE02X", {}), ("HE2", {}), ("DST", {}), ("HE25", {"extra_hour": "repeated"})],
)
def test_a_column_set_aside_for_the_repeated_hour(tmp_path, extra, options, span):
    rows = intervals(*SPANS[span], 60)
    lines = ["Date (kW)," + ",".join(f"HE{hour}" for hour in range(1, 25)) + f",{extra}"]
    for day, own in by_day(rows).items():
        cells = {24 if row.start.fold else row.start.hour: row.kw for row in own}
        lines.append(",".join([str(day), *(str(cells.get(place, "")) for place in range(25))]))
    assert used(read(write(tmp_path, lines), **options)) == expected(rows)


@pytest.mark.parametrize(
    "name",
    [
        lambda r: f"{r.start:%H:%M}",
        lambda r: r.end_24,
        lambda r: f"{r.end:%I:%M %p}",
        lambda r: f"{r.start:%H:%M}-{r.end:%H:%M}",
        lambda r: f"{r.start:%I:%M %p} - {r.end:%I:%M %p} (kWh)",
        lambda r: r.end_24.replace(":", ""),
        lambda r: f"INT{r.index + 1:03}",
    ],
)
def test_a_column_for_each_time_of_day(tmp_path, name):
    rows = intervals(*SPANS["summer"], 15)
    lines = ["Usage in kWh", "Meter,Date," + ",".join(map(name, rows[:96]))]
    lines += [f"M1,{day}," + ",".join(str(row.kwh) for row in own) for day, own in by_day(rows).items()]
    assert used(read(write(tmp_path, lines))) == expected(rows)


def test_a_flag_beside_each_hour(tmp_path):
    rows = intervals("2026-07-14", "2026-07-15", 60)
    header = "Date," + ",".join(f"{hour}00,{hour}00 QTY" for hour in range(1, 25))
    line = "20260714," + ",".join(f"{row.kwh},{'KA' if row.index == 5 else 'QD'}" for row in rows)
    plan = read(write(tmp_path, [header, line]), unit="kWh")
    assert used(plan) == expected(rows)
    assert plan.channels[0].readings.quality.nonzero()[0].tolist() == [5]


def test_a_column_for_each_day(tmp_path):
    rows = intervals(*SPANS["summer"], 30)
    days = by_day(rows)
    lines = ["Time (kWh)," + ",".join(f"{day:%m/%d/%Y}" for day in days)]
    lines += [
        ",".join([same[0].end_24, *(str(row.kwh) for row in same)])
        for same in zip(*days.values(), strict=True)
    ]
    assert used(read(write(tmp_path, lines))) == expected(rows)
