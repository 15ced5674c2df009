"""An offer's hours as the grid's columns and cells."""

from collections.abc import Sequence

from derdesk.desk.offers.views import OfferView
from derdesk.market.offers.curves import show_curve
from derdesk.market.offers.offer import COMMITMENT_TITLES, Edits, OfferHour
from derdesk.market.offers.validation import OfferProblem
from derdesk.ui.widgets.grid import Cell, GridColumn

COLUMNS = {
    "commitment": GridColumn("Energy", 124, is_number=False, choices=tuple(COMMITMENT_TITLES.values())),
    "eco_min_mw": GridColumn("Eco min\nMW", 60),
    "eco_max_mw": GridColumn("Eco max\nMW", 60),
    "emergency_min_mw": GridColumn("Emerg.\nmin", 60),
    "emergency_max_mw": GridColumn("Emerg.\nmax", 60),
    "ramp_mw_per_min": GridColumn("Ramp\nMW/min", 66),
    "sr_mw": GridColumn("SR\nMW", 50),
    "secr_mw": GridColumn("SECR\nMW", 50),
    "regulation_mw": GridColumn("Reg.\nMW", 50),
    "curve": GridColumn("Curve\nMW/price", 110, is_number=False),
}


def fields_of(view: OfferView) -> list[str]:
    return ["commitment", *view.quantities, "curve"]


def _text(hour: OfferHour, field: str) -> str:
    if field == "commitment":
        return COMMITMENT_TITLES[hour.commitment]
    return show_curve(hour.curve) if field == "curve" else str(getattr(hour, field))


def cells_of(
    view: OfferView,
    edits: Edits,
    hours: Sequence[OfferHour],
    problems: Sequence[OfferProblem],
    read_only: bool,
) -> list[list[Cell]]:
    at = {(index, problem.field): problem for problem in reversed(problems) for index in problem.hours}

    def cell(index: int, field: str) -> Cell:
        text, is_typed = _text(hours[index], field), index in edits and field in edits[index].fields
        tone, tips = "", [text] if field == "curve" else []
        if problem := at.get((index, field)):
            tone, tips = problem.severity, [problem.text]
        elif field == "eco_max_mw" and view.shaper.totals[index].is_cut:
            tone, tips = "warning", ["Cut by an EDC limit or an outage: see Why this hour."]
        if is_typed:
            tips.append("Set by hand. Delete gives it back to the build.")
        return Cell(text, tone, is_typed, "\n".join(tips), locked=read_only or view.is_history(index))

    fields = fields_of(view)
    return [[cell(index, field) for field in fields] for index in range(len(hours))]
