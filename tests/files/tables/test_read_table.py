"""A table as people really save it gives the same values as a clean one."""

from datetime import date, datetime
from decimal import Decimal

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from derdesk.base.errors import FileError
from derdesk.files.tables import delimited
from derdesk.files.tables.numbers import plain_number
from derdesk.files.tables.reader import read_table
from derdesk.files.tables.timestamps import EPOCH_DAY, read_stamps
from tests.support.meter import at, write

HEADERS = {"name": ["site"], "account": [], "max_kw": [], "start_date": []}
CLEAN = ["name,account,max_kw,start_date", "Café,0012,1234.5,2026-06-01", "Mill,0345,,2026-12-31"]
VALUES = (["Café", "Mill"], ["0012", "0345"], [1234.5, None], [date(2026, 6, 1), date(2026, 12, 31)])


def values(path):
    table = read_table(path, HEADERS)
    return table.texts("name"), table.accounts("account"), table.numbers("max_kw"), table.dates("start_date")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    assert values(write(tmp_path, CLEAN, encoding=encoding)) == VALUES


@pytest.mark.parametrize(
    "lines",
    [
        ["Site;ACCOUNT;Max (kW);Start Date", "Café;0012;1.234,5;01.06.2026", "Mill;0345;-;31.12.2026"],
        [
            "sep=|",
            "name|account|max_kw|start_date",
            "Café|'0012|1 234.5|1-Jun-26",
            'Mill|="0345"|n/a|Dec 31, 2026',
        ],
        ["Our sites, June", "", *CLEAN[:2], ",,,", CLEAN[0], CLEAN[2], "", "Total,,1234.5,"],
        [
            "name\taccount\tmax_kw\tstart_date\r",
            " Café\xa0\t0012\t$1,234.50\t6/1/2026\r",
            "Mill\t0345\t\t12/31/26\r",
        ],
        ["name,account,max_kw,start_date,markets", "Café,0012,1234.5,46174,a; b", "Mill,0345,,46387,c; d"],
    ],
)
def test_habits_of_spreadsheets(tmp_path, lines):
    assert values(write(tmp_path, lines)) == VALUES


@pytest.mark.parametrize(("delimiter", "high"), [(";", "4.000"), (";", "4,000"), ("\t", "4.000")])
def test_unpadded_small_numbers_show_a_thousands_mark(tmp_path, delimiter, high):
    lines = [delimiter.join(cells) for cells in (("name", "max_kw"), ("Mill", high), ("Pier", "950"))]
    assert values(write(tmp_path, lines))[2] == [4000, 950]


def test_one_long_text_in_many_cells_cannot_fill_the_memory(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "long.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["x" * 32_000] * 8_000)
    with pytest.raises(FileError, match="256 MB of text"):
        read_table(tmp_path / "long.xlsx", HEADERS)


def test_a_stray_byte_spoils_nothing_else(tmp_path):
    (tmp_path / "sites.csv").write_bytes("name\nCafé\n".encode() + "Señor\n".encode("cp1252"))
    table = read_table(tmp_path / "sites.csv", HEADERS)
    assert (table.texts("name"), "'Señor'" in table.warnings[0]) == (["Café", "Señor"], True)


def test_a_workbook_is_searched_for_the_right_sheet(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "sites.xlsx", {"default_date_format": "d/m/yy"}) as book:
        book.add_worksheet("Notes").write_row(0, 0, ["name", "meaning"])
        sheet = book.add_worksheet("Sites")
        for line, row in enumerate([list(HEADERS), *zip(*VALUES, strict=True)], 3):
            sheet.write_row(line, 1, row)
    assert values(tmp_path / "sites.xlsx") == VALUES
    assert read_table(tmp_path / "sites.xlsx", HEADERS).rows == [5, 6]


def test_one_far_cell_cannot_fill_the_memory(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "name")
        sheet.write("XFD1048576", 1)
    with pytest.raises(FileError, match="which is the limit"):
        read_table(tmp_path / "far.xlsx", HEADERS)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([*CLEAN, "Pier,1,12 kW,2026-01-01"], "row 4: under max_kw, '12 kW' is not a usable number"),
        ([*CLEAN, 'Pier,1,"1,5",2026-01-01'], "row 4: .* another decimal mark"),
        ([*CLEAN, "Pier,1,5,2026-02-30"], "row 4: .* is not a date"),
        ([*CLEAN, "Pier,1.2E+11,5,2026-01-01"], "row 4: .* rounded the number"),
        ([*CLEAN, "Pier, North,1,5,2026-01-01"], "row 4: it has more cells"),
        (["name;max_kw", "Pier;1.234"], "row 2: .* decimal mark or a thousands mark"),
        (["name,Site", "a,b"], "are the same column"),
        (["colour,size", "red,1"], "no header row"),
    ],
)
def test_refusals_name_the_row(tmp_path, lines, message):
    with pytest.raises(FileError, match=message):
        values(write(tmp_path, lines))


