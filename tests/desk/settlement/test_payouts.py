"""Customers' terms, statements and payments. Each figure is worked out by hand from `earning`."""

import csv
import io
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given as for_any
from hypothesis import strategies as st
from pypdf import PdfReader

from derdesk.base.errors import InputError
from derdesk.desk.capacity.annual_test import schedule_test
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.edits import edit_ders
from derdesk.desk.queries.portfolio import aggregation, find_der
from derdesk.desk.safety.backups import save_backup
from derdesk.desk.safety.restore import restore_backup
from derdesk.desk.settlement.closing import close_month, reopen_month
from derdesk.desk.settlement.event_plots import plot_events
from derdesk.desk.settlement.payments import pay_customers, void_payment
from derdesk.desk.settlement.payouts import load_payouts
from derdesk.market.clock import parse_instant
from derdesk.market.settlement.lines import StatementProduct
from derdesk.market.settlement.payouts import PayoutLine, PayoutTerms, round_lines, settle_customer
from tests.support import settlement as given
from tests.support.capacity import commit_aggregations
from tests.support.mail import MailServer
from tests.support.month_end import CALLED, deliver
from tests.support.payouts import earning
from tests.support.settlement import JULY, JUNE

__all__ = ["earning"]
IN_JUNE = ("--month", "2026-06")


def figures(cli, *keys, month="2026-06"):
    found = cli("customer", "statement", "--month", month, "--json").json
    assert sum(each["share"] for each in found["customers"]) + found["kept"] == pytest.approx(found["whole"])
    return {each["customer"]: tuple(each[key] for key in keys) for each in found["customers"]}


def pay(desk, month, path):
    book = load_payouts(desk, month)
    return {each.customer: each.amount for each in pay_customers(desk, book, book.statements, path)}


def change(desk, der, effective, **values):
    edit_ders(desk, [find_der(desk, der).id], values, effective)


def close_july(desk):
    desk.clock.set(parse_instant("2026-08-05T09:00"))
    close_month(desk, JULY, accept_gaps=True)


def test_the_revenue_share_alone_pays_a_customer(earning, cli):
    assert figures(cli, "earned", "payout") == {"Acme": (300, 210), "Birch": (150, 75)}
    (only,) = cli("customer", "statement", "birch", *IN_JUNE, "--json").json["customers"]
    assert only["lines"][0]["basis"] == "50% of $150.00"
    assert "Acme" in cli("customer", "statement", "Acne", *IN_JUNE).err
    rows = cli("customer", "margins", *IN_JUNE, "--by", "zone", "--json").json["rows"]
    assert [(each["name"], each["revenue"], each["margin"]) for each in rows] == [("PECO", 450, 165)]


def test_terms_are_dated_and_by_product(earning, cli):
    commit_aggregations(earning, "East", ["Mix"], 1000, price="300")
    cli("customer", "terms", "Acme", "--from", "2026-06", "--rate", "capacity=4", "--share", "injection=90%")
    cli("customer", "terms", "Acme", "--from", "2026-07", "--rate", "capacity=9")
    cli("customer", "terms", "Birch", "--from", "2026-01", "--site", "B", "--rate", "injection=40")
    # Each has 500 kW at $300 per MW-day. Acme: 500 kW at $4, and 90% of $300. Birch: half, and 1 MWh at $40.
    assert figures(cli, "earned", "payout") == {"Acme": (4800, 2270), "Birch": (4650, 2290)}
    assert "100%" in cli("customer", "terms", "Acme", "--from", "2026-06", "--share", "reserves=70").err
    assert (
        "not a site" in cli("customer", "terms", "Acme", "--from=2026-06", "--site=B", "--penalties=none").err
    )
    cli("customer", "terms", "Birch", "--from", "2026-01", "--site", "B", "--remove")
    assert figures(cli, "payout")["Birch"] == (2325,)


@pytest.mark.parametrize(("penalties", "share"), [("share", -52), ("full", -104), ("none", 0)])
def test_penalties_pass_through_and_a_negative_balance_carries(earning, cli, penalties, share):
    # B delivers none of its 2 MWh, bought back at a $100 loss, with $4 of deviations.
    deliver(earning, "B", 0)
    given.figures(earning, rate="2", month=JUNE)
    given.price(earning, CALLED, "da", "100")
    given.award(earning, aggregation(earning, "Mix"), CALLED, {15: 4.0})
    cli("customer", "terms", "Birch", "--from", "2026-06", "--penalties", penalties)
    close_month(earning, JUNE, accept_gaps=True)
    assert figures(cli, "earned", "payout", "carried_forward")["Birch"] == (-104, 0, share)
    assert figures(cli, "brought_forward", month="2026-07")["Birch"] == (share,)


