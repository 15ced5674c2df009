"""`derdesk rrmse`: every baseline method's accuracy, side by side."""

from typing import Annotated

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
from derdesk.cli.options import optional_day
from derdesk.desk.baselines import studies
from derdesk.desk.queries import portfolio
from derdesk.desk.settlement.hub_accuracy import run_hub_test
from derdesk.desk.settlement.terms import choose_method
from derdesk.market.clock import DAY

app = new_app()


@app.command()
def rrmse(
    file: FileArgument = None,
    aggregation: AggregationOption = None,
    until: Annotated[
        str | None, typer.Option(metavar="DAY", help="The last day tested; by default the latest.")
    ] = None,
    event_day: EventDaysOption = None,
    dr_hub: Annotated[
        bool, typer.Option("--dr-hub", help="Send the history to DR Hub and run its test too.")
    ] = False,
    use: Annotated[
        bool, typer.Option("--use", help="Settle the aggregation by the recommended method.")
    ] = False,
    account: AccountOption = None,
    tz: ZoneOption = None,
    unit: UnitOption = None,
    labels: LabelsOption = None,
    day_first: DayFirstOption = None,
) -> None:
    """Test every baseline method on days that had no event, and recommend the most accurate."""
    require_one_source(file, aggregation)
    if file and (dr_hub or use):
        raise typer.BadParameter("--dr-hub and --use need --aggregation.")
    last = optional_day(until, bool(day_first))
    skipped = event_days(event_day, day_first)
    with open_desk() as desk:
        if file:
            options = read_options(account=account, tz=tz, unit=unit, labels=labels, day_first=day_first)
            loads = studies.read_hourly_file(file, options)
            study = studies.file_accuracy(desk, loads, last, skipped)
        else:
            chosen_aggregation, last = (
                portfolio.aggregation(desk, aggregation or ""),
                last or desk.today() - DAY,
            )
            if dr_hub:
                run_hub_test(desk, chosen_aggregation, last)
            study = studies.aggregation_accuracy(desk, chosen_aggregation, last, skipped)
            if use and study.accuracy.recommended is None:
                raise InputError(f"The method is unchanged. {study.accuracy.sentence}")
            if use and study.accuracy.recommended:
                choose_method(desk, chosen_aggregation, study.accuracy.recommended)
    _show(study)


def _show(study: studies.AccuracyStudy) -> None:
    accuracy = study.accuracy
    warn(*study.warnings)
    methods = [{**vars(score), "dr_hub_rrmse": study.hub_rrmse(score.method)} for score in accuracy.scores]
    rows = [
        [
            score.method,
            *(
                None if share is None else round(share * 100, 1)
                for share in (score.rrmse, score.bias, study.hub_rrmse(score.method))
            ),
            score.days,
            score.verdict.label,
        ]
        for score in accuracy.scores
    ]
    emit(
        {
            "methods": methods,
            "recommended": accuracy.recommended,
            "limit": accuracy.limit,
            "days": accuracy.test_days,
        },
        table(["Method", "RRMSE %", "Bias %", "DR Hub's %", "Days", "Verdict"], rows)
        + f"\n\n{accuracy.sentence}",
    )
