"""Forming resources and aggregates, and recording their commitments."""

from decimal import Decimal

from derdesk.desk.capacity import commitments, resources
from derdesk.desk.capacity.resources import resource_transaction
from derdesk.desk.form_merge import merge_edits, require_unchanged
from derdesk.market.alerts import Link
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import CapacityResource, Season, months_of
from derdesk.ui.console import Console
from derdesk.ui.widgets.checks import ChecksField
from derdesk.ui.widgets.fields import ChoiceField, DayField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import show_message

SEASONS = {Season.ANNUAL: "All year", Season.SUMMER: "Summer only", Season.WINTER: "Winter only"}
_ANOTHER_SELLER = "Another seller's resource"


def _makeup_dialog(
    console: Console, book: CapacityLedger, held: CapacityResource | None, kind: str, intro: str
) -> FormDialog:
    def save(values: Values) -> CapacityResource:
        effective = values.pop("effective", None)
        makeup = resources.ResourceDefinition(**values)
        if held:
            with resource_transaction(console.desk, book.year, held.name) as stored:
                makeup = merge_edits(
                    resources.definition_of(book, held), makeup, resources.definition_of(*stored)
                )
                return resources.edit_resource(console.desk, book.year, held.name, makeup, effective)
        return resources.add_resource(console.desk, book.year, makeup)

    def show(saved: CapacityResource) -> None:
        console.open(Link("capacity", {"resource": saved.name}))

    title = f"Edit {held.name}" if held else f"New {kind} for {book.year}"
    dialog = FormDialog(console, title, "Save", save, show, intro=intro, width=560)
    dialog.form.add("name", "Name", TextField(held.name if held else "", required=True))
    return dialog


def open_edit(console: Console, book: CapacityLedger, held: CapacityResource) -> None:
    (open_aggregate if held.is_aggregate else open_resource)(console, book, held)


def open_resource(console: Console, book: CapacityLedger, held: CapacityResource | None) -> None:
    makeup = resources.definition_of(book, held) if held else resources.ResourceDefinition(name="")
    free = {
        found.name: f"{found.name} ({book.ldas.of_der(ders[0]) or 'no zone'})"
        for found in book.aggregations.values()
        if book.holder_of(found.id) in (None, held)
        and (
            ders := found.ders
            or [out.der for out in book.values_on(found.id, book.first_open_day).sellable.left_out]
        )
    }
    dialog = _makeup_dialog(
        console,
        book,
        held,
        "capacity resource",
        "Whole aggregations in one LDA. For one that is all planned, choose only its LDA.",
    )
    dialog.form.add("aggregations", "Aggregations", ChecksField(free, makeup.aggregations))
    if held and book.seller_of(held).commitments:
        note = "Earlier days keep the aggregations that they had."
        day_field = DayField(resources.first_unsettled_day(book, [held]))
        dialog.form.add("effective", "Aggregations from", day_field, note=note)
    dialog.form.add(
        "lda", "LDA", ChoiceField({"": "That of its DERs", **{name: name for name in book.ldas.names}})
    ).set_value(makeup.lda)
    dialog.form.add("summer_kw", "Summer rating", NumberField("kW", makeup.summer_kw))
    note = "Optional: what it can be counted on for in that season. If empty, its UCAP."
    dialog.form.add("winter_kw", "Winter rating", NumberField("kW", makeup.winter_kw), note=note)
    dialog.open()


def open_aggregate(console: Console, book: CapacityLedger, held: CapacityResource | None) -> None:
    makeup = resources.definition_of(book, held) if held else resources.ResourceDefinition(name="")
    free = {
        found.name: f"{found.name} ({found.lda})"
        for found in book.resources
        if not found.is_aggregate and not found.commitments and book.aggregate_of(found) in (None, held)
    }
    intro = "Two or more uncommitted resources, offered as one in the smallest LDA that holds them all."
    if len(free) < 2:
        text = (
            f"{intro} {book.year} does not have two that are free. Form them first, or choose a later year."
        )
        show_message(console.window, "New commercial aggregate", text)
        return
    dialog = _makeup_dialog(console, book, held, "commercial aggregate", intro)
    dialog.form.add("parts", "Parts", ChecksField(free, makeup.parts or ()))
    dialog.form.add(
        "approved_kw",
        "UCAP that PJM approved",
        NumberField("kW", makeup.approved_kw),
        note="Leave it empty until PJM has answered.",
    )
    dialog.open()


