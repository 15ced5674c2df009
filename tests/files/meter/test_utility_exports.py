"""Files shaped like those of PJM's utilities and of common loggers.

The shapes are theirs; the numbers are not.
"""

import pytest
import xlsxwriter

from derdesk.desk.meter.file_loads import file_net_load
from tests.support.meter import at, by_day, expected, intervals, kw_by_start, read, write

AUTUMN = ("2026-10-31", "2026-11-03")
SUMMER = ("2026-07-14", "2026-07-16")


def stored(plan):
    return {(each.account, each.flow): kw_by_start(each.readings) for each in plan.channels}


def by_clock(day, names):
    """Cells for columns named by each interval's end, where the repeated hour has columns of its own."""
    cells = {}
    for row in day:
        minutes = row.start.hour * 60 + row.start.minute + round(60 * row.kwh / row.kw)
        cells[f"{minutes // 60:02}{minutes % 60:02}".replace("2400", "2359") + " DST" * row.start.fold] = row
    return [cells.get(name) for name in names]


def supplier_portal(account, rows, cell, prefixes=("",)):
    """FirstEnergy's and Duquesne's: a monthly summary, then a row a day with a code after each value."""
    names = [f"{m // 60:02}{m % 60:02}" for m in range(15, 1440, 15)] + ["2359"]
    names += [f"{end} DST" for end in ("0115", "0130", "0145", "0200")]
    yield from (
        f"Customer Identifier,\t{account}",
        "Customer Name,EXAMPLE WORKS",
        "Peak Load Contribution,512.5",
    )
    yield from ("", "Summarized Monthly Billed Usage", "Reading Start Date,Reading End Date,kWh,kW")
    yield from (
        "09/01/2026,09/30/2026,88000,410",
        "10/01/2026,10/31/2026,91000,420",
        "",
        "Detailed Interval Usage",
    )
    yield ",".join(
        ["Reading Date", *(f"{p}{name},{p}{name} QTY" for name in names for p in prefixes), "Quality"]
    )
    for day, own in by_day(rows).items():
        cells = (cell(row, prefix) if row else "," for row in by_clock(own, names) for prefix in prefixes)
        yield ",".join([f"{day:%m/%d/%Y}", *cells, "Billed"])


def test_a_supplier_portal_with_two_customers(tmp_path):
    rows = intervals(*AUTUMN, 15)
    codes = {3: "KA", 4: "87", 5: "9H"}
    lines = [
        *supplier_portal("0801", rows, lambda row, _: f"{row.kwh},QD"),
        *supplier_portal("0802", rows, lambda row, _: f"{row.kwh},{codes.get(row.index, 'QD')}"),
    ]
    plan = read(write(tmp_path, lines), unit="kWh")
    exporting = expected(rows) | expected(rows[4:6], -1)
    assert stored(plan) == {("0801", "net"): expected(rows), ("0802", "net"): exporting}
    assert plan.channels[1].readings.quality.nonzero()[0].tolist() == [3, 5]


def test_a_supplier_portal_with_delivered_and_received_columns(tmp_path):
    rows = intervals(*AUTUMN, 15)
    lines = supplier_portal(
        "0801", rows, lambda row, way: f"{row.kwh},QD" if way == "D " else f"{row.kwh / 4},87", ("D ", "R ")
    )
    assert stored(read(write(tmp_path, lines), unit="kWh")) == {
        ("0801", "import"): expected(rows),
        ("0801", "export"): expected(rows, 0.25),
    }


def test_comed_meters_on_one_account_add_up(tmp_path):
    rows = intervals(*AUTUMN, 30)
    header = "Service Agreement/Choice ID,METER_NBR,CHANNEL_NBR,RECORDING_DT," + ",".join(
        f"KW_INTERVAL_{n}" for n in range(1, 51)
    )
    lines = [
        f"0412345678,{meter},1,{day:%m/%d/%Y}," + ",".join(str(row.kw * share) for row in own)
        for meter, share in (("230011", 0.25), ("230012", 0.75))
        for day, own in by_day(rows).items()
    ]
    loads = file_net_load(write(tmp_path, ["INTERVAL USAGE DATA", "", header, *lines]))
    assert (loads.accounts, kw_by_start(loads.channels()[0].readings)) == (("0412345678",), expected(rows))
    assert any("added together" in warning for warning in loads.warnings)


def test_comed_half_hours_that_run_past_midnight(tmp_path):
    rows = intervals(*AUTUMN, 30)
    names = [f"INTERVAL_HR{m // 60:02}{m % 60:02}_ENERGY_QTY" for m in range(30, 1501, 30)]
    header = [
        "ZIP_CODE,ACCOUNT_IDENTIFIER,INTERVAL_READING_DATE,INTERVAL_LENGTH,TOTAL_REGISTERED_ENERGY",
        *names,
        "PLC_VALUE",
    ]
    lines = [
        ",".join(
            [f"60601,1000555,{day:%m/%d/%Y},1800,999", *[*(str(row.kwh) for row in own), "", ""][:50], "2.5"]
        )
        for day, own in by_day(rows).items()
    ]
    assert stored(read(write(tmp_path, [",".join(header), *lines]))) == {("1000555", "net"): expected(rows)}


