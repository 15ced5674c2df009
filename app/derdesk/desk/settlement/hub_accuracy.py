"""Has DR Hub run its own RRMSE test, to set beside ours."""

from datetime import date

import numpy as np

from derdesk.base.errors import InputError
from derdesk.base.progress import Progress
from derdesk.desk import outbox
from derdesk.desk.baselines.studies import run_rrmse_test
from derdesk.desk.desk import Desk
from derdesk.desk.settlement.handlers import KINDS
from derdesk.desk.settlement.payloads import hub_document, hub_loads, hub_obstacle
from derdesk.market.baselines.methods import BaselineMethod, longest_window_days
from derdesk.market.clock import DAY, at_ept, operating_day
from derdesk.market.messages import Message, OutboxLane
from derdesk.market.portfolio import Aggregation
from derdesk.market.readings import Loads
from derdesk.market.settlement.sites import SettlementSites
from derdesk.market.settlement.submissions import SubmissionChannel
from derdesk.pjm.drhub.settlements import baseline_test_document, run_baseline_test
from derdesk.store.settlement.hub import save_score

# Keeps each upload to a few megabytes.
_SITES_PER_MESSAGE = 15


def run_hub_test(desk: Desk, aggregation: Aggregation, until: date, progress: Progress | None = None) -> int:
    """Send the hourly load that the test reads, then ask for each method. Returns how many DR Hub scored."""
    progress, (inputs, accuracy) = progress or Progress(), run_rrmse_test(desk, aggregation, until)
    sites, rules, days = inputs.sites(until), inputs.rules(until), accuracy.test_days
    if obstacle := hub_obstacle(sites):
        raise InputError(f"{aggregation.name} cannot be tested at DR Hub. {obstacle}")
    if not days:
        raise InputError(
            f"{aggregation.name} has no day with whole meter data to test. Import hourly data first."
        )
    session, first = desk.pjm.session(), days[0] - longest_window_days(rules) * DAY
    _send_history(
        desk,
        sites,
        hub_loads(desk, sites, inputs.reducer_loads(until).between(at_ept(first), at_ept(until + DAY))),
    )
    scored = 0
    for done, method in enumerate(BaselineMethod):
        progress.report(f"DR Hub is testing {method.label}", done, len(BaselineMethod))
        document = baseline_test_document(aggregation.registration_id or 0, method, days[0], days[-1])
        if score := run_baseline_test(session, document, aggregation.organisation):
            scored += 1
            with desk.transaction():
                save_score(desk.db, aggregation.id, score, desk.now())
                desk.touch("settlement")
    return scored


def _send_history(desk: Desk, sites: SettlementSites, loads: Loads) -> None:
    aggregation, first = sites.aggregation, operating_day(loads.start)
    messages = []
    for low in range(0, len(loads.accounts), _SITES_PER_MESSAGE):
        rows = slice(low, low + _SITES_PER_MESSAGE)
        if not np.isnan(loads.kw[rows]).all():
            part = Loads.measured(loads.accounts[rows], loads.start, 60, loads.kw[rows])
            messages.append(
                Message(
                    kind=KINDS[SubmissionChannel.DR_HUB],
                    subject=f"baseline-test:{aggregation.id}:{first}:{low}",
                    summary=f"Load history of {aggregation.name} for a baseline test",
                    body=hub_document(desk, sites, part),
                    lane=OutboxLane.BULK,
                    organisation=aggregation.organisation,
                )
            )
    with desk.transaction():
        message_ids = [outbox.queue(desk, message) for message in messages]
        summary = f"Asked DR Hub to test the baselines of {aggregation.name}"
        desk.record("settlement.test", summary, subject=f"aggregation:{aggregation.id}")
    outbox.require_accepted(outbox.deliver(desk, message_ids))
