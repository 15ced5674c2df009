"""The dialogs that propose aggregations and move sites to another pnode."""

from collections.abc import Mapping

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.registration import proposals
from derdesk.market.alerts import Link
from derdesk.market.clock import DeliveryYear
from derdesk.market.labels import label as label_of
from derdesk.market.labels import market_labels
from derdesk.market.load_management.years import year_after
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import Aggregation, ParticipationModel
from derdesk.market.records.der_fields import DER
from derdesk.market.registration.findings import format_kw
from derdesk.market.registration.proposals import Proposal, ProposedAggregation, StrandedDer
from derdesk.market.registration.relocation import Relocation
from derdesk.ui.console import Console
from derdesk.ui.portfolio.controls import PnodeField
from derdesk.ui.portfolio.editor import fetch_portfolio
from derdesk.ui.widgets.basics import disable_because, fill, label, panel, row
from derdesk.ui.widgets.fields import ChecksField, ChoiceField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog, confirm, show_message
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_PROPOSED_COLUMNS: list[Column[ProposedAggregation]] = [
    Column("Aggregation", lambda each: each.aggregation.name),
    Column(
        "Pnode", lambda each: "Ancillary only" if each.is_ancillary_only else str(each.pnode or "Not needed")
    ),
    Column("Size", lambda each: each.kw, "kW", 1),
    Column("Markets", lambda each: market_labels(each.markets)),
    Column("DERs", lambda each: listed(der.name for der in each.aggregation.ders), stretch=True),
]
_LEFTOVER_COLUMNS: list[Column[StrandedDer]] = [
    Column("DER", lambda each: each.der.name),
    Column("Size", lambda each: each.kw, "kW", 1),
    Column("Why it is left out", lambda each: each.reason, stretch=True),
]


def open_proposal(console: Console) -> None:
    def propose(_: object) -> tuple[ParticipationModel, Proposal]:
        model = proposals.likely_model(console.desk)
        return model, proposals.propose_aggregations(console.desk, model)

    def show(found: tuple[ParticipationModel, Proposal]) -> None:
        if found[1].aggregations or found[1].leftovers:
            ProposalDialog(console, *found).open()
        else:
            text = "Every DER is in an aggregation. Import sites with that column empty, then propose."
            show_message(console.window, "Nothing to propose", text)

    console.act("Proposing aggregations", propose, show)


class ProposalDialog(Dialog):
    """The dialog that proposes aggregations."""

    def __init__(self, console: Console, model: ParticipationModel, proposal: Proposal) -> None:
        super().__init__(console.window, "Proposed aggregations", "Create them", width=900)
        self._console, self._proposal = console, proposal
        self.model = ChoiceField({each: label_of(each) for each in proposals.PROPOSED_MODELS})
        self.model.set_value(model)
        coming = year_after(console.desk.today())
        self.year: ChoiceField[DeliveryYear] = ChoiceField(
            DeliveryYear(coming.first_year + step) for step in (-1, 0, 1)
        )
        self.year.set_value(coming)
        self.matching = TextField(hint="Name, customer or technology")
        self.matching.setFixedWidth(230)
        named = ((self.model, "Model"), (self.year, "Delivery year"), (self.matching, "Only sites matching"))
        for field, name in named:
            field.setAccessibleName(name)
            field.edited.connect(self._propose_again)
        self._yearly = panel(row(label("Sites with no term are enrolled for"), self.year))
        self.proposed = Table(
            console, "Proposed", _PROPOSED_COLUMNS, compact=True, empty="No aggregation can be formed."
        )
        self.leftovers = Table(
            console, "Left out", _LEFTOVER_COLUMNS, compact=True, empty="Nothing is left out."
        )
        self._intro, self._left = label(role="muted", wrap=True), label(role="heading")
        choices = row(
            label("Model"), self.model, self._yearly, None, label("Only sites matching"), self.matching
        )
        fill(self.body, choices, self._intro, (self.proposed, 1), self._left, (self.leftovers, 1))
        self.proposed.selection_changed.connect(self._name_the_button)
        self._show(proposal)
        self.resize(1060, 560)

    def _propose_again(self) -> None:
        desk, model = self._console.desk, self.model.value() or ParticipationModel.DERA
        year = self.year.value() if model is ParticipationModel.LOAD_MANAGEMENT else None
        disable_because(self.ok_button, "The proposal is being worked out.")
        matching = self.matching.value()
        self._console.fetch(
            self, lambda: proposals.propose_aggregations(desk, model, year, matching), self._show
        )

    def _show(self, proposal: Proposal) -> None:
        self._proposal = proposal
        self._yearly.setVisible(self.model.value() is ParticipationModel.LOAD_MANAGEMENT)
        self.proposed.set_records(proposal.aggregations)
        self.leftovers.set_records(proposal.leftovers)
        pooled = any(each.is_ancillary_only for each in proposal.aggregations)
        caution = (
            "DERs in an ancillary-only aggregation give up energy, capacity and SECR. " if pooled else ""
        )
        self._intro.setText(
            f"{caution}Select rows to create only those. Undo, under Portfolio, takes it all back."
        )
        left = counted(len(proposal.leftovers), "DER")
        self._left.setText(f"Left out: {left}, {format_kw(proposal.stranded_kw)}")
        disable_because(self.ok_button, "" if proposal.aggregations else "No aggregation can be formed.")

    def _name_the_button(self) -> None:
        chosen = len(self.proposed.selected())
        self.ok_button.setText(f"Create the {chosen:,} selected" if chosen else "Create them")

    def submit(self) -> None:
        console, chosen = self._console, self.proposed.selected() or self._proposal.aggregations
        self.accept()
        console.act(
            "Creating aggregations",
            lambda _: proposals.accept_proposal(console.desk, chosen),
            lambda _: console.open(Link("register", {"aggregation": chosen[0].aggregation.name})),
        )


def open_relocation(console: Console, aggregation: Aggregation) -> None:
    fetch_portfolio(console, lambda _, nodes: _ask_relocation(console, aggregation, nodes))


def _ask_relocation(console: Console, aggregation: Aggregation, nodes: Mapping[int, Pnode]) -> None:
    desk = console.desk

    def plan(values: Values) -> tuple[Values, Relocation]:
        if values["pnode"] is None:
            raise InputError("Fill this in.", field="pnode")
        return values, proposals.plan_relocation(desk, aggregation.id, values["ders"], values["pnode"])

    def ask(planned: tuple[Values, Relocation]) -> None:
        values, relocation = planned

        def move() -> None:
            console.act(
                "Moving",
                lambda _: proposals.apply_relocation(desk, aggregation.id, values["ders"], values["pnode"]),
            )

        confirm(
            console.window, "Record the move?", " ".join(relocation.consequences), "Record the move", move
        )

    intro = "For a permanent change by the EDC. Short-term switching changes nothing in the market."
    dialog = FormDialog(
        console,
        f"Move sites of {aggregation.name} to another pnode",
        "Next",
        plan,
        ask,
        intro=intro,
        width=560,
    )
    dialog.form.add(
        "ders", "DERs that move", ChecksField({der.id: der.name for der in aggregation.ders}, rows=9)
    )
    dialog.form.add("pnode", "New pnode", PnodeField(DER, DER.fields["pnode"], nodes))
    dialog.open()