@pytest.mark.parametrize(
    ("header", "minutes", "line"),
    [
        ("RdgDate,EndTime,Kwh", 15, lambda r: f"{int(r.end_24.replace(':', ''))}"),
        ("RdgDate,EndTime,Kwh", 15, lambda r: f"{int(r.end_24.replace('24:00', '2359').replace(':', ''))}"),
        ("ReadDate,EndTime,Kwh", 60, lambda r: f"{int(f'{r.last_minute:%H%M}')}"),
        ("ReadDate,StartTime,EndTime,Kwh", 60, lambda r: f"{r.start:%H%M},{r.last_minute:%H%M}"),
        (
            "ReadDate,StartTime,EndTime,Kwh",
            15,
            lambda r: f"{r.start:%H%M},{r.end:%H%M}".replace("2345,0000", "2345,2359"),
        ),
    ],
)
def test_bge_times_without_a_colon(tmp_path, header, minutes, line):
    rows = intervals(*AUTUMN, minutes)
    lines = [f"5550001,{r.start:%m/%d/%Y},{line(r)},{r.kwh}" for r in rows]
    assert stored(read(write(tmp_path, [f"ChoiceID,{header}", *lines]))) == {
        ("5550001", "net"): expected(rows)
    }


def test_edi_units_share_a_table(tmp_path):
    rows = intervals(*SUMMER, 60)
    header = "Account Number,Report Period Date,Measurement Unit," + ",".join(
        f"Interval Ending {h:02}00" for h in range(1, 25)
    )
    lines = [
        f"0077,{day:%Y%m%d},{unit}," + ",".join(str(row.kwh * factor) for row in own)
        for unit, factor in (("K1", 1.5), ("K3", 0.3), ("KH", 1))
        for day, own in by_day(rows).items()
    ]
    assert stored(read(write(tmp_path, [header, *lines]))) == {("0077", "net"): expected(rows)}


def test_a_row_for_each_day_and_direction(tmp_path):
    rows = intervals(*SUMMER, 15)
    header = "Account Number,Meter Number,Date,Read Type,Min,Max,Total," + ",".join(
        f"{r.start:%I:%M %p}" for r in rows[:96]
    )
    lines = [
        f"0099,300,{day:%m/%d/%Y},kWh {way},1,9,500," + ",".join(str(row.kwh * share) for row in own)
        for day, own in by_day(rows).items()
        for way, share in (("Delivered", 1), ("Received", 0.5))
    ]
    assert stored(read(write(tmp_path, [header, *lines]))) == {
        ("0099", "import"): expected(rows),
        ("0099", "export"): expected(rows, 0.5),
    }


def test_dominion_keeps_usage_and_generation_on_two_sheets(tmp_path):
    rows = intervals(*SUMMER, 30)
    with xlsxwriter.Workbook(tmp_path / "usage.xlsx") as book:
        for name, share in (("kWH Usage", 1), ("kWH Generation", 0.5)):
            sheet = book.add_worksheet(name)
            sheet.write_row(
                0, 0, ["Account No", "Recorder ID", "Date", *(f"{r.start:%I:%M %p} kWH" for r in rows[:48])]
            )
            for line, (day, own) in enumerate(by_day(rows).items(), 1):
                sheet.write_row(line, 0, ["0055", "R7", f"{day:%m/%d/%Y}", *(row.kwh * share for row in own)])
    assert stored(read(tmp_path / "usage.xlsx")) == {
        ("0055", "import"): expected(rows),
        ("0055", "export"): expected(rows, 0.5),
    }


def test_duke_xml_without_reading_types(tmp_path):
    rows = intervals(*AUTUMN, 30)
    readings = (
        f"<e:IntervalReading><e:timePeriod><e:start>{r.utc.timestamp():.0f}</e:start></e:timePeriod>"
        f"<e:readingQuality>{'ESTIMATED' if r.index == 7 else 'ACTUAL'}</e:readingQuality><e:value>"
        f"{r.kwh}</e:value></e:IntervalReading>"
        for r in rows
    )
    lines = [
        '<entry xmlns:e="http://naesb.org/espi"><content><e:IntervalBlock><e:interval>',
        "<e:servicePointId>6000000001</e:servicePointId><e:unitOfMeasure>kWH</e:unitOfMeasure>",
        "<e:secondsPerInterval>1800</e:secondsPerInterval></e:interval>",
        *readings,
        "</e:IntervalBlock></content></entry>",
    ]
    plan = read(write(tmp_path, lines, "usage.xml"))
    assert stored(plan) == {("6000000001", "net"): expected(rows)}
    assert (plan.channels[0].readings.estimated_count, plan.warnings) == (1, [])


