"""What telemetry puts on Today."""

from collections.abc import Iterator

from derdesk.base.words import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.live.picture import live_picture
from derdesk.desk.live.regulation import rolling_score
from derdesk.desk.live.sources import sources
from derdesk.desk.portfolio.queries import aggregations
from derdesk.market.attention import Link, Severity, Task
from derdesk.market.portfolio import Market
from derdesk.market.telemetry.requirement import required_scan_s
from derdesk.market.telemetry.samples import Quality


def live_tasks(desk: Desk) -> Iterator[Task]:
    rules, held = desk.rules(), aggregations(desk)
    needing = [each for each in held if required_scan_s(each, rules)]
    if needing and not sources(desk):
        yield Task(
            title="Set up telemetry",
            detail=f"PJM asks for it from {listed((each.name for each in needing), 3)}.",
            link=Link("live", {"tab": "sources"}),
            verb="Set up",
        )
    values = live_picture(desk).values
    if troubled := [
        each for each in needing if each.id in values and values[each.id].quality > Quality.MANUAL
    ]:
        first = troubled[0]
        whose = counted(len(troubled), "aggregation") if troubled[1:] else first.name
        yield Task(
            title=f"Telemetry is incomplete for {whose}",
            detail=listed((each.name for each in troubled), 3) if troubled[1:] else values[first.id].reason,
            link=Link("live", {"aggregation": first.name}),
            severity=Severity.WARNING,
        )
    for each in needing:
        rolling = rolling_score(desk, each.id) if Market.REGULATION in each.markets else None
        if rolling is not None and rolling < (least := rules.number("regulation.disqualifying_score")):
            yield Task(
                title=f"{each.name} may be disqualified from regulation",
                detail=f"Its rolling score is {rolling:.2f}, and must stay at {least:.2f} or more.",
                link=Link("live", {"aggregation": each.name, "tab": "regulation"}),
                severity=Severity.ERROR,
            )