@pytest.mark.parametrize(
    ("month", "terms", "payout"),
    [
        (5, {"quarterly": True}, 0),
        (6, {"quarterly": True}, 99),
        (5, {"minimum": 99}, 99),
        (5, {"minimum": 100}, 0),
    ],
)
def test_a_balance_waits_for_the_quarter_and_the_minimum(month, terms, payout):
    found = settle_customer(1, date(2026, month, 1), [], Decimal(99), PayoutTerms(customer_id=1, **terms))
    assert (found.payout, found.carried_forward) == (payout, 99 - payout)


@for_any(st.lists(st.decimals(-10_000, 10_000, places=5), min_size=1, max_size=12))
def test_a_customers_total_is_rounded_once(amounts):
    alike = {"month": JUNE, "customer_id": 1, "site_id": 1, "product": StatementProduct.CAPACITY, "basis": ""}
    rounded = round_lines(PayoutLine(**alike, earned=each, amount=each) for each in amounts)
    assert abs(sum(line.amount for line in rounded) - sum(amounts)) <= Decimal("0.005")
    assert all(
        line.amount == round(line.amount, 2) and abs(line.amount - line.earned) < 0.011 for line in rounded
    )


def test_a_contract_changed_mid_month_splits_it_by_days(earning, cli):
    change(earning, "A", date(2026, 6, 21), revenue_share=0.4)
    change(earning, "B", date.min, contract_start=date(2026, 6, 16))
    # Acme: 70% of $200 and 40% of $100. Birch: half of 15 days' $75.
    assert figures(cli, "earned", "payout") == {"Acme": (300, 180), "Birch": (75, 37.5)}


def test_nothing_is_paid_twice(earning, cli, tmp_path):
    out = tmp_path / "pay.csv"
    assert "Close it first" in cli("customer", "pay", *IN_JUNE, "--out", out).err
    close_month(earning, JUNE, accept_gaps=True)
    stale = load_payouts(earning, JUNE)
    assert cli("customer", "pay", *IN_JUNE, "--out", tmp_path / "ders.csv" / "pay.csv").code
    cli("customer", "pay", *IN_JUNE, "--out", out)
    rows = list(csv.DictReader(out.read_text("utf-8-sig").splitlines()))
    assert [(row["Customer"], row["Amount"]) for row in rows] == [("Acme", "210.00"), ("Birch", "75.00")]
    assert "Nothing is left" in cli("customer", "pay", *IN_JUNE, "--out", tmp_path / "again.csv").err
    with pytest.raises(InputError, match="meanwhile"):
        pay_customers(earning, stale, stale.statements, tmp_path / "again.csv")
    cli("customer", "payments", "--batch", 1, "--out", tmp_path / "copy.csv")
    assert (tmp_path / "copy.csv").read_bytes() == out.read_bytes()
    cli("customer", "void", rows[1]["Payment"], "--reason", "Account closed")
    assert pay(earning, JUNE, tmp_path / "again.csv") == {"Birch": 75}


def test_a_month_closed_again_pays_only_the_difference(earning, cli, tmp_path):
    close_month(earning, JUNE, accept_gaps=True)
    pay(earning, JUNE, tmp_path / "1.csv")
    reopen_month(earning, JUNE, "Wrong meter file")
    deliver(earning, "A", 3000)
    deliver(earning, "B", 0)
    close_month(earning, JUNE, accept_gaps=True)
    assert pay(earning, JUNE, tmp_path / "2.csv") == {"Acme": 105}
    assert [each.owed_before for each in load_payouts(earning, JULY).statements] == [0, -75]


def test_corrections_leave_a_paid_month_alone_and_are_carried_once(earning, cli, tmp_path):
    close_month(earning, JUNE, accept_gaps=True)
    pay(earning, JUNE, tmp_path / "1.csv")
    change(earning, "A", date.min, revenue_share=0.8)
    deliver(earning, "B", 2000)
    change(earning, "B", JULY, revenue_share=0.1)
    assert figures(cli, "payout") == {"Acme": (210,), "Birch": (75,)}
    close_july(earning)
    # Acme: 10% more of $300. Birch: June's half of the extra $150.
    assert pay(earning, JULY, tmp_path / "2.csv") == {"Acme": 30, "Birch": 75}
    august = load_payouts(earning, date(2026, 8, 1))
    assert [(each.share, each.unpaid) for each in august.statements] == [(0, 0), (0, 0)]
    # July's $30 was for July, so it does not count toward a June payment that came back.
    void_payment(earning, "P1-1", "Returned")
    assert pay(earning, JUNE, tmp_path / "3.csv") == {"Acme": 210}
    assert [each.unpaid for each in load_payouts(earning, JULY).statements] == [0, 0]


