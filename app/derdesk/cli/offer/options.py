"""What the `derdesk offer` commands share: their arguments, and how an offer is printed."""

from datetime import date
from typing import Annotated, Any

import typer

from derdesk.cli.invocation import emit, pick_attributes, table, warn
from derdesk.desk.desk import Desk
from derdesk.desk.offers.views import OfferView, view_offer
from derdesk.market.clock import DAY, hour_at, parse_day, show_day
from derdesk.market.offers.curves import show_curve
from derdesk.market.offers.offer import COMMITMENT_TITLES, QUANTITIES, Offer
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


def _hour_documents(offer: Offer) -> list[dict[str, Any]]:
    return [
        {
            "start": hour.start,
            "hour_ending": hour_at(hour.start).hour_ending,
            "is_duplicate_hour": hour_at(hour.start).is_duplicate,
            "commitment": hour.commitment,
            **pick_attributes(hour, QUANTITIES),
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
            *(getattr(hour, name) for name in shown),
            show_curve(hour.curve),
            "edited" if index in offer.edits else "",
        ]
        for index, hour in enumerate(offer.hours)
    )
    title = f"{view.aggregation.name}, {show_day(offer.day)}: version {offer.version}, {offer.status}. In MW."
    return f"{title}\n{table(['Hour', 'Energy', *(QUANTITIES[name] for name in shown), 'Curve', ''], rows)}"


def show_offer(desk: Desk, name: str, day: date, version: int | None = None) -> None:
    view = view_offer(desk, name, day, version)
    problems = view.problems(view.offer.edits) if version is None else []
    warn(*map(str, problems))
    document = {
        "aggregation": view.aggregation.name,
        **version_document(view.offer),
        "hours": _hour_documents(view.offer),
        "terms": view.offer.terms,
        "problems": [problem_document(problem) for problem in problems],
        "rules_used": view.rules_used,
    }
    emit(document, _offer_text(view))
