import openpyxl
import pytest

from derdesk.base.errors import FileError
from derdesk.desk.portfolio.importer import apply_import, import_portfolio, preview_import, read_list
from derdesk.desk.queries import portfolio as queries
from derdesk.desk.registration.proposals import propose_aggregations
from derdesk.files.portfolio.headings import likely_meaning
from derdesk.market.parties import edc_key
from derdesk.market.records.site_list import SheetAnswers
from tests.support.files import CASES

SALES = CASES / "sales-sheet.csv"


@pytest.fixture
def sheet(tmp_path):
    def write(*lines):
        (path := tmp_path / "list.csv").write_text("\n".join(lines), encoding="utf-8")
        return path

    return write


def facts(desk, names):
    return [tuple(getattr(der, name) for name in names.split()) for der in queries.ders(desk)]


def test_the_sales_sheet(desk):
    with pytest.raises(FileError, match=r"(?s)row 7: under Est. kW, '~150'.*row 9: under Est. kW, 'TBD'"):
        import_portfolio(desk, SALES)
    answers = SheetAnswers(cells={(7, "Est. kW"): "150", (9, "Est. kW"): ""})
    apply_import(desk, preview_import(desk, SALES, answers=answers))
    names = "name edc zone zip_code plc_kw winter_peak_load_kw max_offer_kw lead_time_min revenue_share"
    assert sorted(facts(desk, names)) == [
        ("Dock A", "PSEG", "PSEG", "07102", 2040, 1610, 1100, 60, 0.8),
        ("Dock B", "PSEG", "PSEG", "07102", 980, 760, None, 60, 0.8),
        ("Main plant", "ComEd", "COMED", "60431", 3210, 2950, 2400, 30, 0.75),
        ("Store 100", "PECO", "PECO", "19103", 1166, 932, 374, 30, 0.7),
        ("Store 101", "PECO", "PECO", "19103", 1385, 1108, 720, 120, 0.7),
        ("Store 102", "PECO", "PECO", "19103", 634, 507, 150, 30, 0.7),
    ]
    assert ("5550000033", "central", 700, 700) in facts(desk, "account time_zone summer_fsl_kw winter_fsl_kw")
    assert len(queries.portfolio(desk).customers) == 3
    assert apply_import(desk, preview_import(desk, SALES, answers=answers)).unchanged == 6
    reason = propose_aggregations(desk).leftovers[0].reason
    assert "Primary pnode" in reason and "Markets" in reason


