from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from derdesk.base.errors import CancelledError, FileError
from derdesk.base.progress import Progress
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.export import export_portfolio, save_template
from derdesk.desk.portfolio.importer import apply_import, import_portfolio, preview_import, preview_lines
from derdesk.desk.queries import portfolio as queries
from derdesk.market.records.columns import COLUMNS
from tests.support.files import CASES
from tests.support.portfolio import change, change_aggregation, write_csv

FACTORS = CASES / "portfolio-factors.csv"


def counts(result):
    return result.added, result.changed, result.unchanged


@pytest.fixture
def bring(desk, tmp_path):
    return lambda *rows: import_portfolio(desk, write_csv(tmp_path / "rows.csv", rows))


def test_it_is_there_after_reopening(desk):
    assert counts(import_portfolio(desk, FACTORS)) == (8, 0, 0)
    with Desk(desk.db.path) as again:
        flex = queries.aggregation(again, "valley flex")
    mill = flex.ders[0]
    assert (flex.model, flex.registration_id, flex.accounts) == (
        "economic_dr",
        7271,
        ["01234567891", "00045500017"],
    )
    assert (mill.max_offer_kw, mill.plc_kw, mill.cost_per_mwh, mill.end_date) == (
        2500,
        3750,
        Decimal(150),
        date(2029, 5, 31),
    )
    assert (mill.markets, mill.eford) == ({"energy", "sr", "secr"}, None)


def test_the_same_file_again_writes_nothing(portfolio):
    before = portfolio.revisions()
    assert counts(import_portfolio(portfolio, FACTORS)) == (0, 0, 8)
    assert portfolio.revisions() == before


def test_an_absent_column_is_kept_and_an_empty_cell_clears(portfolio, bring):
    assert counts(bring({"der": "Mill", "plc_kw": "", "max_offer_kw": "2000"})) == (0, 1, 0)
    mill = queries.find_der(portfolio, "Mill", "Valley Flex")
    assert (mill.plc_kw, mill.max_offer_kw, mill.account) == (None, 2000, "01234567891")


def test_an_old_file_does_not_wipe_the_numbers_that_dr_hub_gave(portfolio, bring):
    change(portfolio, "DER5", location_id=77)
    change_aggregation(portfolio, "DERA 2", registration_id=88)
    assert counts(
        bring({"aggregation": "DERA 2", "registration_id": "", "der": "DER5", "location_id": ""})
    ) == (0, 0, 1)
    assert queries.aggregation(portfolio, "DERA 2").registration_id == 88


def test_lost_leading_zeros_are_kept(portfolio, bring):
    result = bring({"aggregation": "Valley Flex", "der": "Cold Store", "account": "45500017"})
    assert counts(result) == (0, 0, 1)
    assert "leading zeros" in result.warnings[0]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"account": "00000000006"}, (0, 1, 0)),
        ({"account": "999"}, (1, 0, 0)),
        ({"account": "00000000006", "start_date": "2029-06-01"}, (1, 0, 0)),
    ],
    ids=["a move", "a namesake elsewhere", "the next term"],
)
def test_a_known_name_in_another_aggregation(portfolio, bring, row, expected):
    assert counts(bring({"aggregation": "New", "der": "DER6", **row})) == expected
    assert len(queries.aggregation(portfolio, "DERA 3").ders) == expected[0]


def test_an_id_from_another_database_overwrites_nothing(portfolio, bring):
    assert counts(bring({"der": "Stranger", "account": "5150", "der_id": "1"})) == (1, 0, 0)


