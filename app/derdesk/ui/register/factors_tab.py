"""Capability, locational and modeling impact factors, and the aggregate price that follows."""

from collections.abc import Mapping
from decimal import Decimal

from derdesk.base.errors import InputError
from derdesk.base.wording import dollars
from derdesk.desk.queries.pnodes import pnodes
from derdesk.desk.registration.status import RegistrationState
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import Der
from derdesk.market.records.der_fields import DER
from derdesk.market.records.formatting import format_value
from derdesk.market.registration.factors import (
    AggregationFactors,
    calculate_factors,
    lmp_from_dfax,
    weight_by_pnode,
)
from derdesk.ui.console import Console, describe_error
from derdesk.ui.widgets.basics import Notice, button, column, disable_because, fill, label, row, scrolled
from derdesk.ui.widgets.fields import ChoiceField, NumberField
from derdesk.ui.widgets.forms import Form
from derdesk.ui.widgets.messages import Dialog
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_PRICES = {"energy": "Energy price", "shadow_price": "Shadow price", "loss": "Loss price"}


class FactorsTab(TabPage[RegistrationState]):
    """The tab of an aggregation's factors."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._factors: AggregationFactors | None = None
        self._problem = Notice()
        by_der: list[Column[tuple[Der, float]]] = [
            Column("DER", lambda line: line[0].name),
            Column("Nameplate", lambda line: line[0].nameplate_kw, "kW", 1),
            Column("Capability factor", lambda line: line[1], decimals=4),
            Column(
                "Locational factors",
                lambda line: format_value(DER.fields["locational_factors"], line[0].pricing_factors),
                stretch=True,
            ),
        ]
        by_node: list[Column[tuple[Pnode, float]]] = [
            Column("Pnode", lambda line: line[0].id),
            Column("Name", lambda line: line[0].name, stretch=True),
            Column("Modeling impact factor", lambda line: line[1], decimals=4),
        ]
        self.ders = Table(console, "Capability factors", by_der, compact=True, empty="")
        self.nodes = Table(console, "Modeling impact factors", by_node, compact=True, empty="")
        self._price = button("Aggregate LMP and dfax…", self._open_price)
        explanation = label(
            "PJM weights each pnode's price and dfax by its modeling impact factor.", role="muted", wrap=True
        )
        fill(self.body, self._problem, (self.ders, 3), row((explanation, 1), self._price), (self.nodes, 2))

    def reload(self) -> None:
        desk, aggregation = self.desk, self.subject.aggregation

        def show(fetched: tuple[AggregationFactors, Mapping[int, Pnode]]) -> None:
            factors, known = fetched
            self._factors = factors
            self._problem.say("")
            self.ders.set_records([(der, factors.capability[der.name]) for der in aggregation.ders])
            self.nodes.set_records(
                [(known.get(node, Pnode(node, "")), share) for node, share in factors.modeling_impact.items()]
            )
            disable_because(self._price, "")

        self.console.fetch(
            self, lambda: (calculate_factors(aggregation), pnodes(desk)), show, failed=self._cannot
        )

    def _cannot(self, error: BaseException) -> None:
        self._problem.say(describe_error(error), "warning")
        self.ders.set_records(())
        self.nodes.set_records(())
        disable_because(self._price, describe_error(error))

    def _open_price(self) -> None:
        if self._factors:
            PriceDialog(self.console, self._factors).open()


class PriceDialog(Dialog):
    """The dialog that shows the aggregate price that follows from the factors."""

    def __init__(self, console: Console, factors: AggregationFactors) -> None:
        super().__init__(console.window, "Aggregate LMP and dfax", "Close", cancel="", width=500)
        self._factors = factors
        self.form = Form()
        self.form.add(
            "basis", "For each pnode, I have", ChoiceField({"dfax": "Its dfax", "LMP": "Its LMP ($/MWh)"})
        )
        for node, share in factors.modeling_impact.items():
            self.form.add(str(node), f"Pnode {node} ({share:.1%})", NumberField(least=None))
        for key, title in _PRICES.items():
            self.form.add(key, title, NumberField("$/MWh", 0 if key == "loss" else None, least=None))
        self.body.addWidget(scrolled(column(self.form, None)))
        self.form.edited.connect(self._work_out)
        self.resize(520, min(620, 330 + 36 * len(factors.modeling_impact)))
        self._work_out()

    def _work_out(self) -> None:
        basis = self.form.fields["basis"].value()
        for key in _PRICES:
            self.form.set_row_visible(key, basis == "dfax")
        try:
            self.notice.say(self._answer(basis), "ok")
        except InputError as error:
            self.notice.say(str(error), "info")

    def _answer(self, basis: str) -> str:
        typed: dict[str, Decimal | None] = {
            key: field.decimal() for key, field in self.form.fields.items() if key != "basis"
        }
        by_node = {
            int(key): value for key, value in typed.items() if key not in _PRICES and value is not None
        }
        aggregate = weight_by_pnode(self._factors, by_node, basis)
        if basis == "LMP":
            return f"Aggregate LMP: {dollars(aggregate)}/MWh"
        prices = [price for key in _PRICES if (price := typed[key]) is not None]
        lmp = (
            f"{dollars(lmp_from_dfax(aggregate, *prices))}/MWh"
            if len(prices) == len(_PRICES)
            else "enter the prices"
        )
        return f"Aggregate dfax: {aggregate:.4f}. Aggregate LMP: {lmp}"
