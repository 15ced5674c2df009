"""The Value tab: what each aggregation and DER is worth, under both regimes."""

from dataclasses import dataclass
from datetime import date

from derdesk.desk.capacity.accreditation import value_aggregation
from derdesk.market.capacity.accreditation import AccreditationRegime, DerCapacityValue
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.labels import label as label_of
from derdesk.market.portfolio import Aggregation, ResourceType
from derdesk.ui.capacity.value_dialogs import open_comparison, open_terms
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, disable_because, split
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column


@dataclass(frozen=True)
class _Total:
    """A total is None unless every DER's value is known."""

    aggregation: Aggregation
    resource: str
    day: date
    ucap_kw: dict[AccreditationRegime, float | None]


@dataclass(frozen=True)
class _DerRow:
    in_force: DerCapacityValue
    by_regime: dict[AccreditationRegime, DerCapacityValue]


def _total_column(regime: AccreditationRegime) -> Column[_Total]:
    return Column(f"UCAP by {regime.label}", lambda total: total.ucap_kw[regime], unit="kW", decimals=1)


def _der_column(regime: AccreditationRegime, title: str) -> Column[_DerRow]:
    return Column(
        title,
        lambda row: row.by_regime[regime].known_ucap_kw,
        unit="kW",
        decimals=1,
        tip=lambda row: row.by_regime[regime].basis,
    )


_TOTALS: list[Column[_Total]] = [
    Column("Aggregation", lambda total: total.aggregation.name, stretch=True),
    Column("Capacity resource", lambda total: total.resource, stretch=True),
    Column("DERs sold", lambda total: len(total.aggregation.ders), decimals=0),
    Column("Max offer", lambda total: total.aggregation.max_offer_kw, unit="kW", decimals=1),
    Column("Valued on", lambda total: total.day),
    _total_column(AccreditationRegime.ELCC),
    _total_column(AccreditationRegime.CLASSIC),
]
_DERS: list[Column[_DerRow]] = [
    Column("DER", lambda row: row.in_force.der.name),
    Column("Takes part as", lambda row: label_of(row.in_force.der.resource_type)),
    Column(
        "How it is valued this year",
        lambda row: row.in_force.basis + (f". {row.in_force.assumption}" if row.in_force.assumption else ""),
        stretch=True,
        tone=lambda row: "warning" if row.in_force.problem or row.in_force.left_out else "",
    ),
    _der_column(AccreditationRegime.ELCC, "By ELCC"),
    _der_column(AccreditationRegime.CLASSIC, "By FPR, EFORd"),
]


def _totals(ledger: CapacityLedger) -> list[_Total]:
    totals = []
    for aggregation in ledger.aggregations.values():
        holder, in_force = ledger.holder_of(aggregation.id), value_aggregation(ledger, aggregation)
        valued = (value_aggregation(ledger, aggregation, regime) for regime in AccreditationRegime)
        ucap_kw = {found.regime: None if found.unknown else found.ucap_kw for found in valued}
        resource = holder.name if holder else ""
        totals.append(_Total(in_force.aggregation, resource, in_force.day, ucap_kw))
    return totals


class ValueTab(TabPage[CapacityLedger]):
    """The tab of each aggregation's and DER's capacity value."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.totals = Table(
            console,
            "Capacity values",
            _TOTALS,
            key=lambda total: total.aggregation.id,
            compact=True,
            empty="There are no aggregations yet. Import your DERs under Portfolio.",
        )
        self.ders = Table(
            console,
            "DER capacity values",
            _DERS,
            key=lambda row: row.in_force.der.id,
            empty="Select an aggregation.",
        )
        self._compare = button("Compare four ways…", self._open_comparison)
        self._terms = button(
            "Set terms…",
            lambda: open_terms(console, self.subject, [row.in_force for row in self.ders.selected()]),
        )
        for control in (self._compare, self._terms):
            self.ders.tools.addWidget(control)
        self.body.addWidget(split((self.totals, 1), (self.ders, 1), vertical=True))
        self.totals.selection_changed.connect(self._show_ders)
        self.ders.selection_changed.connect(self._enable)
        self._enable()

    def reload(self) -> None:
        ledger = self.subject
        self.console.fetch(self, lambda: _totals(ledger), self._show_totals)

    def _show_totals(self, totals: list[_Total]) -> None:
        self.show_rows(
            self.totals, totals, self.target.get("aggregation"), lambda total: total.aggregation.name
        )
        self._show_ders()

    def _show_ders(self) -> None:
        total, ledger = self.totals.current(), self.subject

        def rows() -> list[_DerRow]:
            columns = (
                [
                    value_aggregation(ledger, total.aggregation, regime).values
                    for regime in AccreditationRegime
                ]
                if total
                else []
            )
            pairs = (
                dict(zip(AccreditationRegime, values, strict=True)) for values in zip(*columns, strict=True)
            )
            return [_DerRow(pair[ledger.regime], pair) for pair in pairs]

        self.console.fetch(self, rows, self.ders.set_records)

    def _enable(self) -> None:
        chosen = self.ders.selected()
        comparable = len(chosen) == 1 and chosen[0].in_force.der.resource_type not in (
            ResourceType.FTM,
            ResourceType.EE,
        )
        disable_because(
            self._compare, "" if comparable else "Select one DER that is behind a customer's meter."
        )
        self.console.allow(self._terms, "" if chosen else "Select the DERs first.")

    def _open_comparison(self) -> None:
        if chosen := self.ders.current():
            open_comparison(self.console, self.subject, chosen.in_force.der)