def open_commit(console: Console, book: CapacityLedger, resource: CapacityResource) -> None:
    def save(values: Values) -> None:
        commitments.add_commitment(
            console.desk, book.year, resource.name, **{**values, "price": Decimal(str(values["price"]))}
        )

    intro = f"What cleared for {book.year}. It has {book.ucap_kw(resource):,.1f} kW of UCAP."
    dialog = FormDialog(console, f"Commitment of {resource.name}", "Record", save, intro=intro)
    dialog.form.add("ucap_kw", "Cleared UCAP", NumberField("kW", required=True))
    dialog.form.add("price", "Clearing price", NumberField("$/MW-day", required=True))
    if not resource.is_aggregate:
        dialog.form.add("season", "Period", ChoiceField(SEASONS))
    dialog.form.add("note", "Note", TextField(hint="Such as which auction"))
    dialog.open()


def open_replacement(console: Console, book: CapacityLedger, resource: CapacityResource) -> None:
    def save(values: Values) -> None:
        own = values.pop("own")
        commitments.replace_commitment(
            console.desk, book.year, resource.name, commitments.ReplacementRequest(**{"by": own, **values})
        )

    intro = f"Another resource in {resource.lda} takes over some of its commitment."
    dialog = FormDialog(console, f"Replacement for {resource.name}", "Record", save, intro=intro, width=520)
    form = dialog.form
    form.add("ucap_kw", "UCAP replaced", NumberField("kW", required=True))
    ours = {
        found.name: found.name
        for found in book.resources
        if found.id != resource.id and book.ldas.holds(resource.lda, found.lda)
    }
    own = form.add("own", "Replaced by", ChoiceField({"": _ANOTHER_SELLER, **ours}))
    form.add("by", "Its name", TextField(required=True))
    form.add(
        "lda", "Its LDA", ChoiceField([lda for lda in book.ldas.names if book.ldas.holds(resource.lda, lda)])
    ).set_value(resource.lda)
    form.add(
        "first_day", "From", DayField(min(max(book.year.first_day, console.desk.today()), book.year.last_day))
    )
    form.add("last_day", "To", DayField(book.year.last_day))
    form.add("season", "Period", ChoiceField(SEASONS))

    def show_rows() -> None:
        for key in ("by", "lda"):
            form.set_row_visible(key, not own.value())

    own.edited.connect(show_rows)
    dialog.open()


def open_allocation(console: Console, book: CapacityLedger, aggregate: CapacityResource) -> None:
    parts, months, today = book.parts(aggregate), months_of(book.year), console.desk.today()

    def save(values: Values) -> None:
        kw_by_part = {part.name: values[f"part:{part.name}"] for part in parts}
        with resource_transaction(console.desk, book.year, aggregate.name) as (_, stored):
            require_unchanged({"allocation": aggregate.allocations}, {"allocation": stored.allocations})
            commitments.allocate_commitment(
                console.desk, book.year, aggregate.name, values["months"], kw_by_part
            )

    ahead = [first for first in months if first > today] or months[-1:]
    owed_kw = book.month_commitment_kw(aggregate, ahead[0].month)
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
    for part_id, kw in book.allocation(aggregate, ahead[0]).items():
        part = book.by_id(part_id)
        dialog.form.add(
            f"part:{part.name}",
            part.name,
            NumberField(f"kW, at most {book.ucap_kw(part):,.1f}", round(kw, 1), required=True),
        )
    dialog.open()
