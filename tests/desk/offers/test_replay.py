import csv
from decimal import Decimal

import pytest

from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.edits import set_fields
from derdesk.desk.offers.replay import replay_offer
from derdesk.market.clock import DAY
from derdesk.market.prices import PriceMarket
from tests.support.files import shared
from tests.support.offers import TOMORROW, hold_lmps


def test_a_self_schedule_runs_at_a_loss_and_a_gap_counts_for_nothing(portfolio):
    build_offers(portfolio, TOMORROW)
    set_fields(portfolio, "DERA 1", TOMORROW, [0], {"commitment": "self_scheduled", "eco_min_mw": "0.5"})
    past = TOMORROW - 5 * DAY
    hold_lmps(portfolio, [-10, 35, 500] + [19] * 21, past)
    found = replay_offer(portfolio, "DERA 1", TOMORROW, PriceMarket.DAY_AHEAD, past, past + DAY)
    assert (found.total.mwh, found.total.revenue) == (Decimal("6.5"), -5 + 70 + 2000)
    assert found.total.cost == 10 + 55 + 225
    assert found.warnings == ["24 hours had no price, and went uncounted."]


@pytest.mark.parametrize("market", ["da", "rt"])
def test_a_real_year_agrees_with_each_engine_run_on_its_own(portfolio, cli, market):
    path = shared(f"data/prices/{market}_hrl_lmps_aldene_2025-06_2026-06.csv")
    assert cli("prices", "import", path).code == cli("offer", "build", "DERA 1").code == 0
    with path.open(encoding="utf-8-sig") as file:
        lmps = [
            float(row[f"total_lmp_{market}"])
            for row in csv.DictReader(file)
            if row["row_is_current"] == "True"
        ]
    runs = [(lmp, cost) for lmp in lmps for cost in (20, 35, 50, 120) if lmp >= cost]
    found = cli("offer", "replay", "DERA 1", "--pnode", 48592, "--market", market, "--json").json
    assert (found["hours_priced"], found["mwh"], len(found["months"])) == (len(lmps), len(runs), 13)
    assert found["revenue"] == pytest.approx(sum(lmp for lmp, _ in runs), abs=0.01)
    assert found["margin"] == pytest.approx(sum(lmp - cost for lmp, cost in runs), abs=0.01)
