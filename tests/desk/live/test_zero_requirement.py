from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.live.event_progress import event_progress
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.events import EventKind
from derdesk.market.telemetry.dispatch import DispatchInputs


def test_an_event_is_not_met_because_its_requirement_is_zero(portfolio):
    event = add_event(
        portfolio, "Valley Flex", EventKind.LOAD_MANAGEMENT, ManualEventEntry(start=portfolio.now())
    )
    calls = DispatchInputs(events=[event], required_kw={event.id: 0.0})
    (progress,) = event_progress(portfolio, aggregation(portfolio, "Valley Flex"), calls)
    assert (progress.is_met, progress.required_kw) == (False, None)
