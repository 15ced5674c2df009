from derdesk.desk.portfolio.edits import save_record
from derdesk.desk.portfolio.history import undo_change
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.parties import Contact
from tests.support.settlement import add_ders
from tests.support.user import cells


def test_two_spellings_become_one_customer(ui):
    desk, names = ui.desk, ["Acme Steel", "Acme Steel Inc."]
    add_ders(desk, {"der": "A", "customer": names[0]}, {"der": "B", "customer": names[1]})
    kept, duplicate = portfolio(desk).customers
    save_record(desk, Contact(customer_id=duplicate.id, email="pat@acme.example"))
    ui.go("portfolio")
    ui.click("More", "Customers")
    customers = ui.dialog
    ui.pick_row(customers.table, lambda each: each.id == duplicate.id)
    ui.click("Merge")
    ui.click("Merge")
    assert "Choose the customer to keep." in ui.text()
    ui.fill(into=kept.id)
    ui.click("Merge")
    held = portfolio(desk)
    assert [row[0] for row in cells(customers.table)] == ["Acme Steel"]
    assert [der.customer for der in held.ders] == ["Acme Steel"] * 2
    assert [each.email for each in held.customer_contacts(kept.id)] == ["pat@acme.example"]
    undo_change(desk)
    assert [der.customer for der in portfolio(desk).ders] == names
    assert [each.name for each in portfolio(desk).customers] == names
