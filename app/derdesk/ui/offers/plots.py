"""An offer drawn: one hour's curve, whose points can be dragged, and the day in MW and in prices."""

from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from math import inf, nan
from typing import Any

import pyqtgraph
from PySide6.QtCore import Qt, Signal

from derdesk.desk.offers.views import OfferView
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.offers.curves import OfferPrecision
from derdesk.market.offers.offer import Curve, CurveStep, OfferHour
from derdesk.market.offers.state_of_charge import ChargePath
from derdesk.market.offers.transmission import equal_runs
from derdesk.market.offers.validation import must_offer_by_hour
from derdesk.market.readings import Floats
from derdesk.ui.theme import theme
from derdesk.ui.widgets.plot import Plot, to_epoch_seconds


def move_curve_point(curve: Curve, index: int, mw: float, price: float, grain: OfferPrecision) -> Curve:
    """A dragged point stays between its neighbours, and the last stays at eco max."""
    before = curve[index - 1] if index else CurveStep(0.0, Decimal(-inf))
    new_price = max(Decimal(f"{price:.2f}"), before.price)
    if index == len(curve) - 1:
        return (*curve[:index], CurveStep(curve[index].mw, new_price))
    after = curve[index + 1]
    steps = min(max(grain.steps(mw), grain.steps(before.mw) + 1), grain.steps(after.mw) - 1)
    return (*curve[:index], CurveStep(grain.mw(steps), min(new_price, after.price)), *curve[index + 1 :])


def _outline(curve: Curve) -> tuple[list[float], list[float]]:
    return [0.0, *(step.mw for step in curve)], [float(step.price) for step in curve]


class CurvePlot(Plot):
    """The plot of one hour's offer curve, whose points can be dragged."""

    dragged = Signal(object)
    _released = Signal(object)

    def __init__(self) -> None:
        super().__init__("$/MWh", x_title="MW", empty="No energy is offered in this hour.")
        self.handles: list[Any] = []
        self.item.setMouseEnabled(x=False, y=False)
        self.item.hideButtons()
        # Redrawing removes the handle, which must wait until its own event is over.
        self._released.connect(self.dragged, Qt.ConnectionType.QueuedConnection)

    def show_hour(self, view: OfferView, index: int, hour: OfferHour, *, movable: bool) -> None:
        if any(handle.moving for handle in self.handles):
            return
        self.clear()
        self.handles = []
        if not hour.curve:
            return
        costs, lmps = view.shaper.merit_order(index, hour.eco_max_mw), view.prices.energy
        self.steps(f"{hour.label} offer", *_outline(hour.curve), 0)
        if costs != hour.curve:
            self.steps("Cost", *_outline(costs), "muted", dashed=True)
        if lmps:
            self.line(view.prices.source, [0, hour.eco_max_mw], [lmps[index]] * 2, 1, dashed=True)
        prices = [
            0.0,
            *(float(step.price) for step in (*hour.curve, *costs)),
            *(lmps[index : index + 1] if lmps else ()),
        ]
        self.item.setRange(
            xRange=(0, hour.eco_max_mw), yRange=(min(prices), max(prices) * 1.2 + 5), padding=0.04
        )
        for place, step in enumerate(hour.curve if movable else ()):
            self._add_handle(hour.curve, place, step, view.shaper.precision)

    def _add_handle(self, curve: Curve, place: int, step: CurveStep, grain: OfferPrecision) -> None:
        handle = pyqtgraph.TargetItem(
            (step.mw, float(step.price)),
            size=11,
            symbol="o",
            pen=theme.colour("panel"),
            brush=theme.colour(0),
            hoverBrush=theme.colour(1),
        )
        handle.setCursor(Qt.CursorShape.SizeAllCursor)
        handle.setToolTip("Drag to change the selected hours' curve.")
        now_at = partial(self._curve_at, handle, curve, place, grain)
        handle.sigPositionChanged.connect(lambda: self._say(now_at()[place]))
        handle.sigPositionChangeFinished.connect(lambda: self._released.emit(now_at()))
        self.item.addItem(handle, ignoreBounds=True)
        self.handles.append(handle)

    @staticmethod
    def _curve_at(handle: Any, curve: Curve, place: int, grain: OfferPrecision) -> Curve:
        return move_curve_point(curve, place, handle.pos().x(), handle.pos().y(), grain)

    def _say(self, step: CurveStep) -> None:
        self.legend.setText(f"<b>{step.mw} MW at ${step.price:,.2f}</b>")


def _edges(hours: Sequence[OfferHour]) -> Floats:
    return to_epoch_seconds([*(hour.start for hour in hours), hours[-1].end])


def draw_day(plot: Plot, view: OfferView, hours: Sequence[OfferHour]) -> None:
    plot.clear()
    edges, eco_max = _edges(hours), [hour.eco_max_mw for hour in hours]
    plot.band("Eco range", edges, [hour.eco_min_mw for hour in hours], eco_max, 0)
    plot.steps("", edges, eco_max, 0)
    awarded = {award.start: award.mw for award in view.awards if award.product is AwardProduct.ENERGY}
    plot.steps("Energy award", edges, [awarded.get(hour.start, nan) for hour in hours], 2)
    if view.shaper.inputs.charge_bid_cents:
        plot.steps("Bid to charge", edges, [-hour.charge_mw for hour in hours], 3)
    elif (charge_kw := view.shaper.inputs.charge_kw.sum(axis=0)).any():
        plot.steps("Planned charging", edges, -charge_kw / 1000, 3, dashed=True)
    if view.icap_kw:
        plot.steps(
            "Must offer", edges, must_offer_by_hour(view.shaper, view.icap_kw) / 1000, "muted", dashed=True
        )
    for first, last in equal_runs([totals.is_cut for totals in view.shaper.totals]):
        plot.span("Limited", edges[first], edges[last + 1])
    plot.show_all()


def draw_charge(plot: Plot, path: ChargePath, hours: Sequence[OfferHour]) -> None:
    plot.clear()
    edges = _edges(hours)
    plot.line("Stored, if all clears", edges, path.stored_mwh, 0)
    plot.steps("Full", edges, [path.capacity_mwh] * len(hours), "muted", dashed=True)
    plot.steps("Held for reserves and regulation" if path.held_mwh.any() else "", edges, path.held_mwh, 1)
    for first, last in equal_runs((path.lacking_mwh.round(2) > 0).tolist()):
        plot.span("Short", edges[first], edges[last + 1])
    plot.show_all()


def draw_prices(plot: Plot, view: OfferView, hours: Sequence[OfferHour]) -> None:
    plot.clear()
    edges = _edges(hours)
    low, high = ([float(hour.curve[end].price) if hour.curve else nan for hour in hours] for end in (0, -1))
    plot.band("Offer prices", edges, low, high, 0)
    plot.steps("", edges, low, 0)
    if view.prices.energy:
        plot.steps(view.prices.source, edges, view.prices.energy, 1)
    plot.show_all()
