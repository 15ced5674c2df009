from datetime import date
from zipfile import ZipFile

from derdesk.desk.desk import Desk
from derdesk.desk.portfolio import documents
from derdesk.desk.queries import portfolio as queries
from derdesk.market.alerts import Link
from derdesk.ui.widgets.table import Table
from tests.support.files import CASES
from tests.support.portfolio import write_csv
from tests.support.user import cells


def type_into(ui, name, text):
    line = ui.dialog.fields[name].control
    line.selectAll()
    ui.qtbot.keyClicks(line, text)


def test_import_browse_edit_and_reopen(desk, ui):
    screen = ui.go("portfolio")
    assert "Start with your list of sites" in ui.text()
    ui.will_choose(CASES / "portfolio-factors.csv")
    ui.click("Import a spreadsheet")
    assert "8 added" in ui.text()
    assert not queries.ders(desk)
    ui.click("Import")
    assert len(screen.table.records) == 8
    screen.tree.choose(queries.aggregation(desk, "Valley Flex").id)
    assert [row[:3] for row in cells(screen.table)] == [
        ["Mill", "Valley Flex", "01234567891"],
        ["Cold Store", "Valley Flex", "00045500017"],
    ]

    ui.pick_row(screen.table, lambda der: der.name == "Mill")
    ui.click("Edit")
    ui.tab("Market")
    type_into(ui, "max_offer_kw", "5,001")
    ui.wait(lambda: "above its max load, 5,000 kW" in ui.text())
    type_into(ui, "max_offer_kw", "2 MW")
    ui.click("Save")
    assert "not a number" in ui.text()
    type_into(ui, "max_offer_kw", "2400")
    ui.click("Save")
    ui.click("This aggregation", "Edit")
    type_into(ui, "lse", "RETAILCO")
    ui.click("Save")
    with Desk(desk.db.path) as reopened:
        flex = queries.aggregation(reopened, "Valley Flex")
    assert (flex.lse, flex.max_offer_kw) == ("RETAILCO", 3000)


def test_saving_an_untouched_form_changes_nothing(portfolio, ui):
    ui.go("portfolio")
    before = portfolio.revisions()["portfolio"]
    ui.window.open(Link("portfolio", {"der": 3, "field": "locational_factors"}))
    ui.settle()
    assert ui.dialog.tabs.tabText(ui.dialog.tabs.currentIndex()).startswith("Grid")
    ui.click("Save")
    assert (ui.dialog, portfolio.revisions()["portfolio"]) == (None, before)


def test_search_bulk_edit_move_and_undo(portfolio, ui):
    screen = ui.go("portfolio")
    screen.table.filter.setText("generator 48819")
    screen.table.view.selectAll()
    ui.click("Edit")
    ui.fill(field="max_offer_kw", max_offer_kw=1200.0)
    ui.click("Change them")
    assert [row[0] for row in cells(screen.table)] == [f"DER{number} (error)" for number in (1, 2, 3, 4)]
    ui.click("Move")
    ui.fill(to=None)
    ui.click("Move")
    assert len(queries.portfolio(portfolio).unassigned) == 4
    for _ in range(2):
        ui.click("Undo")
        ui.click("Undo")
    assert queries.aggregation(portfolio, "DERA 1").max_offer_kw == 4000


def test_the_preview_asks_about_doubtful_dates(desk, ui, tmp_path):
    ui.will_choose(write_csv(tmp_path / "a.csv", [{"der": "X", "start_date": "06/01/2026"}]))
    ui.menu("portfolio.import")
    assert ui.dialog.day_order.isVisible()
    ui.dialog.day_order.set_value(True)
    ui.settle()
    ui.click("Import")
    assert queries.ders(desk)[0].start_date == date(2026, 1, 6)


def test_add_a_der_attach_a_document_and_record_an_edc(portfolio, ui):
    screen = ui.go("portfolio", aggregation="DERA 2")
    ui.click("Add", "DER")
    type_into(ui, "name", "Roof")
    ui.click("Save")
    assert [(der.name, der.pnode) for der in screen.table.records] == [("DER5", 48821), ("Roof", 48821)]
    ui.click("More", "EDCs")
    ui.pick_row(ui.dialog.table, lambda edc: edc.name == "PECO")
    ui.click("Edit")
    type_into(ui, "annual_mwh", "37,000,000")
    ui.tab("Documents")
    ui.will_choose(CASES / "secr-batch.csv")
    ui.click("Attach a file")
    ui.click("Attach")
    ui.click("Save")
    assert cells(ui.dialog.table)[0][:2] == ["PECO", "37,000,000 MWh"]
    edc = queries.portfolio(portfolio).edc("PECO")
    assert [each.name for each in documents.documents_of(portfolio, edc)] == ["secr-batch.csv"]


