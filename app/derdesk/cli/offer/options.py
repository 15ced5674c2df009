"""What the `derdesk offer` commands share: their arguments, and how an offer is printed."""

import sys
from datetime import date
from math import isnan, nan
from typing import Annotated, Any

import typer

from derdesk.cli.invocation import emit, pick_attributes, table
from derdesk.desk.desk import Desk
from derdesk.desk.offers.views import OfferView, view_offer
from derdesk.market.clock import DAY, hour_at, parse_day, show_day
from derdesk.market.offers.curves import show_curve
from derdesk.market.offers.offer import ALL_QUANTITIES, COMMITMENT_TITLES, Offer
from derdesk.market.offers.state_of_charge import charge_path
from derdesk.market.offers.validation import OfferProblem

Day = Annotated[
    str, typer.Option("--day", metavar="DAY", help="The operating day: a date, today or tomorrow.")
]


def read_day(desk: Desk, text: str, day_first: bool) -> date:
    ahead = {"today": 0, "tomorrow": 1}.get(text.strip().casefold())
    return parse_day(text, day_first=day_first) if ahead is None else desk.today() + ahead * DAY


def names_of(name: str | None) -> list[str]:
    return [] if name is None else [name]


def version_document(offer: Offer) -> dict[str, Any]:
    kept = pick_attributes(offer, ("day", "version", "status", "saved_at", "cause", "detail"))
    return kept | {"transaction_id": offer.transaction_id or None}


def problem_document(problem: OfferProblem) -> dict[str, Any]:
    return {"severity": problem.severity, "hours": problem.where, "message": problem.text}


def report_problem(problem: OfferProblem, whose: str = "") -> None:
    """On standard error, as the error or the warning that it is."""
    sys.stderr.write(": ".join(filter(None, [problem.severity.title(), whose, f"{problem}\n"])))


def status_word(offer: Offer) -> str:
    return "empty" if offer.is_empty_and_unsent else offer.status


def _hour_documents(view: OfferView) -> list[dict[str, Any]]:
    offer = view.offer
    path = charge_path(view.shaper, offer.hours)
    levels = path.stored_mwh.tolist() if path else [nan] * (len(offer.hours) + 1)
    stored = [None if isnan(mwh) else round(mwh, 3) for mwh in levels]
    return [
        {
            "start": hour.start,
            "hour_ending": hour_at(hour.start).hour_ending,
            "is_duplicate_hour": hour_at(hour.start).is_duplicate,
            "commitment": hour.commitment,
            **{name: hour.value_of(name) for name in ALL_QUANTITIES},
            **hour.call_terms._asdict(),
            "stored_mwh": stored[index + 1],
            "curve": [step._asdict() for step in hour.curve],
            "cost_curve": [step._asdict() for step in hour.cost_curve],
            "edited": offer.edits[index].fields if index in offer.edits else [],
        }
        for index, hour in enumerate(offer.hours)
    ]


def _offer_text(view: OfferView) -> str:
    offer = view.offer
    shown = view.quantities
    rows = (
        [
            hour.label,
            COMMITMENT_TITLES[hour.commitment],
            *(hour.value_of(name) for name in shown),
            show_curve(hour.curve),
            "edited" if index in offer.edits else "",
        ]
        for index, hour in enumerate(offer.hours)
    )
    state = f"version {offer.version}, {status_word(offer)}"
    title = f"{view.aggregation.name}, {show_day(offer.day)}: {state}. In MW."
    for terms in dict.fromkeys(hour.call_terms for hour in offer.hours if any(hour.call_terms)):
        title += f"\nA call: {terms}."
    return (
        f"{title}\n{table(['Hour', 'Energy', *(ALL_QUANTITIES[name] for name in shown), 'Curve', ''], rows)}"
    )


def show_offer(desk: Desk, name: str, day: date, version: int | None = None) -> None:
    view = view_offer(desk, name, day, version)
    problems = view.problems(view.offer.edits) if version is None else []
    for problem in problems:
        report_problem(problem)
    document = {
        "aggregation": view.aggregation.name,
        **version_document(view.offer),
        "hours": _hour_documents(view),
        "terms": view.offer.terms,
        "problems": [problem_document(problem) for problem in problems],
        "rules_used": view.rules_used,
    }
    emit(document, _offer_text(view))
