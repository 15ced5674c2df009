import pytest

from derdesk.files.rule_tables import shipped_rules
from derdesk.market.clock import parse_instant
from derdesk.market.offers.gates import Gates
from derdesk.sandbox.gateway.offers import accepts_prices
from tests.support.offers import TOMORROW, at

GATES = Gates(shipped_rules().on(TOMORROW))


@pytest.mark.parametrize(
    ("now", "is_open"),
    [
        ("15T10:59:59", True),
        ("15T11:00", False),
        ("15T13:29", False),
        ("15T13:30", True),
        ("15T14:15", False),
        ("15T18:29", False),
        ("15T18:30", True),
        ("16T12:54:59", True),
        ("16T12:55", False),
    ],
)
def test_when_prices_for_he15_may_change_at_the_desk_and_in_the_sandbox(now, is_open):
    instant = parse_instant(f"2026-07-{now}")
    assert GATES.prices_open(at("14:00"), instant) is is_open
    assert accepts_prices(TOMORROW, at("14:00"), instant) is is_open


def test_the_countdown_lists_the_gates_to_come():
    titles = [gate.title for gate in GATES.upcoming(parse_instant("2026-07-15T14:00"))]
    assert titles == ["Rebid closes", "Intraday changes open", "HE1 prices lock"]
    assert [(gate.title, gate.at) for gate in GATES.upcoming(at("09:00"))] == [
        ("HE12 prices lock", at("09:55"))
    ]
