"""The whole desk beside a model of it, through random work. `WHOLE_DESK_RUNS=200` makes a long search."""

import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.whole_desk.capacity import CapacityPart
from tests.whole_desk.closing import ClosingPart
from tests.whole_desk.compliance import CompliancePart
from tests.whole_desk.dispatch import DispatchPart
from tests.whole_desk.enrollment import EnrollmentPart
from tests.whole_desk.load_management_events import LoadManagementEventsPart
from tests.whole_desk.notices import NoticesPart
from tests.whole_desk.offer_terms import OfferTermsPart
from tests.whole_desk.offers import OffersPart
from tests.whole_desk.payouts import PayoutsPart
from tests.whole_desk.portfolio import PortfolioPart
from tests.whole_desk.position import PositionPart
from tests.whole_desk.readings import ReadingsPart
from tests.whole_desk.registration import RegistrationPart
from tests.whole_desk.settlement import SettlementPart
from tests.whole_desk.site_lists import SiteListsPart

RUNS, SEED = (os.environ.get(f"WHOLE_DESK_{name}") for name in ("RUNS", "SEED"))


class WholeDesk(
    # A new part goes first: they are set up from the last to the first.
    EnrollmentPart,
    OfferTermsPart,
    ClosingPart,
    PositionPart,
    NoticesPart,
    LoadManagementEventsPart,
    CompliancePart,
    PayoutsPart,
    SettlementPart,
    DispatchPart,
    OffersPart,
    CapacityPart,
    ReadingsPart,
    RegistrationPart,
    SiteListsPart,
    PortfolioPart,
):
    pass


@pytest.mark.timeout(0 if RUNS else 600)
def test_the_areas_agree_whatever_is_done_in_whatever_order(tmp_path_factory):
    reached = Counter()

    @seed(int(SEED or 0))
    def start():
        return WholeDesk(tmp_path_factory.mktemp("desk"), reached)

    chosen = settings(
        max_examples=int(RUNS or 7),
        stateful_step_count=30,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(start, settings=chosen)
    print(dict(reached))  # shown with -s
    floors = {
        state: least for part in WholeDesk.__mro__ for state, least in vars(part).get("FLOORS", {}).items()
    }
    assert {state: reached[state] for state, least in floors.items() if reached[state] < least} == {}
