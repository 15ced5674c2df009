import io
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from math import nan

import pytest
from pypdf import PdfReader

from derdesk.files.pdf import PdfLine, PdfMark, PdfReport, PdfSpan

NOW = datetime(2026, 7, 15, 19, tzinfo=UTC)
MINUTES = [NOW + timedelta(minutes=minute) for minute in range(60)]


def pages(report):
    return [page.extract_text() for page in PdfReader(io.BytesIO(report.to_bytes())).pages]


@pytest.mark.parametrize(
    "name", ["<b>A & B</b> <img src='x'/>", "Łódź Hydro", "Днепр", "Ωμέγα", "太阳能", "태양"]
)
def test_a_name_survives_everywhere_it_can_appear(name):
    report = PdfReport(name, name, made_at=NOW)
    report.heading(name)
    report.paragraph(name)
    report.facts({name: name})
    report.table([name], [[name]])
    report.chart("kW", [PdfLine(name, MINUTES[:2], [1, 2])], marks=[PdfMark(name, NOW, 1)])
    report.signatures(name)
    assert "".join(pages(report)[0].split()).count("".join(name.split())) == 12


def test_a_character_that_no_font_has_shows_its_code():
    assert "Sun [U+1F31E]" in pages(PdfReport("Sun 🌞", made_at=NOW))[0]


def test_a_long_table_repeats_its_headings_and_loses_no_row():
    report = PdfReport("Sites", made_at=NOW)
    report.table(
        ["Site", "Load (kW)"], [[f"Site-{number}-x", 1234.5] for number in range(150)], decimals=[None, 2]
    )
    texts = pages(report)
    assert len(texts) > 2
    for number, page in enumerate(texts, start=1):
        assert "Load (kW)" in page
        assert f"Page {number}" in page
    whole = "".join(texts)
    assert all(whole.count(f"Site-{number}-x") == 1 for number in range(150))
    assert whole.count("1,234.50") == 150


def test_a_cell_longer_than_a_page_is_kept_whole():
    report = PdfReport("Notes", made_at=NOW)
    report.table(["Who", "Note"], [["PECO", "word " * 3000 + "finis"]])
    assert "finis" in "".join(pages(report))


def test_facts_show_gaps_money_and_times():
    report = PdfReport("Facts", made_at=NOW)
    report.facts({"Unknown": None, "Charge": Decimal("1250.5"), "Start": NOW + timedelta(hours=1)})
    page = pages(report)[0]
    assert "–" in page
    assert "1,250.50" in page
    assert "Wed 15 Jul 2026 16:00" in page


def test_a_chart_is_labelled_in_ept():
    report = PdfReport("Event", made_at=NOW)
    values = [nan if minute == 20 else 4000.0 - 30 * minute for minute in range(60)]
    report.chart(
        "kW", [PdfLine("Load", MINUTES, values)], spans=[PdfSpan("Dispatch", MINUTES[5], MINUTES[40])]
    )
    page = pages(report)[0]
    assert all(words in page for words in ("15:30", "3,000", "Load", "Dispatch"))


def test_a_chart_of_nothing_says_so():
    report = PdfReport("Event", made_at=NOW)
    report.chart("kW", [PdfLine("Load", MINUTES[:2], [nan, nan])])
    assert "no data to draw" in pages(report)[0]
