"""The quick ways through a large file give what Python's own `csv` and `float` give, or stand back."""

import csv
import io
import random

import numpy as np
import pytest

from derdesk.base.progress import Progress
from derdesk.files.tables import delimited
from derdesk.files.tables.aligned_rows import split_aligned_rows
from derdesk.files.tables.grid import PARSED, ColumnBuilder, clean_cell
from derdesk.files.tables.source import InputFile
from tests.support.meter import read

ODD_NUMBERS = ["", "N/A", "-", ".", "1.2.3", "1-2", "--1", "5-", "+4.5", "1e3", " 2.5", "nan", "é"]
DAMAGE = [b"", b",", b";", b"\n", b"\r", b"\r\n", b'"', b" ", b"\0", b"-", b".", b"7", b"\xe9", "é".encode()]


def number(dice, most_digits):
    if dice.random() < 0.05:
        return dice.choice(ODD_NUMBERS)
    digits = "".join(dice.choices("0123456789", k=dice.randint(1, most_digits)))
    place = dice.randint(0, len(digits))
    return dice.choice(["", "", "-"]) + digits[:place] + dice.choice(["", ".", ".", "."]) + digits[place:]


def make_column(dice, rows, is_free):
    """Its cells, and whether they are decimals."""
    if dice.random() < (0.7 if is_free else 0.15):
        most = dice.choice([3, 6, 9, 13, 13, 15])
        return [number(dice, most) if is_free else f"{dice.uniform(-9, 99):07.3f}" for _ in range(rows)], True
    width = dice.choice([0, 1, 2, 7, 8, 9, 16, 19, 25])
    texts = [
        "".join(dice.choices("01/: aZ", k=dice.randint(0, width) if is_free else width))
        for _ in range(dice.choice([1, 2, 9, rows]))
    ]
    cells = dice.choices(texts, k=rows)
    return dice.choice([cells, sorted(cells), (texts * rows)[:rows]]), False


def make_piece(dice, rows):
    width, delimiter, ending = dice.randint(1, 6), dice.choice(",;\t|"), dice.choice(["\n", "\r\n"])
    free = dice.randrange(width)
    columns, kinds = zip(*(make_column(dice, rows, index == free) for index in range(width)), strict=True)
    text = "".join(delimiter.join(cells) + ending for cells in zip(*columns, strict=True))
    return (text if dice.random() < 0.8 else text.removesuffix(ending) or text).encode(), delimiter, kinds


def damaged(dice, piece):
    place = dice.randrange(len(piece))
    return piece[:place] + dice.choice(DAMAGE) + piece[place + dice.randint(0, 1) :] or piece


def assert_holds(column, cells):
    assert len(column) == len(cells)
    for row, cell in enumerate(cells):
        if column.codes[row] == PARSED:
            assert float(column.parsed[row]).hex() == float(cell).hex()
        else:
            assert column.text(row) == cell


def test_aligned_rows_are_split_as_csv_and_float_would(seeds=150):
    taken = {False: 0, True: 0}
    for seed in range(seeds):
        dice = random.Random(seed)
        piece, delimiter, kinds = make_piece(dice, dice.choice([1, 2, 30, 120]))
        for is_damaged in (False, True, True):
            own = damaged(dice, piece) if is_damaged else piece
            if not (split := split_aligned_rows(own, delimiter, kinds)):
                continue
            taken[is_damaged] += 1
            rows = [row or [""] for row in csv.reader(io.StringIO(own.decode(), ""), delimiter=delimiter)]
            for found, written in zip(split.columns, zip(*rows, strict=True), strict=True):
                builder, cells = ColumnBuilder(), list(map(clean_cell, written))
                found.add_to(builder, 0, split.count)
                assert_holds(column := builder.build(split.count), cells)
                if column.parsed is None:
                    assert list(column.distinct) == list(dict.fromkeys(filter(None, cells)))
    assert taken[False] > 0.8 * seeds
    assert taken[True] > 0.2 * seeds


def test_a_large_file_is_read_alike_whichever_way_each_piece_goes(monkeypatch, seeds=8):
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 700)
    monkeypatch.setattr(delimited, "_PIECE_BYTES", 3000)
    for seed in range(seeds):
        dice = random.Random(seed)
        lines = [
            f"{row // 90:07},07/15/2026 {row % 90 // 60:02}:{row % 60:02},{dice.uniform(-5, 2000):.3f},KW"
            for row in range(700)
        ]
        for _ in range(dice.randint(0, 4)):
            odd = ["", "Total,,5", "7,07/15/2026 01:00,2.5,KW", '0000001,"15 July, 1:00",2.5,KW']
            gaps = [f"0000001,07/15/2026 01:00,{cell},KW" for cell in ODD_NUMBERS]
            lines[dice.randrange(20, 700)] = dice.choice(dice.choice([odd, gaps]))
        source = InputFile.of_bytes("large.csv", dice.choice(["\n", "\r\n"]).join(lines).encode())
        grids = []
        for large_bytes in (source.size, 0):
            monkeypatch.setattr(delimited, "_LARGE_BYTES", large_bytes)
            grids.append(delimited.read_delimited(source, Progress()))
        assert np.count_nonzero(grids[1].columns[2].codes == PARSED) > 200
        for careful, quick in zip(*(grid.columns for grid in grids), strict=True):
            assert_holds(quick, careful.to_list())


@pytest.mark.parametrize(
    "piece",
    [b"a,1.5\nbb,22.5\n", b'a,1.5\n"",2.5\n', b"a,1.5\n\nb,2.5\n", b"a,1.5\r\nb,2.5\n", b"a,1.5\nb,2,5\n"],
)
def test_rows_of_another_shape_are_left_to_the_other_ways(piece):
    assert split_aligned_rows(b"a,1.5\n" * 200 + piece + b"a,1.5\n" * 200, ",", [False, True]) is None


def test_one_row_that_differs_in_a_steady_column_is_seen_wherever_it_stands():
    for row in range(140):
        piece = b"KW,1.5,A\n" * row + b"MW,2.5,E\n" + b"KW,1.5,A\n" * (139 - row)
        units, _, flags = split_aligned_rows(piece, ",", [False, True, False]).columns
        for column, odd in ((units, "MW"), (flags, "E")):
            assert np.flatnonzero(column.places == column.texts.index(odd)).tolist() == [row]


def test_a_large_file_may_give_its_times_as_a_spreadsheets_day_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 700)
    path = tmp_path / "days.csv"
    path.write_text("Time,kW\n" + "".join(f"{46204 + hour / 24:.6f},2.5\n" for hour in range(240)))
    [channel] = read(path, account="1").channels
    assert (len(channel.readings), channel.readings.kwh) == (240, 600)
