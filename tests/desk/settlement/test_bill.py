"""PJM's bill beside our statements."""

from datetime import time
from decimal import Decimal

import openpyxl
import pytest

from derdesk.base.errors import FileError
from derdesk.desk.settlement import bill
from derdesk.desk.settlement.bill_leads import find_leads
from derdesk.desk.settlement.closing import close_month
from derdesk.desk.settlement.tasks import settlement_tasks
from derdesk.market.clock import at_ept
from derdesk.market.settlement.bill import BillState
from derdesk.sandbox.price_curves import hourly_real_time_parts
from tests.support import settlement as given
from tests.support.month_end import CALLED, deliver, june
from tests.support.settlement import JULY, JUNE

__all__ = ["june"]
BILL = """Monthly Billing Statement
Billing Period:,06/01/2026 to 06/30/2026

CHARGES,ADJ,BILLING LINE ITEM NAME,SOURCE BILLING PERIOD START,AMOUNT
1205,,Balancing Spot Market Energy,,($300.00)
1876,,Some fee,,"$1,250.00"
,,Total Charges,,$950.00

CREDITS,ADJ,BILLING LINE ITEM NAME,SOURCE BILLING PERIOD START,AMOUNT
2360,A,Synchronized Reserve,05/01/2026,$12.00
,,Total Credits,,$12.00
,,Monthly Billing Total,,$938.00
"""


def saved(folder, text, encoding="utf-8"):
    (path := folder / "bill.csv").write_text(text, encoding=encoding)
    return path


def test_every_line_is_shown_and_an_unknown_one_can_be_mapped(june, cli, tmp_path):
    def check(*words):
        found = cli("settlement", "bill", *words, "--month", "2026-06", "--json").json
        return [(row["key"], row["billed"], row["ours"], row["state"]) for row in found["rows"]]

    assert check("import", saved(tmp_path, BILL)) == [
        ("balancing_energy", 300, 300, "matches"),
        ("1876", -1250, None, "unknown"),
        ("2360 2026-05", 12, None, "not_compared"),
    ]
    cli("settlement", "bill", "map", "1876", "deviations")
    assert check("check")[1] == ("deviations", -1250, 0, "differs")
    assert check("resolve", "1876", "--note", "Agreed")[1][3] == "resolved"
    assert check("enter", "1876", "--amount", "1300")[1] == ("deviations", -1300, 0, "differs")


def test_a_bill_saved_again_by_a_spreadsheet_reads_the_same(june, tmp_path):
    clean = bill.import_bill(june, JUNE, [saved(tmp_path, BILL)]).lines
    european = BILL.replace('"$1,250.00"', "1250.00").replace(",", ";").replace(".00", ",00")
    assert bill.import_bill(june, JUNE, [saved(tmp_path, european, "utf-16")]).lines == clean
    book = openpyxl.Workbook()
    for row in (
        ["CHARGES"],
        [1205, None, clean[0].name, None, -300],
        [1876, None, "Some fee", None, 1250],
        ["CREDITS"],
        [2360, "A", "Synchronized Reserve", JUNE.replace(month=5), 12],
    ):
        book.active.append(row)
    book.save(tmp_path / "bill.xlsx")
    assert bill.import_bill(june, JUNE, [tmp_path / "bill.xlsx"]).lines == clean


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("$950.00", "$951.00", "row 7: the charges add up to 950.00"),
        ("($300.00)", "TBD", "row 5: .*not an amount"),
        ("06/01/2026 to", "07/01/2026 to", "row 2: it is the bill for July 2026"),
        ("05/01/2026", "", "row 10: an adjustment has no source period"),
        (BILL, "AMOUNT,CHARGES\n5,1205\n", "no lines under CHARGES"),
        (BILL, "a,b\n1,2\n", "no lines under CHARGES"),
    ],
)
def test_a_bad_bill_is_refused(desk, tmp_path, old, new, says):
    with pytest.raises(FileError, match=says):
        bill.import_bill(desk, JUNE, [saved(tmp_path, BILL.replace(old, new))])
    assert bill.find_bill(desk, JUNE) is None


def test_a_difference_is_followed_until_a_later_bill_makes_it_good(june):
    bill.enter_line(june, JUNE, "1999", "Fee", Decimal(5))
    checked = bill.check_bill(june, JUNE)
    lead = find_leads(june, checked, checked.row("balancing_energy"))[0]
    assert (lead.day.day, lead.hours, lead.ours) == (29, "HE15", 300) and "left it out" in lead.why
    bill.note_difference(june, JUNE, "balancing_energy", BillState.DISPUTED, "Case 41")
    assert [task.title for task in bill.dispute_tasks(june)] == [
        "$300.00 of the bill for June 2026 is disputed"
    ]
    bill.enter_line(june, JULY, "1205", "", Decimal(-300), JUNE)
    assert bill.check_bill(june, JUNE).row("1205").state is BillState.MATCHES
    bill.note_difference(june, JUNE, "1205", BillState.RESOLVED, "Paid in July")
    assert not list(bill.dispute_tasks(june))


def test_today_lists_a_closed_months_differences_until_each_is_followed_up(june):
    def listed():
        return [task.title for task in settlement_tasks(june) if "bill" in task.title]

    close_month(june, JUNE, accept_gaps=True)
    assert listed() == []
    bill.enter_line(june, JUNE, "1999", "Fee", Decimal(5))
    assert listed() == ["$305.00 of the bill for June 2026 differs from ours"]
    bill.note_difference(june, JUNE, "1999", BillState.DISPUTED, "Case 41")
    assert listed()[0] == "$300.00 of the bill for June 2026 differs from ours"
    bill.note_difference(june, JUNE, "balancing_energy", BillState.RESOLVED, "Agreed")
    assert listed() == ["$5.00 of the bill for June 2026 is disputed"]


def test_a_difference_made_by_our_own_correction_says_so(june, tmp_path):
    bill.import_bill(june, JUNE, [saved(tmp_path, BILL)])
    bill.enter_line(june, JUNE, "2600", "", Decimal(50))
    close_month(june, JUNE, accept_gaps=True)
    assert "matched" not in bill.check_bill(june, JUNE).finding
    deliver(june, "A", 3000)
    checked = bill.check_bill(june, JUNE)
    assert [(row.key, row.difference) for row in checked.rows if row.remark] == [("balancing_energy", -150)]
    assert checked.finding.endswith("expect. Balancing energy matched until our corrections since closing.")


def test_the_sandbox_bills_injections_and_can_be_made_to_err(june, rig, cli):
    def states():
        rows = cli("settlement", "bill", "download", "--month", "2026-06", "--json").json["rows"]
        return {row["key"]: row["state"] for row in rows}

    parts = hourly_real_time_parts(given.PNODE, at_ept(CALLED, time(14)))
    given.price(june, CALLED, "rt", *map(str, (parts.energy, parts.congestion, parts.loss)))
    rig.set_time(at_ept(CALLED.replace(day=30), time(9)))
    assert cli("hourly", "send", "Mix", "--day", CALLED).code == 0
    assert set(states().values()) == {"matches"}
    cli("practice", "wrong-bill", "unknown-line")
    assert states()["1999"] == "unknown"
    cli("practice", "wrong-bill", "missing-day")
    assert states()["balancing_energy"] == "differs"
    leads = cli("settlement", "bill", "explain", "balancing_energy", "--month", "2026-06", "--json").json[
        "leads"
    ]
    assert leads[0]["day"] == "2026-06-29"
