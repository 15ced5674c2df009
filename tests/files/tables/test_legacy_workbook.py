import pytest
import xlwt

from derdesk.base.errors import FileError
from derdesk.files.tables.workbooks import shared_text_length
from tests.support.meter import read


def workbook(folder, texts):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Texts")
    for row, text in enumerate(texts):
        sheet.write(row, 0, text)
    book.save(folder / "texts.xls")
    return folder / "texts.xls"


def test_texts_are_measured_across_records_and_alphabets(tmp_path):
    texts = ["a" * 20_000, "Ω" * 9_000, *(f"é{number}" for number in range(5_000)), "z" * 77] * 2
    assert shared_text_length(workbook(tmp_path, texts).read_bytes()) == sum(map(len, texts))


def test_one_long_text_in_many_cells_is_refused(tmp_path):
    with pytest.raises(FileError, match="MB of text"):
        read(workbook(tmp_path, ["x" * 32_000] * 9_000))
