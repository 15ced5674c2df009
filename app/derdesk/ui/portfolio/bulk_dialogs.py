"""Dialogs that act on several DERs at once."""

from collections.abc import Mapping, Sequence

from derdesk.base.wording import counted, listed
from derdesk.desk.portfolio import edits
from derdesk.desk.portfolio.history import overtaken_note
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import Der, Market
from derdesk.market.records.der_fields import DER
from derdesk.market.records.portfolio import Portfolio
from derdesk.ui.console import Console
from derdesk.ui.portfolio.controls import EffectiveField, make_control
from derdesk.ui.portfolio.editor import add_effective_day, fetch_portfolio, open_editor
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.forms import FormDialog, Values

_OF_ONE_DER = ("name", "account", "location_id", "meter_account_id", "meter_number", "submeter")


def edit_ders(console: Console, ders: Sequence[Der], field: str = "") -> None:
    """One DER gets its whole form; several get one field at a time."""
    if len(ders) == 1 or field in _OF_ONE_DER:
        open_editor(console, ders[0], field)
    elif ders:
        fetch_portfolio(
            console, lambda portfolio, nodes: _open_bulk_edit(console, ders, field, portfolio, nodes)
        )


def _open_bulk_edit(
    console: Console, ders: Sequence[Der], first: str, portfolio: Portfolio, nodes: Mapping[int, Pnode]
) -> None:
    def save(values: Values) -> str:
        name = values["field"]
        with console.desk.transaction():
            edits.require_as_opened(console.desk, ders, {name: values[name]})
            changed = edits.edit_ders(
                console.desk, [der.id for der in ders], {name: values[name]}, values["effective"]
            )
        return _outcome(console, "Changed", changed, values)

    dialog = FormDialog(
        console,
        f"Edit {counted(len(ders), 'DER')}",
        "Change them",
        save,
        console.notify,
        intro=f"{listed(der.name for der in ders)} all get this value. Left empty, it is cleared.",
        width=760,
    )
    form = dialog.form
    titles = {
        field.name: f"{heading} › {field.label}"
        for heading, fields in DER.groups.items()
        for field in fields
        if field.name not in _OF_ONE_DER
    }
    _ask_day(dialog)
    chooser = form.add("field", "Field", ChoiceField(titles))

    def show_chosen() -> None:
        field = DER.fields[chooser.value() or ""]
        if field.name not in form.fields:
            control = make_control(DER, field, portfolio, nodes, console.desk.today())
            shared = getattr(ders[0], field.name)
            is_shared = all(getattr(der, field.name) == shared for der in ders)
            control.set_value(shared if is_shared else getattr(DER.blank, field.name))
            form.add(field.name, field.heading, control)
        for name in form.fields:
            form.set_row_visible(name, name in ("effective", "field", field.name))

    chooser.set_value(first or "max_offer_kw")
    chooser.edited.connect(show_chosen)
    show_chosen()
    dialog.open()


def move_ders(console: Console, ders: Sequence[Der], portfolio: Portfolio) -> None:
    def move(values: Values) -> str:
        with console.desk.transaction():
            edits.require_as_opened(console.desk, ders, {"aggregation_id": values["to"]})
            moved = edits.move_ders(console.desk, [der.id for der in ders], values["to"], values["effective"])
        return _outcome(console, "Moved", moved, values)

    dialog = FormDialog(
        console,
        f"Move {counted(len(ders), 'DER')}",
        "Move",
        move,
        console.notify,
        intro="An approved aggregation keeps trading as it was approved, until a new revision of it is.",
    )
    dialog.form.add(
        "to",
        "To",
        ChoiceField({**{each.id: each.name for each in portfolio.aggregations}, None: "Unassigned"}),
    )
    _ask_day(dialog)
    dialog.open()


def remove_ders(console: Console, ders: Sequence[Der]) -> None:
    def remove(values: Values) -> str:
        removed = edits.remove_ders(console.desk, [der.id for der in ders], values["effective"])
        return _outcome(console, "Removed", removed, values)

    text = f"{listed(der.name for der in ders)}. Earlier days and readings stay, and Undo brings them back."
    homes, today = portfolio(console.desk).aggregations_by_id, console.desk.today()
    if any(
        (home := homes.get(der.aggregation_id or 0))
        and (home.is_load_management or Market.CAPACITY in der.markets)
        and der.in_term(today)
        for der in ders
    ):
        text += " Capacity that you have committed is still owed: look at Capacity for any shortfall."
    dialog = FormDialog(
        console, f"Remove {counted(len(ders), 'DER')}?", "Remove", remove, console.notify, intro=text
    )
    _ask_day(dialog)
    dialog.open()


def _ask_day(dialog: FormDialog) -> None:
    dialog.form.add("effective", "Holds from", EffectiveField(dialog.console.desk.today()))


def _outcome(console: Console, verb: str, count: int, values: Values) -> str:
    note = overtaken_note(console.desk) if count else ""
    return add_effective_day(
        f"{verb} {counted(count, 'DER')}", values["effective"], console.desk.today(), note
    )
