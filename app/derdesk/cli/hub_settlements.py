"""The commands of `derdesk settlement` that work on DR Hub's settlements."""

from typing import Annotated

import typer

from derdesk.cli.invocation import emit, new_app, open_desk, table
from derdesk.cli.options import AggregationOrAll, Month
from derdesk.desk import outbox
from derdesk.desk.queries.settlement import find_settled_aggregation
from derdesk.desk.settlement import hub_settlements
from derdesk.desk.settlement.terms import month_or_current
from derdesk.market.settlement.comparison import SettlementAction
from derdesk.market.settlement.months import month_end

app = new_app()

Ids = Annotated[
    list[int], typer.Argument(metavar="ID...", help="DR Hub's settlement ids, as `compare` lists them.")
]


@app.command()
def download(month: Month = None) -> None:
    """Download a month's settlements from DR Hub."""
    with open_desk() as desk:
        first = month_or_current(desk, month)
        result = hub_settlements.download_settlements(desk, first, month_end(first))
    emit(
        {"settlements": result.found, "changed": result.changed, "unknown_registrations": result.strangers},
        result.text,
    )


@app.command()
def compare(name: AggregationOrAll = None, month: Month = None) -> None:
    """Set the downloaded settlements beside our own figures."""
    with open_desk() as desk:
        first = month_or_current(desk, month)
        aggregation = find_settled_aggregation(desk, name, first, month_end(first)) if name else None
        found = hub_settlements.checked_settlements(desk, first, month_end(first))
    _show_checked([each for each in found if aggregation is None or each.aggregation.id == aggregation.id])


def _show_checked(found: list[hub_settlements.CheckedSettlement]) -> None:
    documents = [
        {
            "id": each.settlement.id,
            "aggregation": each.aggregation.name,
            "day": each.settlement.day,
            "status": each.settlement.status,
            "finding": each.finding,
            "difference": each.comparison.dollars,
            "hours": [
                {"start": row.hour.start, "hour_ending": row.hour.hour_ending}
                | {key: value for key, value in vars(row).items() if key != "hour"}
                for row in each.comparison.hours
            ],
        }
        for each in found
    ]
    rows = [
        [e.settlement.id, e.aggregation.name, e.settlement.day, e.settlement.status_label, e.finding]
        for e in found
    ]
    empty = "None has been downloaded for that month. Run: derdesk settlement download"
    emit(
        {"settlements": documents},
        table(["Id", "Aggregation", "Day", "Status", "Finding"], rows, empty=empty),
    )


@app.command()
def submit(ids: Ids) -> None:
    """Submit settlements in DR Hub."""
    _take_step(ids, SettlementAction.SUBMIT)


@app.command()
def dispute(
    ids: Ids, comment: Annotated[str, typer.Option(help="Why, for PJM and the EDC to read.")]
) -> None:
    """Dispute settlements in DR Hub."""
    _take_step(ids, SettlementAction.DISPUTE, comment)


@app.command()
def withdraw(ids: Ids) -> None:
    """Withdraw submitted settlements."""
    _take_step(ids, SettlementAction.WITHDRAW)


def _take_step(ids: list[int], step: SettlementAction, comment: str = "") -> None:
    with open_desk() as desk:
        messages = hub_settlements.take_step(desk, ids, step, comment)
        _show_checked([hub_settlements.checked_settlement(desk, settlement_id) for settlement_id in ids])
    outbox.require_accepted(messages)
