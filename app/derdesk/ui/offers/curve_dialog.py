"""The dialog that edits a curve with a row for each pair."""

from collections.abc import Callable, Mapping

from derdesk.base.errors import InputError
from derdesk.market.offers.curves import OfferPrecision, find_curve_error, first_underpriced_mw, price_at
from derdesk.market.offers.edits import parse_pairs
from derdesk.market.offers.offer import Curve
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import disable_because, fill, label
from derdesk.ui.widgets.grid import Grid, GridCell, GridColumn, Place
from derdesk.ui.widgets.messages import Dialog

_COLUMNS = (GridColumn("Up to MW", 110), GridColumn("Price $/MWh", 110), GridColumn("Cost $/MWh", 110))


class CurveDialog(Dialog):
    """The dialog that edits the curve of the hours that `where` names. `costs` is their merit order."""

    def __init__(
        self,
        console: Console,
        where: str,
        curve: Curve,
        costs: Curve,
        precision: OfferPrecision,
        save: Callable[[Curve], object],
    ) -> None:
        super().__init__(console.window, f"Curve for {where}", "Set the curve")
        self._costs, self._precision, self._save = costs, precision, save
        self._curve: Curve = ()
        self._texts = [[str(step.mw), f"{step.price:.2f}"] for step in curve]
        self._texts += [["", ""] for _ in range(precision.most_pairs - len(curve))]
        self.grid = Grid("Pairs of the curve")
        self.grid.setMinimumHeight(21 * len(self._texts) + 40)
        hint = f"Type, or paste two columns. Clear a row to drop it. Eco max is {costs[-1].mw} MW."
        fill(self.body, label(hint, role="muted", wrap=True), (self.grid, 1))
        self.grid.typed.connect(self._typed)
        self.grid.refused.connect(lambda text: self.notice.say(text, "error"))
        self._typed({})
        self.grid.go_to(0, 1)
        self.grid.setFocus()

    def _typed(self, texts: Mapping[Place, str]) -> None:
        for (row, place), text in texts.items():
            self._texts[row][place] = text.strip()
        try:
            self._curve = parse_pairs(self._texts, self._precision)
            error = (
                find_curve_error(self._curve, self._precision) if self._curve else "Give at least one pair."
            )
        except InputError as refusal:
            self._curve, error = (), str(refusal)
        under_mw = first_underpriced_mw(self._curve, self._costs)
        warning = "" if under_mw is None else f"The curve is under cost at {under_mw} MW."
        self.notice.say(error or warning, "error" if error else "warning")
        disable_because(self.ok_button, error)
        costs = (f"{price_at(self._costs, step.mw):.2f}" for step in self._curve)
        cells = [
            [*map(GridCell, pair), GridCell(next(costs, "") if any(pair) else "", locked=True)]
            for pair in self._texts
        ]
        self.grid.show_cells(_COLUMNS, [f"Pair {row + 1}" for row in range(len(cells))], cells)

    def submit(self) -> None:
        if self.ok_button.isEnabled():
            self._save(self._curve)
            self.accept()