def test_another_column_settles_the_order_of_day_and_month(tmp_path):
    table = read_table(write(tmp_path, ["start,end", "01/06/2026,31/05/2029"]), ["start", "end"])
    assert (table.dates("start"), table.warnings) == ([date(2026, 6, 1)], [])
    alone = read_table(write(tmp_path, ["start", "01/06/2026"]), ["start"])
    assert (alone.dates("start"), len(alone.warnings)) == ([date(2026, 1, 6)], 1)


def test_money_fractions_and_flags(tmp_path):
    table = read_table(
        write(tmp_path, ["cost,share,on", "($20.10),5%,Yes", "0.1,0.25,FALSE"]), ["cost", "share", "on"]
    )
    assert table.decimals("cost") == [Decimal("-20.10"), Decimal("0.1")]
    assert (table.fractions("share"), table.flags("on")) == ([0.05, 0.25], [True, False])


def test_row_order_tells_the_repeated_hour_apart_within_each_key(tmp_path):
    table = read_table(
        write(tmp_path, ["node,at", *(f"{node},2026-11-01 01:00" for node in "abab")]), ["node", "at"]
    )
    first, second = at("2026-11-01T01:00-04:00"), at("2026-11-01T01:00-05:00")
    assert table.instants("at", within=table.texts("node")) == [first, first, second, second]


def test_the_quick_way_through_a_large_file_agrees_with_the_careful_one(tmp_path, monkeypatch):
    lines = ["name,account,max_kw", *(f'"Site, {n}",{n:06},{n / 8}' for n in range(6000))]
    lines[3000:3000] = ["", "name,account,max_kw", "Odd,007,N/A", '"Two\nlines",008,1.5', "Short,009"]
    path = write(tmp_path, lines)
    careful = values(path), read_table(path, HEADERS).rows
    monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)
    monkeypatch.setattr(delimited, "_PIECE_BYTES", 8192)
    assert (values(path), read_table(path, HEADERS).rows) == careful
    assert (careful[0][2][-1], careful[1][-1]) == (5999 / 8, 6006)


@given(
    st.decimals(-(10**9), 10**9, places=2),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ".")]),
)
def test_any_number_survives_its_marks(number, marks):
    text = f"{number:,}".translate({ord(","): marks[0], ord("."): marks[1]})
    assert Decimal(plain_number(text, marks[1])) == number


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2079, 1, 1)),
    st.sampled_from(
        ["%Y-%m-%dT%H:%M", "%m/%d/%y %I:%M %p", "%d %B %Y %H:%M", "%a, %b %d, %Y %I:%M%p", "%H:%M %Y/%m/%d"]
    ),
)
def test_any_time_survives_its_spelling(moment, pattern):
    stamps = read_stamps([moment.strftime(pattern)])
    assert (stamps.days[0] + EPOCH_DAY, stamps.clock_s[0]) == (
        moment.toordinal(),
        moment.hour * 3600 + moment.minute * 60,
    )


@pytest.mark.parametrize("odd", ["Mile", "Mills", "", "Müll"])
def test_one_odd_cell_in_a_large_column_of_like_ones_is_seen(tmp_path, monkeypatch, odd):
    names = ["Mill"] * 6000
    names[4000] = odd
    path = write(tmp_path, ["name,account,max_kw", *(f"{name},{n:06},1.5" for n, name in enumerate(names))])
    monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)
    monkeypatch.setattr(delimited, "_PIECE_BYTES", 8192)
    assert list(values(path)[0]) == names
