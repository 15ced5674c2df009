"""What is being asked of each aggregation now."""

from collections.abc import Mapping

from derdesk.desk.cache import revision_of
from derdesk.desk.desk import Desk
from derdesk.desk.dispatch_inputs import CALL_TOPICS, inputs_at
from derdesk.market.telemetry.dispatch import DispatchInputs

__all__ = ["CALL_TOPICS", "calls_on", "read_calls", "revision_of_calls"]


def read_calls(desk: Desk) -> Mapping[int, DispatchInputs]:
    """By aggregation id. The same object comes back until the minute turns or something is changed."""
    return inputs_at(desk, desk.now())


def calls_on(desk: Desk, aggregation_id: int) -> DispatchInputs:
    return read_calls(desk).get(aggregation_id, DispatchInputs())


def revision_of_calls(desk: Desk) -> tuple[int, ...]:
    return revision_of(desk, *CALL_TOPICS)