def test_a_repeated_row_counts_once(bring):
    row = {"aggregation": "A", "der": "X", "account": "1"}
    assert counts(bring(row, row)) == (1, 0, 0)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ({"max_offer_kw": "-5"}, "Max offer"),
        ({"max_offer_kw": "lots"}, "lots"),
        ({"technology": "fusion"}, "Use one of: solar"),
        ({"der": ""}, "no name"),
        ({"der": "x", "account": "2"}, "row 2 has a different DER"),
        ({"model": "esr"}, "earlier row"),
        ({"account": "1.23457E+10"}, "rounded"),
        ({"start_date": "2027-01-01", "end_date": "2026-01-01"}, "before the start"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_saved(desk, bring, second, words):
    first = {"aggregation": "A", "model": "dera", "der": "X", "account": "1"}
    with pytest.raises(FileError, match=words) as refusal:
        bring(first, first | {"der": "Y"} | second)
    assert (refusal.value.file, refusal.value.row) == ("rows.csv", 3)
    assert not queries.ders(desk)
    assert not queries.aggregations(desk)


def test_a_european_spreadsheet_with_headings_in_words(desk, tmp_path):
    path = tmp_path / "sites.csv"
    text = "Our sites\r\n\r\nName;Max offer (kW);Start date;Colour\r\nMühle;1250,5;31/05/2026;red\r\n"
    path.write_bytes(text.encode("utf-16"))
    result = import_portfolio(desk, path)
    [mill] = queries.ders(desk)
    assert (mill.name, mill.max_offer_kw, mill.start_date) == ("Mühle", 1250.5, date(2026, 5, 31))
    assert "Colour" in result.warnings[-1]


def test_cancelling_while_it_saves_leaves_nothing(desk):
    class CancelsLast(Progress):
        def report(self, text, done=0, total=0):
            self.cancelled = text.startswith("Saving") and done == total == 1
            super().report(text, done, total)

    with pytest.raises(CancelledError):
        import_portfolio(desk, FACTORS, progress=CancelsLast())
    assert not queries.ders(desk)


def test_a_stale_preview_is_worked_out_again(desk):
    preview = preview_import(desk, FACTORS)
    import_portfolio(desk, FACTORS)
    assert counts(apply_import(desk, preview)) == (0, 0, 8)


def _sample(column):
    field = column.field
    if field.name == "participation_hours":
        return "weekdays 12-20"
    by_kind = {"ACCOUNT": "007", "ZONE": "PPL", "WHOLE": "12", "NUMBER": "1.125", "FRACTION": "0.875"}
    by_kind |= {"MONEY": "20.125", "DAY": "2027-03-14", "FLAG": "yes", "MARKETS": "sr; energy"}
    by_kind |= {"FACTORS": "2155502045:33.3%; 2:66.7%", "METHODS": "hvac:1.5; lighting:2"}
    return list(field.choices)[-1] if field.choices else by_kind.get(field.kind.name, "Łódź <b> & Co, 1")


@pytest.mark.parametrize("ending", ["xlsx", "csv"])
def test_every_column_survives_export_and_import(desk, bring, tmp_path, ending):
    bring({header: _sample(column) for header, column in COLUMNS.items()})
    change(desk, "007", name="=1+1", notes="-see file")
    export_portfolio(desk, tmp_path / f"out.{ending}")
    with Desk(tmp_path / "other.db") as other:
        import_portfolio(other, tmp_path / f"out.{ending}")
        assert queries.aggregations(other) == queries.aggregations(desk)
    [der] = queries.ders(desk)
    assert all(getattr(der, each.field.name) for each in COLUMNS.values() if each.kind.table == "ders")


def test_export_edit_in_excel_and_preview(portfolio, tmp_path):
    export_portfolio(portfolio, path := tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(path)
    for header, value in {"der": "Turbine", "max_offer_kw": 900, "aggregation": "DERA 2"}.items():
        book["DERs"].cell(2, list(COLUMNS).index(header) + 1, value)
    book.save(path)
    assert [tuple(vars(line).values()) for line in preview_lines(preview_import(portfolio, path))] == [
        ("Turbine", "Moved", "DERA 1", "DERA 2"),
        ("Turbine", "DER", "DER1", "Turbine"),
        ("Turbine", "Max offer", "1,000 kW", "900 kW"),
    ]


def test_the_template_has_drop_downs_and_keeps_accounts_as_text(desk, tmp_path):
    save_template(path := tmp_path / "template.xlsx")
    book = openpyxl.load_workbook(path)
    sheet, letters = book["DERs"], {cell.value: cell.column_letter for cell in book["DERs"][1]}
    [rule] = [
        each for each in sheet.data_validations.dataValidation if f"{letters['resource_type']}2" in each.sqref
    ]
    assert [row[0].value for row in book["Lists"][rule.formula1.partition("!")[2]]] == [
        "ftm",
        "dr",
        "drwi",
        "btmg",
        "ee",
    ]
    assert sheet.column_dimensions[letters["account"]].number_format == "@"
    sheet[f"{letters['der']}2"], sheet[f"{letters['account']}2"] = "First", "0012"
    book.save(path)
    assert import_portfolio(desk, path).warnings == []
    assert queries.ders(desk)[0].account == "0012"
