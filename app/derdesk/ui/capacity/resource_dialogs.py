"""Dialogs that form resources and aggregates, and record their commitments."""

from decimal import Decimal

from derdesk.desk.capacity import commitments, resources
from derdesk.desk.capacity.resources import resource_transaction
from derdesk.desk.form_merge import merge_edits, require_unchanged
from derdesk.market.alerts import Link
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import CapacityResource, Season, months_of
from derdesk.ui.console import Console
from derdesk.ui.widgets.fields import ChecksField, ChoiceField, DayField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import show_message

SEASONS = {Season.ANNUAL: "All year", Season.SUMMER: "Summer only", Season.WINTER: "Winter only"}
_ANOTHER_SELLER = "Another seller's resource"


def _makeup_dialog(
    console: Console, ledger: CapacityLedger, existing: CapacityResource | None, kind: str, intro: str
) -> FormDialog:
    def save(values: Values) -> CapacityResource:
        effective = values.pop("effective", None)
        makeup = resources.ResourceDefinition(**values)
        if existing:
            with resource_transaction(console.desk, ledger.year, existing.name) as stored:
                makeup = merge_edits(
                    resources.definition_of(ledger, existing), makeup, resources.definition_of(*stored)
                )
                return resources.edit_resource(console.desk, ledger.year, existing.name, makeup, effective)
        return resources.add_resource(console.desk, ledger.year, makeup)

    def show(saved: CapacityResource) -> None:
        console.open(Link("capacity", {"resource": saved.name}))

    title = f"Edit {existing.name}" if existing else f"New {kind} for {ledger.year}"
    dialog = FormDialog(console, title, "Save", save, show, intro=intro, width=560)
    dialog.form.add("name", "Name", TextField(existing.name if existing else "", required=True))
    return dialog


def open_edit(console: Console, ledger: CapacityLedger, existing: CapacityResource) -> None:
    (open_aggregate if existing.is_aggregate else open_resource)(console, ledger, existing)


def open_resource(console: Console, ledger: CapacityLedger, existing: CapacityResource | None) -> None:
    makeup = resources.definition_of(ledger, existing) if existing else resources.ResourceDefinition(name="")
    free = {
        found.name: f"{found.name} ({ledger.ldas.of_der(ders[0]) or 'no zone'})"
        for found in ledger.aggregations.values()
        if ledger.holder_of(found.id) in (None, existing)
        and (
            ders := found.ders
            or [out.der for out in ledger.values_on(found.id, ledger.first_open_day).sellable.left_out]
        )
    }
    dialog = _makeup_dialog(
        console,
        ledger,
        existing,
        "capacity resource",
        "Whole aggregations in one LDA. For one that is all planned, choose only its LDA.",
    )
    dialog.form.add("aggregations", "Aggregations", ChecksField(free, makeup.aggregations))
    if existing and ledger.seller_of(existing).commitments:
        note = "Earlier days keep the aggregations that they had."
        day_field = DayField(resources.first_unsettled_day(ledger, [existing]))
        dialog.form.add("effective", "Aggregations from", day_field, note=note)
    dialog.form.add(
        "lda", "LDA", ChoiceField({"": "That of its DERs", **{name: name for name in ledger.ldas.names}})
    ).set_value(makeup.lda)
    dialog.form.add("summer_kw", "Summer rating", NumberField("kW", makeup.summer_kw))
    note = "Optional: what it can be counted on for in that season. If empty, its UCAP."
    dialog.form.add("winter_kw", "Winter rating", NumberField("kW", makeup.winter_kw), note=note)
    dialog.open()


def open_aggregate(console: Console, ledger: CapacityLedger, existing: CapacityResource | None) -> None:
    makeup = resources.definition_of(ledger, existing) if existing else resources.ResourceDefinition(name="")
    free = {
        found.name: f"{found.name} ({found.lda})"
        for found in ledger.resources
        if not found.is_aggregate and not found.commitments and ledger.aggregate_of(found) in (None, existing)
    }
    intro = "Two or more uncommitted resources, offered as one in the smallest LDA that holds them all."
    if len(free) < 2:
        text = (
            f"{intro} {ledger.year} does not have two that are free. Form them first, or choose a later year."
        )
        show_message(console.window, "New commercial aggregate", text)
        return
    dialog = _makeup_dialog(console, ledger, existing, "commercial aggregate", intro)
    dialog.form.add("parts", "Parts", ChecksField(free, makeup.parts or ()))
    dialog.form.add(
        "approved_kw",
        "UCAP that PJM approved",
        NumberField("kW", makeup.approved_kw),
        note="Leave it empty until PJM has answered.",
    )
    dialog.open()


