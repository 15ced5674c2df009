import pytest

from derdesk.base.progress import Progress
from derdesk.files.portfolio.reader import read_site_list
from derdesk.market.records.site_list import SheetAnswers


@pytest.mark.parametrize(
    ("written", "in_doubt"),
    [("01/06/2026", True), ("01.06.2026", True), ("13/06/2026", False), ("2026-06-01", False)],
)
def test_the_preview_is_told_when_a_date_could_be_read_two_ways(tmp_path, written, in_doubt):
    (path := tmp_path / "sites.csv").write_text(f"der,start_date\nMill,{written}\n", encoding="utf-8")
    assert (
        read_site_list(path, SheetAnswers(), {}, day_first=None, progress=Progress()).sheet.day_order_in_doubt
        is in_doubt
    )
