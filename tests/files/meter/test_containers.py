"""Workbooks, Green Button feeds, ZIPs and folders."""

import zipfile
from datetime import timedelta

import pytest
import xlsxwriter
import xlwt

from derdesk.base.errors import FileError
from tests.support.meter import at, expected, green_button, intervals, kw_by_start, read, used, write

ROWS = intervals("2026-10-31", "2026-11-02", 30)
CSV = ["Account,Time,kWh", *(f"007,{row.start:%F %R},{row.kwh}" for row in ROWS)]


@pytest.mark.parametrize("shown_as", ["[h]:mm", "h:mm"])
def test_xlsx_with_real_dates_and_times(tmp_path, shown_as):
    with xlsxwriter.Workbook(tmp_path / "meter.xlsx") as book:
        book.add_worksheet("Read me").write(0, 0, "Prepared for the customer")
        sheet = book.add_worksheet("Data")
        day, clock = (book.add_format({"num_format": pattern}) for pattern in ("m/d/yy", shown_as))
        sheet.write_row(2, 1, ["Date", "End time", "kWh"])
        for line, row in enumerate(ROWS, 3):
            sheet.write_datetime(line, 1, row.start.date(), day)
            sheet.write_datetime(
                line, 2, timedelta(hours=row.start.hour, minutes=row.start.minute + 30), clock
            )
            sheet.write_number(line, 3, row.kwh)
    plan = read(tmp_path / "meter.xlsx")
    assert used(plan) == expected(ROWS)
    assert "sheet Read me was left out" in plan.warnings[0]


def test_xls_with_a_sheet_for_each_site(tmp_path):
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="M/D/YY h:mm")
    for factor, name in enumerate(["0011", "0022"], 1):
        sheet = book.add_sheet(name)
        sheet.write(0, 0, "Time")
        sheet.write(0, 1, "kW")
        for line, row in enumerate(ROWS, 1):
            sheet.write(line, 0, row.start.replace(tzinfo=None), style)
            sheet.write(line, 1, row.kw * factor)
    book.save(tmp_path / "meter.xls")
    found = {each.account: kw_by_start(each.readings) for each in read(tmp_path / "meter.xls").channels}
    assert found == {"0011": expected(ROWS), "0022": expected(ROWS, 2)}


@pytest.mark.parametrize(
    ("opening", "row", "cell", "closing"),
    [
        ("<html><body><table>", "<tr>{}</tr>", "<td>{}</td>", "</table></body></html>"),
        (
            '<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">'
            "<Worksheet><Table>",
            "<Row>{}</Row>",
            "<Cell><Data>{}</Data></Cell>",
            "</Table></Worksheet></Workbook>",
        ),
    ],
)
def test_markup_under_an_excel_name(tmp_path, opening, row, cell, closing):
    rows = [row.format("".join(map(cell.format, line.split(",")))) for line in CSV]
    assert used(read(write(tmp_path, [opening, *rows, closing], "meter.xls"))) == expected(ROWS)


def test_green_button_follows_links_and_not_order(tmp_path):
    feed = green_button(
        ROWS,
        [{"flow": 1, "power": -3}, {"flow": 19, "power": 0, "factor": 2}, {"flow": 1, "power": 0, "uom": 73}],
    )
    plan = read(write(tmp_path, feed, "feed.xml"))
    assert {each.flow: kw_by_start(each.readings) for each in plan.channels} == {
        "import": expected(ROWS),
        "export": expected(ROWS, 2),
    }
    assert not plan.questions


def test_blocks_at_midnight_utc_are_read_by_the_book_but_asked_about(tmp_path):
    rows = intervals("2026-07-15T00:00Z", "2026-07-16T00:00Z", 60)
    path = write(tmp_path, green_button(rows, [{"flow": 1, "power": 0}]), "feed.xml")
    assert (used(read(path)), list(read(path).questions)) == (expected(rows), ["local_as_utc"])
    assert read(path, local_as_utc=True).series[0].readings.first_s == at("2026-07-15 00:00").timestamp()


def test_a_folder_and_the_zip_in_it(tmp_path):
    folder = tmp_path / "drop"
    folder.mkdir()
    write(folder, CSV[:30], "first.csv")
    write(folder, ["Thanks for your request."], "readme.txt")
    (folder / "~$first.xlsx").write_bytes(b"Excel's lock")
    with zipfile.ZipFile(folder / "rest.zip", "w") as archive:
        archive.writestr("../../rest.csv", "\n".join([CSV[0], *CSV[30:]]))
        archive.writestr("gas.csv", "Time,Therms\n2026-11-01 00:00,1\n2026-11-01 01:00,2")
        archive.writestr("logo.png", "")
    plan = read(folder)
    assert kw_by_start(plan.channels[0].readings) | kw_by_start(plan.channels[1].readings) == expected(ROWS)
    assert [name in " ".join(plan.warnings) for name in ("readme.txt", "gas.csv", "logo.png", "~$")] == [
        True,
        True,
        True,
        False,
    ]


def test_one_broken_file_refuses_the_whole_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.writestr("good.csv", "\n".join(CSV))
        archive.writestr("bad.csv", "\n".join([*CSV[:9], "007,2026-10-31 04:00,oops"]))
    with pytest.raises(FileError, match=r"bad\.csv, row 10"):
        read(tmp_path / "both.zip")