def test_net_forward_and_reverse_with_a_zone_column(tmp_path):
    header = (
        "meter_uid,utility_billing_account,interval_start,interval_end,interval_kWh,fwd_kWh,net_kWh,"
        "rev_kWh,updated,interval_timezone"
    )
    lines = [
        f"1,42,8/25/26 {h}:00,8/25/26 {h + 1}:00,-0.5,1,-0.5,1.5,8/26/26 3:12,US/Central" for h in (11, 10, 9)
    ]
    hours = [at(f"2026-08-25 {hour}:00") for hour in (10, 11, 12)]
    assert stored(read(write(tmp_path, [header, *lines]))) == {
        ("42", flow): dict.fromkeys(hours, kw) for flow, kw in (("net", -0.5), ("import", 1), ("export", 1.5))
    }


@pytest.mark.parametrize(
    ("header", "cells", "flows"),
    [
        ("Usage [kW],Generation [kW],Grid [kW],Pump [kW]", "9,4,5,2", {"net": 5}),
        ("Home (kW),Solar (kW),Powerwall (kW),Grid (kW)", "9,4,3,2", {"net": 2}),
        ("Generation [kW],Solar [kW],Solar+ [kW],Usage [kW]", "4,4,4.5,9", {"import": 9, "export": 4}),
        ("Self Consumption (kW),Consumption (kW),Production (kW)", "3,9,4", {"import": 9, "export": 4}),
        ("Load kW,Production kW,Feed-in kW,Grid Consumption kW", "9,4,1,6", {"import": 6, "export": 1}),
        ("Shop-Mains_A (kWhs),Shop-Mains_B (kWhs),Shop-Dryer (kWhs)", "1,2,0.5", {"net": 3}),
        ("Shop-Mains_A (kWatts),Shop-Mains_B (kWatts),Shop-Solar (kWatts)", "1,2,-4", {"net": 3}),
        ("kWh,Daily Total kWh", "2,48", {"net": 2}),
        ("IMPORT (kWh),EXPORT (kWh),TOTAL EXPORT CREDIT", "2,1,7", {"import": 2, "export": 1}),
        ("Amount,Usage", "$7.02,2", {"net": 2}),
        ("Yield (kWh),Power (kW)", "4,4.2", {"export": 4}),
        ("Gross Generation (kW),Net Generation (kW)", "3,2", {"export": 2}),
        ("Net Export (kW)", "2", {"export": 2}),
        ("Net Export (kW)", "-2", {"export": -2}),
        ("Net Import (kW),Net Export (kW)", "5,2", {"import": 5, "export": 2}),
        ("kWh received from grid,kWh delivered to grid", "5,2", {"import": 5, "export": 2}),
        ("kWh Received by Customer,kWh Delivered by Customer", "5,2", {"import": 5, "export": 2}),
        ("Estimated kWh,Last Year kWh,Loss Adjusted kWh,Metered kWh", "5,4,3,2", {"net": 2}),
        ("+kWh,-kWh", "5,2", {"import": 5, "export": 2}),
        ("kWh del+rec,kWh del-rec", "7,3", {"net": 3}),
        (
            "Energy Produced (Wh),Energy Consumed (Wh),Exported to Grid (Wh),Imported from Grid (Wh)",
            "4000,9000,1000,6000",
            {"import": 6, "export": 1},
        ),
        ("Phase A kW,Phase B kW,Phase C kW", "1,2,4", {"net": 7}),
        ("L1 kW,L2 kW,L3 kW,Total kW", "1,2,4,7.5", {"net": 7.5}),
        ("Min kW,Max kW,Avg kW", "1,9,4", {"net": 4}),
        ("On Peak kWh,Off Peak kWh", "3,", {"net": 3}),
        ("Baseline kW,Actual kW", "9,4", {"net": 4}),
        ("kWh Delivered,kWh Received", "9,-4", {"import": 9, "export": 4}),
        ("Net kW,Solar kW", "-3,8", {"net": -3}),
        ("Usage kW,Solar kW", "-3,8", {"net": -3}),
    ],
)
def test_a_loggers_channels_are_never_counted_twice(tmp_path, header, cells, flows):
    plan = read(
        write(tmp_path, [f"Date & Time,{header}", *(f"2026-07-14 0{hour}:00,{cells}" for hour in range(3))]),
        account="1",
    )
    assert {each.flow: each.readings.kw[0] for each in plan.channels} == flows


def test_a_direction_given_by_a_letter(tmp_path):
    rows = intervals(*AUTUMN, 60)
    lines = [
        f"A1,{row.start:%F %R},{way},{row.kwh * share}"
        for row in rows
        for way, share in (("D", 1), ("R", 0.5))
    ]
    assert stored(read(write(tmp_path, ["Meter,Read Date,Direction,kWh", *lines]))) == {
        ("A1", "import"): expected(rows),
        ("A1", "export"): expected(rows, 0.5),
    }
