"""`derdesk capacity test`: the annual capacity test."""

from typing import Annotated, Any

import typer

from derdesk.base.wording import dollars
from derdesk.cli.capacity.options import ResourceName, Year, open_book
from derdesk.cli.invocation import emit, new_app, open_desk, table
from derdesk.cli.options import DayFirst
from derdesk.desk.capacity import annual_test
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.market.capacity.annual_test import CapacityTest, annual_test_result
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.clock import DeliveryYear, operating_day, parse_instant, show_instant

app = new_app("Schedule and score the yearly capacity test.")

TestId = Annotated[int, typer.Argument(metavar="ID", help="The test's id, from `capacity test list`.")]


@app.command("list")
def list_tests(year: Year = None) -> None:
    """The year's tests, the best of each resource, and the failure charge."""
    with open_book(year) as (desk, ledger):
        tests, results, now = (
            annual_test.tests_of(desk, ledger.year),
            annual_test.annual_test_results(desk, ledger),
            desk.now(),
        )
    document = {
        "tests": [_document(ledger, test) for test in tests],
        "resources": [
            {
                "name": s.resource.name,
                "best": (s.best and s.best.id) or None,
                "best_event": s.best and s.best.event_id,
                "shortfall_kw": s.shortfall_kw,
                "charge": s.charge,
            }
            for s in results
        ],
    }
    rows = [
        [
            _label(t),
            ledger.by_id(t.resource_id).name,
            t.start,
            annual_test.describe_test_state(t, now),
            t.score and t.score.target_kw,
            t.score and t.score.delivered_kw,
        ]
        for t in tests
    ]
    best = [[s.resource.name, s.best and _label(s.best), s.shortfall_kw, s.charge] for s in results]
    parts = [
        table(["Id", "Resource", "Start", "Result", "Target kW", "Delivered kW"], rows, empty="No tests."),
        table(
            ["Resource", "Best test", "Unproven UCAP kW", "Charge as it stands $"],
            best,
            empty="No commitments.",
        ),
    ]
    emit(document, "\n\n".join(parts))


@app.command()
def schedule(
    name: ResourceName,
    start: Annotated[str, typer.Option(metavar="TIME", help="When it starts.")],
    day_first: DayFirst = False,
) -> None:
    """Schedule a test of all a resource's DERs at once, or enter a past one."""
    with open_desk() as desk:
        test = annual_test.schedule_test(desk, name, parse_instant(start, day_first=day_first))
    emit(
        {"id": test.id, "start": test.start, "end": test.end},
        f"Test {test.id} starts on {show_instant(test.start)}.",
    )


@app.command()
def cancel(test_id: TestId) -> None:
    """Cancel a test. Its score no longer counts."""
    with open_desk() as desk:
        annual_test.cancel_test(desk, test_id)
    emit({"id": test_id}, f"Canceled test {test_id}.")


@app.command()
def score(test_id: TestId) -> None:
    """Score a test from the meter data held."""
    with open_desk() as desk:
        test = annual_test.score_capacity_test(desk, test_id)
        ledger = capacity_ledger(desk, DeliveryYear.of(operating_day(test.start)))
        best = annual_test_result(
            ledger, ledger.by_id(test.resource_id), annual_test.tests_of(desk, ledger.year)
        )
        state = annual_test.describe_test_state(test, desk.now())
    ders = test.score.ders if test.score else ()
    listing = table(
        ["DER", "Target kW", "Delivered kW", "Note"],
        [[d.der, d.target_kw, d.delivered_kw, d.note] for d in ders],
    )
    emit(
        {**_document(ledger, test), "ders": ders, "charge": best.charge},
        f"{listing}\n{state}. On its best test so far, the failure charge is {dollars(best.charge)}.",
    )


def _label(test: CapacityTest) -> str:
    return f"Event {test.event_id}" if test.event_id else str(test.id)


def _document(ledger: CapacityLedger, test: CapacityTest) -> dict[str, Any]:
    return {
        "id": test.id or None,
        "event": test.event_id,
        "resource": ledger.by_id(test.resource_id).name,
        "start": test.start,
        "end": test.end,
        "cancelled": test.cancelled,
        **{
            key: getattr(test.score, key, None)
            for key in ("verdict", "target_kw", "delivered_kw", "proven_kw")
        },
    }