def open_commit(console: Console, ledger: CapacityLedger, resource: CapacityResource) -> None:
    def save(values: Values) -> None:
        commitments.add_commitment(
            console.desk, ledger.year, resource.name, **{**values, "price": Decimal(str(values["price"]))}
        )

    intro = f"What cleared for {ledger.year}. It has {ledger.ucap_kw(resource):,.1f} kW of UCAP."
    dialog = FormDialog(console, f"Commitment of {resource.name}", "Record", save, intro=intro)
    dialog.form.add("ucap_kw", "Cleared UCAP", NumberField("kW", required=True))
    dialog.form.add("price", "Clearing price", NumberField("$/MW-day", required=True))
    if not resource.is_aggregate:
        dialog.form.add("season", "Period", ChoiceField(SEASONS))
    dialog.form.add("note", "Note", TextField(hint="Such as which auction"))
    dialog.open()


def open_replacement(console: Console, ledger: CapacityLedger, resource: CapacityResource) -> None:
    def save(values: Values) -> None:
        own = values.pop("own")
        commitments.replace_commitment(
            console.desk, ledger.year, resource.name, commitments.ReplacementRequest(**{"by": own, **values})
        )

    intro = f"Another resource in {resource.lda} takes over some of its commitment."
    dialog = FormDialog(console, f"Replacement for {resource.name}", "Record", save, intro=intro, width=520)
    form = dialog.form
    form.add("ucap_kw", "UCAP replaced", NumberField("kW", required=True))
    ours = {
        found.name: found.name
        for found in ledger.resources
        if found.id != resource.id and ledger.ldas.holds(resource.lda, found.lda)
    }
    own = form.add("own", "Replaced by", ChoiceField({"": _ANOTHER_SELLER, **ours}))
    form.add("by", "Its name", TextField(required=True))
    form.add(
        "lda",
        "Its LDA",
        ChoiceField([lda for lda in ledger.ldas.names if ledger.ldas.holds(resource.lda, lda)]),
    ).set_value(resource.lda)
    form.add(
        "first_day",
        "From",
        DayField(min(max(ledger.year.first_day, console.desk.today()), ledger.year.last_day)),
    )
    form.add("last_day", "To", DayField(ledger.year.last_day))
    form.add("season", "Period", ChoiceField(SEASONS))

    def show_rows() -> None:
        for key in ("by", "lda"):
            form.set_row_visible(key, not own.value())

    own.edited.connect(show_rows)
    dialog.open()


def open_allocation(console: Console, ledger: CapacityLedger, aggregate: CapacityResource) -> None:
    parts, months, today = ledger.parts(aggregate), months_of(ledger.year), console.desk.today()

    def save(values: Values) -> None:
        kw_by_part = {part.name: values[f"part:{part.name}"] for part in parts}
        with resource_transaction(console.desk, ledger.year, aggregate.name) as (_, stored):
            require_unchanged({"allocation": aggregate.allocations}, {"allocation": stored.allocations})
            commitments.allocate_commitment(
                console.desk, ledger.year, aggregate.name, values["months"], kw_by_part
            )

    ahead = [first for first in months if first > today] or months[-1:]
    owed_kw = ledger.month_commitment_kw(aggregate, ahead[0].month)
    intro = f"The parts must add up to its commitment: {owed_kw:,.1f} kW in {ahead[0]:%B}."
    dialog = FormDialog(
        console, f"Allocate the commitment of {aggregate.name}", "Allocate", save, intro=intro, width=520
    )
    titles = {first.month: f"{first:%B %Y}" for first in months}
    dialog.form.add(
        "months",
        "Months",
        ChecksField(titles, [first.month for first in ahead], rows=12 if len(parts) < 4 else 6),
    )
    for part_id, kw in ledger.allocation(aggregate, ahead[0]).items():
        part = ledger.by_id(part_id)
        dialog.form.add(
            f"part:{part.name}",
            part.name,
            NumberField(f"kW, at most {ledger.ucap_kw(part):,.1f}", round(kw, 1), required=True),
        )
    dialog.open()
