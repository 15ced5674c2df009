"""What the clerk is told before a month is closed."""

from datetime import date

from derdesk.desk.capacity.money import capacity_money
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.settlement.closing import close_month
from derdesk.desk.settlement.tasks import settlement_tasks
from derdesk.market.clock import parse_instant
from derdesk.market.settlement.months import month_end
from tests.support.capacity import add_aggregation, commit_aggregations, load
from tests.support.payouts import earning
from tests.support.settlement import JUNE

__all__ = ["earning"]


def test_a_deficiency_that_a_blank_fact_may_cause_is_a_gap(desk):
    def gaps(name, committed_kw):
        add_aggregation(desk, name, load(f"{name} known"), load(f"{name} blank", plc_kw=None))
        commit_aggregations(desk, name, [name], committed_kw)
        return capacity_money(desk, aggregation(desk, name).id, JUNE, month_end(JUNE)).gaps

    assert gaps("Covered", 100) == []
    (gap,) = gaps("Short", 3000)
    assert "may be too high" in gap and "Short blank" in gap and "Short known" not in gap


def test_today_asks_for_the_next_month_once_one_is_closed(desk):
    def asked():
        return [task.title for task in settlement_tasks(desk)]

    assert asked() == []
    close_month(desk, date(2026, 5, 1))
    assert asked() == ["Close June 2026"]
    close_month(desk, JUNE)
    assert asked() == []


def month_end_titles(desk):
    return [task.title for task in settlement_tasks(desk) if task.title.startswith(("Close", "Pay"))]


def test_today_asks_for_a_first_month_in_which_the_desk_was_used(desk):
    add_aggregation(desk, "Mill", load())
    assert month_end_titles(desk) == []  # June ended before the desk was first used.
    desk.clock.set(parse_instant("2026-08-01T09:00"))
    assert month_end_titles(desk) == ["Close July 2026"]


def test_today_asks_for_a_payment_file_until_one_is_made(earning, cli, tmp_path):
    close_month(earning, JUNE, accept_gaps=True)
    assert month_end_titles(earning) == ["Pay 2 customers for June 2026"]
    paid = cli("customer", "pay", "--month", "2026-06", "--out", tmp_path / "pay.csv")
    assert paid.code == 0 and "No bill is on file for June 2026" in paid.err
    assert month_end_titles(earning) == []
    earning.clock.set(parse_instant("2026-08-01T09:00"))
    close_month(earning, date(2026, 7, 1), accept_gaps=True)
    assert month_end_titles(earning) == []  # July earned nothing.