def test_a_missing_share_is_not_taken_for_zero(earning, cli, tmp_path):
    change(earning, "B", date.min, revenue_share=None)
    close_month(earning, JUNE, accept_gaps=True)
    assert "Birch" in cli("customer", "statement", *IN_JUNE).err
    assert "terms for Birch" in cli("settlement", "checklist", *IN_JUNE).out
    assert "terms for Birch" in cli("customer", "pay", *IN_JUNE, "--out", tmp_path / "pay.csv").err
    cli("customer", "pay", "Acme", *IN_JUNE, "--out", tmp_path / "pay.csv")
    change(earning, "B", date.min, revenue_share=0.5)
    close_july(earning)
    assert pay(earning, JULY, tmp_path / "2.csv") == {"Birch": 75}


def test_each_is_mailed_its_own_statement_once(earning, cli):
    given.dispatch(earning, "Mix", CALLED, 15, 1, 3000)
    close_month(earning, JUNE, accept_gaps=True)
    with MailServer(earning) as server:
        assert "pat@acme.example" in cli("customer", "email", *IN_JUNE).out
        assert not server.messages
        cli("customer", "email", *IN_JUNE, "--send")
        assert "Nothing is left" in cli("customer", "email", *IN_JUNE, "--send").err
        sent = {each["To"]: next(each.iter_attachments()).get_content() for each in server.messages}
        assert len(server.messages) == 2
    words = " ".join(page.extract_text() for page in PdfReader(io.BytesIO(sent["pat@acme.example"])).pages)
    for wanted in ("Your payment is $210.00", "70% of $300.00", "exported 2,000 kW", "measurably delivered"):
        assert wanted in " ".join(words.split())
    assert not [other for other in ("Birch", "Mix", "450", "3,000") if other in words]
    lows = [min(own[0].lines[0].values) for own in plot_events(earning, JUNE, {1, 2}).values()]
    assert sorted(lows) == [-2000, -1000]


def test_a_capacity_test_is_plotted(earning):
    commit_aggregations(earning, "East", ["Mix"], 1000, price="300")
    earning.clock.set(parse_instant("2026-06-20T09:00"))
    schedule_test(earning, "East", parse_instant("2026-06-29T14:00"))
    earning.clock.set(parse_instant("2026-07-15T09:00"))
    (plot,) = plot_events(earning, JUNE, {1})[1]
    assert plot.title.startswith("Capacity test") and min(plot.lines[0].values) == -2000


@pytest.mark.sqlite_file
def test_a_restore_keeps_the_payments_made_since(earning, tmp_path):
    close_month(earning, JUNE, accept_gaps=True)
    save_backup(earning.db, tmp_path / "backup.db")
    pay(earning, JUNE, tmp_path / "1.csv")
    earning.close()
    restore_backup(tmp_path / "desk.db", tmp_path / "backup.db")
    with Desk(tmp_path / "desk.db") as desk:
        assert [(each.paid, each.unpaid) for each in load_payouts(desk, JUNE).statements] == [
            (210, 0),
            (75, 0),
        ]


@pytest.mark.parametrize("is_paid", [False, True])
def test_merging_two_customers_leaves_closed_months_alone(earning, cli, tmp_path, is_paid):
    commit_aggregations(earning, "East", ["Mix"], 1000, price="300")
    cli("customer", "terms", "Birch", "--from", "2026-01", "--site", "B", "--rate", "capacity=4")
    close_month(earning, JUNE, accept_gaps=True)
    if is_paid:
        pay(earning, JUNE, tmp_path / "june.csv")
    june, july = (figures(cli, "share", "unpaid", month=month) for month in ("2026-06", "2026-07"))
    assert cli("customer", "merge", "birch", "--into", "Acme", "--json").json["from"] == "2026-07-01"
    assert figures(cli, "share", "unpaid") == june
    after = figures(cli, "share", month="2026-07")
    assert after["Acme"][0] == pytest.approx(july["Acme"][0] + july["Birch"][0]) and july["Birch"][0]
    assert after.get("Birch", (0,)) == (0,)


def test_a_merge_is_refused_where_it_would_change_terms_or_strand_a_balance(earning, cli):
    merge = ("customer", "merge", "Birch", "--into")
    assert "two different" in cli(*merge, "Birch").err
    cli("customer", "terms", "Birch", "--from", "2026-06", "--minimum", "100")
    assert "different terms in June 2026" in cli(*merge, "Acme").err
    cli("customer", "terms", "Acme", "--from", "2026-06", "--minimum", "100")
    close_month(earning, JUNE, accept_gaps=True)
    assert "$75.00 carried forward" in cli(*merge, "Acme").err
    reopen_month(earning, JUNE, "To merge")
    assert cli(*merge, "Acme").code == 0
    assert figures(cli, "payout") == {"Acme": (285,)}
