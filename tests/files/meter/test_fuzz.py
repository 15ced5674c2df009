"""Damaged files are read or refused. Nothing else may come out of the readers."""

import contextlib
import io
import os
import random
import zipfile

import numpy as np
import pytest
import xlsxwriter

from derdesk.base.errors import DeskError
from derdesk.files.tables.reader import read_table
from tests.support.meter import TEMPLATE_HEADER, green_button, intervals, read, template

ROUNDS = int(os.environ.get("DERDESK_FUZZ_ROUNDS", "80"))
ROWS = intervals("2026-10-31 22:00", "2026-11-01 05:00", 30)
SPRING = intervals("2026-03-08", "2026-03-08 06:00", 60)
TEXTS = {
    "template": [TEMPLATE_HEADER, *template("007", "2026-07-15 10:00", range(15))],
    "ends": [
        "Account,5",
        "",
        "Date,Start,End,Import kWh,Export,Notes",
        *(f"{r.start:%m/%d/%y,%R},{r.last_minute:%R},{r.kwh},0,E" for r in ROWS),
    ],
    "hours": [
        "Date;HE;Interval;UOM;Value",
        *(f"{r.start:%Y%m%d};{r.start.hour + 1};60;MW;1,5" for r in SPRING),
    ],
    "ranges": [
        "Period,Cumulative Wh",
        *(f"{r.start.isoformat()} to {r.end.isoformat()},{r.index}" for r in ROWS),
    ],
    "wide": [
        "Date," + ",".join(f"HE{n}" for n in range(1, 26)),
        "2026-11-01" + ",1" * 25,
        "2026-03-08" + ",2" * 23,
    ],
    "by day": ["Time,7/14/26,7/15/26", *(f"{hour}:00,1,2" for hour in range(1, 9))],
    "feed": green_button(ROWS[:4], [{"flow": 1, "power": 0}, {"flow": 19, "power": 3}]),
}
JUNK = [
    "",
    " ",
    ",",
    ";",
    "\t",
    "\n",
    '"',
    "-",
    "0",
    "1",
    "25",
    "2400",
    "24:00",
    "99999999999999999999",
    "1e308",
    "nan",
    "²",
    "٣",
    "\0",
]
JUNK += [
    "12/31/9999",
    "0001-01-01",
    "1/1/90 0:00",
    "+14:00",
    "UTC",
    "kWh",
    "Date",
    "Hour",
    "Account",
    "Total",
    "Year",
    "<",
    "é",
    "0.5",
    "-1",
]


def mutated(text, chance):
    lines = text.split("\n")
    for _ in range(chance.randint(1, 4)):
        index = chance.randrange(len(lines))
        line, place = lines[index], chance.randint(0, len(lines[index]))
        cells = line.split(",")
        cells[chance.randrange(len(cells))] = chance.choice(JUNK)
        lines[index : index + 1] = chance.choice(
            [
                [line[:place] + chance.choice(JUNK) + line[place + chance.randint(0, 3) :]],
                [",".join(cells)],
                [line, line],
                [line[:place]],
                [chance.choice(lines)],
            ]
        )
    return "\n".join(lines[: chance.choice([None, None, None, 2, 3])])


def survives(path):
    with contextlib.suppress(DeskError):
        for channel in read(path).channels:
            readings = channel.readings
            assert np.isfinite(readings.kw).all()
            assert (np.diff(readings.start_s) > 0).all()
            assert not (readings.start_s % readings.step_s).any()
    with contextlib.suppress(DeskError):
        table = read_table(path, ["Date", "Account", "Value", "Period"])
        for reader in (
            table.accounts,
            table.decimals,
            table.integers,
            table.fractions,
            table.dates,
            table.instants,
            table.flags,
        ):
            for header in table.headers:
                with contextlib.suppress(DeskError):
                    assert len(reader(header)) == len(table)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TEXTS)
def test_damaged_text(tmp_path, name):
    chance = random.Random(name)
    for _ in range(ROUNDS):
        (tmp_path / "file").write_bytes(mutated("\n".join(TEXTS[name]), chance).encode())
        survives(tmp_path / "file")


def packed(kind):
    data = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(zipfile.ZipInfo("a.csv"), "\n".join(TEXTS["template"]))
    else:
        with xlsxwriter.Workbook(data) as book:
            sheet = book.add_worksheet()
            for line, text in enumerate(TEXTS["template"]):
                sheet.write_row(line, 0, text.split(","))
    return data.getvalue()


@pytest.mark.parametrize("kind", ["zip", "xlsx"])
def test_damaged_bytes(tmp_path, kind):
    chance, whole = random.Random(kind), packed(kind)
    for _ in range(ROUNDS):
        data = bytearray(whole[: chance.choice([None, None, chance.randrange(1, len(whole))])])
        for _ in range(chance.randint(1, 5)):
            data[chance.randrange(len(data))] = chance.randrange(256)
        (tmp_path / "file").write_bytes(data)
        survives(tmp_path / "file")
