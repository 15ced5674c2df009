"""The dialogs that propose aggregations and move sites to another pnode."""

from collections.abc import Mapping

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.registration import proposals
from derdesk.market.alerts import Link
from derdesk.market.labels import market_labels
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import Aggregation
from derdesk.market.records.der_fields import DER
from derdesk.market.registration.findings import format_kw
from derdesk.market.registration.proposals import Proposal, ProposedAggregation, StrandedDer
from derdesk.market.registration.relocation import Relocation
from derdesk.ui.console import Console
from derdesk.ui.portfolio.controls import PnodeField
from derdesk.ui.portfolio.editor import fetch_portfolio
from derdesk.ui.widgets.basics import disable_because, fill, label
from derdesk.ui.widgets.fields import ChecksField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog, confirm, show_message
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_PROPOSED_COLUMNS: list[Column[ProposedAggregation]] = [
    Column("Aggregation", lambda each: each.aggregation.name),
    Column("Pnode", lambda each: str(each.pnode or "Ancillary only")),
    Column("Max offer", lambda each: each.aggregation.max_offer_kw, "kW", 1),
    Column("Markets", lambda each: market_labels(each.aggregation.markets)),
    Column("DERs", lambda each: listed(der.name for der in each.aggregation.ders), stretch=True),
]
_LEFTOVER_COLUMNS: list[Column[StrandedDer]] = [
    Column("DER", lambda each: each.der.name),
    Column("Max offer", lambda each: each.der.max_offer_kw, "kW", 1),
    Column("Why it is left out", lambda each: each.reason, stretch=True),
]


def open_proposal(console: Console) -> None:
    def show(proposal: Proposal) -> None:
        if proposal.aggregations or proposal.leftovers:
            ProposalDialog(console, proposal).open()
        else:
            text = "Every DER is in an aggregation. Import sites with that column empty, then propose."
            show_message(console.window, "Nothing to propose", text)

    console.act("Proposing aggregations", lambda _: proposals.propose_aggregations(console.desk), show)


class ProposalDialog(Dialog):
    """The dialog that proposes aggregations."""

    def __init__(self, console: Console, proposal: Proposal) -> None:
        super().__init__(console.window, "Proposed aggregations", "Create them", width=900)
        self._console, self._proposal = console, proposal
        self.proposed = Table(
            console, "Proposed", _PROPOSED_COLUMNS, compact=True, empty="No aggregation can be formed."
        )
        self.proposed.set_records(proposal.aggregations)
        self.leftovers = Table(
            console, "Left out", _LEFTOVER_COLUMNS, compact=True, empty="Nothing is left out."
        )
        self.leftovers.set_records(proposal.leftovers)
        pooled = any(each.pnode is None for each in proposal.aggregations)
        caution = (
            "DERs in an ancillary-only aggregation give up energy, capacity and SECR. " if pooled else ""
        )
        left = f"Left out: {counted(len(proposal.leftovers), 'DER')}, {format_kw(proposal.stranded_kw)}"
        intro = label(
            f"{caution}Select rows to create only those. Undo, under Portfolio, takes it all back.",
            role="muted",
            wrap=True,
        )
        fill(self.body, intro, (self.proposed, 1), label(left, role="heading"), (self.leftovers, 1))
        self.proposed.selection_changed.connect(self._name_the_button)
        disable_because(self.ok_button, "" if proposal.aggregations else "No aggregation can be formed.")
        self.resize(1060, 560)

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
