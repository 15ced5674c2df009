from datetime import datetime
from decimal import Decimal

import openpyxl
import pytest

from derdesk.base.errors import FileError
from derdesk.base.paths import safe_file_name
from derdesk.files.atomic_write import save_bytes
from derdesk.files.spreadsheets import Sheet, save_table
from derdesk.market.clock import parse_instant

ROW = ["=1+1", "00123", -2.5, Decimal("1.10"), None, float("nan"), parse_instant("2026-07-15T14:20")]
SHEET = Sheet("a/b", list("ABCDEFG"), [ROW])


def test_excel_keeps_text_as_text_and_gaps_blank(tmp_path):
    save_table(tmp_path / "t.xlsx", SHEET)
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx").active[2]
    assert [cell.value for cell in cells] == [
        "=1+1",
        "00123",
        -2.5,
        1.1,
        None,
        None,
        datetime(2026, 7, 15, 14, 20),
    ]
    assert cells[0].data_type == "s"


def test_csv_disarms_formulas_but_not_negative_numbers(tmp_path):
    save_table(tmp_path / "t.csv", SHEET)
    line = (tmp_path / "t.csv").read_text(encoding="utf-8-sig").splitlines()[1]
    assert line == "'=1+1,00123,-2.5,1.10,,,2026-07-15T14:20:00-04:00"


@pytest.mark.parametrize(
    ("name", "safe"), [("../x", "_x"), ("CON.txt", "_CON.txt"), ("a:b?", "a_b_"), ("..", "_")]
)
def test_a_name_cannot_leave_its_folder(name, safe):
    assert safe_file_name(name) == safe


def test_a_failed_save_leaves_nothing_behind(tmp_path):
    (tmp_path / "out" / "taken").mkdir(parents=True)
    with pytest.raises(FileError, match="taken: it cannot be saved"):
        save_bytes(tmp_path / "out" / "taken", b"x")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["taken"]