def test_a_workbook_with_a_cover_captions_subtotals_and_units_in_headings(desk, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Customer", "list for the spring"])
    page = book.create_sheet("Pipeline")
    for line in (
        ["Pipeline"],
        [
            None,
            "Facility",
            "LDC",
            "LDC Account No.",
            "Cap Tag 2027/28",
            "Curtailable MW",
            "Notice (hrs)",
            "State",
        ],
        [None, "Ohio"],
        [None, "Total Wine 4", "The Illuminating Company", 110022334455, 900, 0.35, 0.5, "Ohio"],
        [None, "Ohio subtotal", None, None, 900, 0.35],
        [None, "Quarry", "Met-Ed (FirstEnergy)", "100 200 300", 2000, "750 kW", 2, "pa"],
        [None, "Prepared by:", "the East desk"],
    ):
        page.append(line)
    book.save(path := tmp_path / "pipeline.xlsx")
    import_portfolio(desk, path)
    assert sorted(facts(desk, "name zone account plc_kw max_offer_kw lead_time_min state")) == [
        ("Quarry", "METED", "100 200 300", 2000, 750, 120, "PA"),
        ("Total Wine 4", "ATSI", "110022334455", 900, 350, 30, "OH"),
    ]


def test_a_utilitys_list_with_no_names_and_repeated_headings(desk, sheet):
    path = sheet(
        "#;ACCOUNT_NAME;ACCT_NBR;PREMISE_ADDR;EDC;Peak kW;Phone;Phone",
        "1;Example Mills;0045;1 Mill Rd;Baltimore Gas & Electric Co.;1,5 MW;555-0100;555-0101",
        "2;Example Mills;0046;2 Mill Rd;Town Light;820,5;555-0102;",
    )
    assert "Town Light" in " ".join(import_portfolio(desk, path).warnings)
    assert facts(desk, "name customer account zone max_load_kw contact_phone") == [
        ("1 Mill Rd", "Example Mills", "0045", "BGE", 1500, "555-0100"),
        ("2 Mill Rd", "Example Mills", "0046", "", 820.5, "555-0102"),
    ]


def test_every_kind_of_doubt_is_found_at_once(desk, sheet):
    path = sheet(
        "Site,Acct,Lead time,Split,E-mail,PLC,Start date",
        "A,1.2E+11,2,1,ask Pat,100-200,soon",
        ",pending,30,170,a@example.com,-4,2027-06-01",
    )
    doubts = read_list(desk, path, SheetAnswers()).doubts
    assert {(each.row, each.text) for each in doubts} == {
        *((2, text) for text in ("1.2E+11", "2", "1", "ask Pat", "100-200", "soon")),
        *((3, text) for text in ("", "pending", "170", "-4")),
    }


@pytest.mark.parametrize("last", ["Checked by Pat", "Draft", "Total,,300", "2 sites,,300"])
def test_a_trailing_line_is_no_der(desk, sheet, last):
    path = sheet("der,account,max_offer_kw,edc", "A,1001,100,PECO Energy", "B,1002,200,peco", last)
    assert "Row 4" in import_portfolio(desk, path).warnings[0]
    assert facts(desk, "name edc zone") == [("A", "PECO Energy", ""), ("B", "peco", "")]
    assert len(queries.portfolio(desk).edcs) == 1


def test_similar_utilities_stay_apart():
    names = ("Penn Power", "West Penn Power", "Penelec", "PPL Electric Utilities", "PEPCO", "Potomac Edison")
    assert len(set(map(edc_key, names))) == 6


@pytest.mark.parametrize(
    "heading",
    ["Sales Rep Email", "Our Split", "Billing Address", "Annual kWh", "Est. Revenue", "Reduction %"],
)
def test_a_heading_about_something_else_is_left_out(heading):
    assert likely_meaning(heading)[1] == ""


def test_the_command_takes_corrections_and_remembers_the_mapping(desk, sheet, cli):
    path = sheet("Thing,Ref,Oomph", "A,1001,lots", "B,1002,5", "C,1003,6")
    mapping = ("--map", "Thing=der", "--map", "ref=account", "--map", "Oomph=max_offer_kw")
    cli(
        "--db",
        desk.db.path,
        "portfolio",
        "import",
        path,
        *mapping,
        "--cell",
        "2:Oomph=2 MW",
        "--skip-row",
        "4",
    )
    import_portfolio(desk, sheet("Oomph,Thing,Ref,More", "7,D,1004,x"))
    assert facts(desk, "name account max_offer_kw") == [
        ("A", "1001", 2000),
        ("B", "1002", 5),
        ("D", "1004", 7),
    ]


def test_the_templates_words_in_another_sense(desk, sheet):
    headings = "Customer,Account,Account #,Location ID,Site,Customer %,Notification Time,Drop-to kW"
    import_portfolio(desk, sheet(headings, "Example Mills,Key,1001,17,Mill,65,1 hour,300"))
    names = "name account location_id revenue_share lead_time_min summer_fsl_kw"
    assert facts(desk, names) == [("Mill", "1001", None, 0.65, 60, 300)]


@pytest.mark.parametrize(
    ("method", "field", "value"),
    [("GLD", "measurement_method", "gld"), ("Demand response", "resource_type", "dr")],
)
def test_method_is_known_by_its_cells_and_size_by_its_unit(desk, sheet, method, field, value):
    lines = ("Site,Tech,Size,Method", f"A,demand response,1.2 MW,{method}", f"B,Load reduction,80kW,{method}")
    import_portfolio(desk, sheet(*lines))
    assert facts(desk, f"technology nameplate_kw {field}") == [("load", 1200, value), ("load", 80, value)]


def test_a_size_with_no_unit_is_asked_about_until_someone_says(desk, sheet):
    with pytest.raises(FileError, match=r"row 2: under Size, '2' could be kW or MW"):
        import_portfolio(desk, sheet("Site,Size,Method", "A,2,Phone"))
    import_portfolio(desk, sheet("Site,Size (MW),Method", "A,2,Phone"))
    answers = SheetAnswers({"Size": "nameplate_kw"})
    apply_import(desk, preview_import(desk, sheet("Site,Size", "B,2"), answers=answers))
    import_portfolio(desk, sheet("Site,Size", "C,3"))
    assert facts(desk, "name nameplate_kw") == [("A", 2000), ("B", 2), ("C", 3)]


@pytest.mark.parametrize(
    "lines",
    [
        ("Account Number,PLC", "71,900"),
        ("Account Number,Service Address,Cap Tag", "71,1 MILL RD,900"),
        ("Premise Name,Acct #,PLC", "ACME MILL #1,0071,900"),
    ],
)
def test_a_utilitys_list_of_plcs_adds_no_der(desk, sheet, lines):
    import_portfolio(desk, sheet("der,account,max_offer_kw", "Chiller,0071,100", "Battery,0071,50"))
    result = import_portfolio(desk, sheet(*lines))
    assert (result.added, result.changed) == (0, 1)
    assert sorted(facts(desk, "name account max_offer_kw plc_kw")) == [
        ("Battery", "0071", 50, 900),
        ("Chiller", "0071", 100, 900),
    ]


def test_a_ders_own_figure_needs_its_name_where_the_account_has_two(desk, sheet):
    import_portfolio(desk, sheet("der,account", "Chiller,71", "Battery,71", "Kiln,72"))
    with pytest.raises(FileError, match="row 2: account 71 could be"):
        import_portfolio(desk, sheet("Acct #,Est. kW,PLC", "71,5,900"))
    import_portfolio(desk, sheet("Acct #,Est. kW,PLC", "72,5,900", "73,6,800"))
    assert dict(facts(desk, "name max_offer_kw")) == {"Chiller": None, "Battery": None, "Kiln": 5, "73": 6}


def test_a_customer_spelled_two_ways_is_pointed_out_once(desk, sheet):
    path = sheet("Site,Customer", "A,Acme Steel", 'B,"Acme Steel, Inc."', "C,Acme Tools")
    (warning,) = import_portfolio(desk, path).warnings
    assert warning.startswith("“Acme Steel” and “Acme Steel, Inc.” will be separate")
    assert not import_portfolio(desk, path).warnings
