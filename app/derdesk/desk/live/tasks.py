"""What telemetry puts on Today."""

from collections.abc import Iterator, Mapping, Sequence

from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.live.picture import live_picture, site_rows
from derdesk.desk.queries.regulation import rolling_score
from derdesk.desk.queries.sellable import sellables
from derdesk.desk.queries.telemetry import sources
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.meter.meters import measuring_point
from derdesk.market.portfolio import Aggregation, Market, ParticipationModel
from derdesk.market.rules import Rules
from derdesk.market.telemetry.aggregate import AggregationTelemetry
from derdesk.market.telemetry.requirement import needs_weather, required_scan_s


def live_tasks(desk: Desk) -> Iterator[Task]:
    rules, values = desk.rules(), live_picture(desk).values
    held = [each.aggregation for each in sellables(desk, desk.today()).values()]
    needing = [each for each in held if required_scan_s(each, rules)]
    if needing and not sources(desk):
        yield Task(
            title="Set up telemetry",
            detail=f"PJM asks for it from {listed((each.name for each in needing), 3)}.",
            link=Link("live", {"tab": "sources"}),
            verb="Set up",
        )
    yield from _incomplete([each for each in needing if each.id in values], values)
    yield from _lacking_extras(desk, [each for each in held if each.id in values], values, rules)
    yield from _poor_regulation(desk, [each for each in needing if Market.REGULATION in each.markets], rules)


def _incomplete(needing: Sequence[Aggregation], values: Mapping[int, AggregationTelemetry]) -> Iterator[Task]:
    if troubled := [each for each in needing if values[each.id].has_problem]:
        first, *others = troubled
        whose = counted(len(troubled), "aggregation") if others else first.name
        yield Task(
            title=f"Telemetry is incomplete for {whose}",
            detail=listed((each.name for each in troubled), 3) if others else values[first.id].reason,
            link=Link("live", {"aggregation": first.name}),
            severity=Severity.WARNING,
        )


def _lacking_extras(
    desk: Desk, held: Sequence[Aggregation], values: Mapping[int, AggregationTelemetry], rules: Rules
) -> Iterator[Task]:
    """Sites that send their power, but not the rest of what PJM asks of them."""
    lacking = []
    for each in (each for each in held if values[each.id].reporting):
        if each.model is ParticipationModel.ESR and values[each.id].soc_percent is None:
            lacking.append((each, f"state of charge from {each.name}"))
        if large := {measuring_point(der) for der in each.ders if needs_weather(der, rules)}:
            lacking += [
                (each, f"weather from {row.site.name}")
                for row in site_rows(desk, each)
                if row.account in large and row.is_reporting and None in (row.irradiance_w_m2, row.panel_c)
            ]
    if lacking:
        yield Task(
            title="Telemetry lacks values that PJM asks for",
            detail=f"There is no {listed((what for _, what in lacking), 3)}.",
            link=Link("live", {"aggregation": lacking[0][0].name}),
            severity=Severity.WARNING,
        )


def _poor_regulation(desk: Desk, regulating: Sequence[Aggregation], rules: Rules) -> Iterator[Task]:
    least = rules.number("regulation.disqualifying_score")
    for each in regulating:
        if (rolling := rolling_score(desk, each.id)) is not None and rolling < least:
            yield Task(
                title=f"{each.name} may be disqualified from regulation",
                detail=f"Its rolling score is {rolling:.2f}, and must stay at {least:.2f} or more.",
                link=Link("live", {"aggregation": each.name, "tab": "regulation"}),
                severity=Severity.ERROR,
            )
