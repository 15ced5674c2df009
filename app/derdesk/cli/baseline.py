"""`derdesk baseline`: a customer baseline, with the days behind it."""

from typing import Annotated, Any

import typer

from derdesk.base.errors import InputError
from derdesk.cli.baseline_options import (
    AggregationOption,
    EventDaysOption,
    FileArgument,
    event_days,
    require_one_source,
)
from derdesk.cli.invocation import emit, new_app, open_desk, table, warn
from derdesk.cli.meter.options import (
    AccountOption,
    DayFirstOption,
    LabelsOption,
    UnitOption,
    ZoneOption,
    read_options,
)
from derdesk.desk.baselines import studies
from derdesk.desk.queries.settlement import find_settled_aggregation
from derdesk.market.baselines.history import parse_hours
from derdesk.market.baselines.methods import BaselineMethod, parse_method
from derdesk.market.baselines.selection import DaySelectionReason
from derdesk.market.clock import parse_day, show_day

app = new_app()


@app.command()
def baseline(
    day: Annotated[str, typer.Option(help="The event's day.")],
    hours: Annotated[str, typer.Option(help="Hours ending, both included, like 14-19.")],
    file: FileArgument = None,
    aggregation: AggregationOption = None,
    method: Annotated[str | None, typer.Option(help=f"One of {', '.join(BaselineMethod)}.")] = None,
    event_day: EventDaysOption = None,
    account: AccountOption = None,
    tz: ZoneOption = None,
    unit: UnitOption = None,
    labels: LabelsOption = None,
    day_first: DayFirstOption = None,
) -> None:
    """Work out a customer baseline load (CBL), and say why each earlier day was used or not."""
    require_one_source(file, aggregation)
    on, ending = parse_day(day, day_first=bool(day_first)), parse_hours(hours)
    chosen = None if method is None else parse_method(method)
    skipped = event_days(event_day, day_first)
    with open_desk() as desk:
        if file:
            options = read_options(account=account, tz=tz, unit=unit, labels=labels, day_first=day_first)
            loads = studies.read_hourly_file(file, options)
            study = studies.file_baseline(desk, loads, on, ending, chosen, skipped)
        else:
            chosen_aggregation = find_settled_aggregation(desk, aggregation or "", on, on)
            study = studies.aggregation_baseline(desk, chosen_aggregation, on, ending, chosen, skipped)
    warn(*study.warnings)
    if study.baseline.problem:
        raise InputError(f"{file.name if file else aggregation}: {study.baseline.problem}")
    emit(_document(study), _text(study))


def _document(study: studies.BaselineStudy) -> dict[str, Any]:
    found = study.baseline
    return {
        "method": found.method,
        "days": found.days,
        "adjustment_kw": round(found.adjustment_kw, 9),
        "hours": [
            {
                "start": row.hour.start,
                "hour_ending": row.hour.hour_ending,
                "baseline_kw": row.baseline_kw,
                "actual_kw": row.actual_kw,
                "reduction_kw": row.reduction_kw,
                "dr_hub_kw": row.hub_kw,
            }
            for row in study.hours
        ],
        "searched": found.selection.reviews,
        "warnings": study.warnings,
    }


def _text(study: studies.BaselineStudy) -> str:
    found = study.baseline
    hours = table(
        ["Hour", "Baseline kW", "Actual kW", "Reduction kW", "DR Hub's baseline kW"],
        [
            [row.hour.label, row.baseline_kw, row.actual_kw, row.reduction_kw, row.hub_kw]
            for row in study.hours
        ],
    )
    reached = [review for review in found.selection.reviews if review.day >= found.days_read[0]]
    days = table(
        ["Day", "Mean kW", "Outcome"],
        [
            [review.day, review.mean_kw, review.reason.label]
            for review in reached
            if review.reason is not DaySelectionReason.NOT_NEEDED
        ],
        empty="",
    )
    return "\n\n".join(filter(None, [f"{show_day(found.day)}. {found.sentence}", hours, days]))