def test_the_template_and_an_export_edited_and_imported_again(portfolio, ui, tmp_path):
    ui.go("portfolio")
    ui.will_choose(tmp_path / "template.xlsx")
    ui.click("More", "Save the template")
    with ZipFile(tmp_path / "template.xlsx") as workbook:
        assert b"<dataValidation " in workbook.read("xl/worksheets/sheet1.xml")
    exported = tmp_path / "sites.csv"
    ui.will_choose(exported)
    ui.click("More", "Export for editing")
    exported.write_text(exported.read_text("utf-8").replace("Cold Store", "Ice House"), "utf-8")
    ui.window.take_files([exported, exported])
    assert "one portfolio at a time" in ui.text()
    ui.click("Close")
    ui.window.take_files([exported])
    ui.settle()
    assert [row[2:] for row in cells(ui.dialog.table)] == [["Cold Store", "Ice House"]]
    ui.click("Import")
    ui.click("More", "History")
    assert "sites.csv" in cells(ui.dialog.findChild(Table))[0][2]


def test_a_pnode_is_found_by_name(portfolio, ui, tmp_path):
    screen = ui.go("portfolio")
    nodes = [
        {"pnode_id": 700 + n, "pnode_name": name, "zone": "PECO"} for n, name in enumerate(("ASH", "ELM"))
    ]
    ui.will_choose(write_csv(tmp_path / "pnodes.csv", nodes))
    ui.click("More", "Import PJM's pnode list")
    ui.pick_row(screen.table, lambda der: der.name == "Mill")
    ui.click("Edit")
    ui.tab("Grid")
    type_into(ui, "pnode", "elm")
    field = ui.dialog.fields["pnode"].control
    field.completer().popup().hide()
    field.setText(field.completer().currentCompletion())
    ui.click("Save")
    assert queries.find_der(portfolio, "Mill").pnode == 701


def test_a_dispatcher_the_company_and_removals(portfolio, ui):
    screen = ui.go("portfolio", aggregation="Valley Flex")
    ui.click("More", "Dispatchers")
    ui.click("Add")
    type_into(ui, "name", "Night desk")
    ui.click("Save")
    assert cells(ui.dialog.table)[0][0] == "Night desk"
    ui.click("Close")
    ui.click("More", "Your company")
    type_into(ui, "training_date", "3/20/2026")
    ui.click("Save")
    ui.pick_row(screen.table, lambda der: der.name == "Mill")
    ui.click("Remove")
    ui.click("Remove")
    ui.click("This aggregation", "Remove")
    ui.click("Remove")
    held = queries.portfolio(portfolio)
    assert [der.name for der in held.unassigned] == ["Cold Store"]
    assert held.company.training_date == date(2026, 3, 20)


def test_a_document_goes_only_once_it_is_marked(portfolio, ui):
    def marks():
        return [each.shared for each in documents.all_documents(portfolio)]

    screen = ui.go("portfolio")
    ui.pick_row(screen.table, lambda der: der.name == "Mill")
    ui.click("Edit")
    tab = ui.tab("Documents")
    for name, shared in (("secr-batch.csv", False), ("secr-two-sites.csv", True)):
        ui.will_choose(CASES / name)
        ui.click("Attach a file")
        if shared:
            ui.click("Share it with the EDC and DR Hub")
        ui.click("Attach")
    assert [row[1] for row in cells(tab.table)] == ["Private", "EDC and DR Hub"]
    ui.pick_row(tab.table, lambda document: not document.shared)
    ui.click("Share")
    assert marks() == [True, True]
    ui.pick_row(tab.table, lambda document: document.name == "secr-two-sites.csv")
    ui.click("Keep private")
    assert marks() == [True, False]
    ui.dialog.reject()
    ui.go("register", aggregation="Valley Flex", tab="drhub")
    ui.click("Send to DR Hub")
    assert "to attach: secr-batch.csv" in ui.text() and "Kept private: secr-two-sites.csv" in ui.text()
