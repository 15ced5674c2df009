"""Dialogs for the less common steps on one offer: its terms, copying a day, exporting, and PJM's schema."""

from decimal import Decimal

from derdesk.desk.offers import edits, submission
from derdesk.desk.offers.export import export_offer
from derdesk.desk.offers.schema_check import RefusedMessage, refused_messages
from derdesk.desk.offers.submission import mark_entered
from derdesk.market.clock import DAY, show_day
from derdesk.market.offers.offer import TERM_TITLES, OfferTerms
from derdesk.ui.console import SHEETS, Console
from derdesk.ui.offers.selection import OfferSelection
from derdesk.ui.widgets.basics import label
from derdesk.ui.widgets.fields import CheckField, DayField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog, confirm, show_message
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_CHECKS = {
    "self_schedule": "Run at eco max, whatever the price",
    "sr_self_scheduled": "Take the SR assignment, whatever the price",
    "flexible": "Take assignments by telemetry in real time",
    "cost_verified": "Allow prices above the offer cap",
}


def open_terms(console: Console, choice: OfferSelection, terms: OfferTerms) -> None:
    def save(values: Values) -> None:
        values |= {key: Decimal(str(value)) for key, value in values.items() if key not in _CHECKS}
        edits.save_offer_terms(console.desk, choice.name, choice.day, OfferTerms(**values), opened=terms)

    intro = f"For {choice.name} on {show_day(choice.day)}. Later days' offers start from these."
    dialog = FormDialog(console, "Terms of the offer", "Save", save, intro=intro, width=540)
    for key, title in TERM_TITLES.items():
        value = getattr(terms, key)
        field = (
            CheckField(_CHECKS[key], value) if key in _CHECKS else NumberField("$/MWh", value, required=True)
        )
        field.setMinimumHeight(28)
        dialog.form.add(key, title, field)
    dialog.open()


def open_copy_day(console: Console, choice: OfferSelection) -> None:
    def save(values: Values) -> None:
        edits.copy_day(console.desk, choice.name, choice.day, values["source_day"])

    intro = f"What differs becomes an edit for {show_day(choice.day)}. That day's EDC limits still bind."
    dialog = FormDialog(console, "Copy another day's offer", "Copy", save, intro=intro)
    dialog.form.add("source_day", "Copy from", DayField(choice.day - DAY))
    dialog.open()


def open_entered(console: Console, choice: OfferSelection) -> None:
    def save(values: Values) -> None:
        mark_entered(console.desk, choice.day, choice.name, values["reference"])

    intro = (
        "Do this once you have typed this version into Markets Gateway. Overrides will then revise it at PJM."
    )
    dialog = FormDialog(console, "Entered at PJM by hand", "Record", save, intro=intro)
    dialog.form.add("reference", "Transaction id", TextField(hint="If PJM gave one"))
    dialog.open()


def open_offer_export(console: Console, choice: OfferSelection, ending: str) -> None:
    kinds = "XML (*.xml)" if ending == "xml" else SHEETS
    if path := console.choose_save("Export the offer", f"Offer {choice.name} {choice.day}.{ending}", kinds):
        console.act(
            "Exporting",
            lambda _: export_offer(console.desk, choice.name, choice.day, path),
            lambda warnings: console.notify(" ".join([f"Saved {path}.", *warnings])),
        )


def load_schema(console: Console) -> None:
    if path := console.choose_file("Markets Gateway's XSD", "XML schemas (*.xsd)"):
        text = f"Offers are now checked against {path.name} before they go. Leave the file where it is."

        def load(_: object) -> list[RefusedMessage]:
            submission.use_schema(console.desk, path)
            return refused_messages(console.desk, path)

        console.act("Reading the XSD", load, lambda refused: _show_refused(console, text, refused))


def _show_refused(console: Console, text: str, refused: list[RefusedMessage]) -> None:
    if not refused:
        show_message(console.window, "XSD loaded", f"{text} It accepts every message of ours.")
        return
    columns: list[Column[RefusedMessage]] = [
        Column("Message", lambda one: one.message),
        Column("Why", lambda one: one.why, stretch=True),
    ]
    table = Table(console, "Refused messages", columns, compact=True)
    table.set_records(refused)
    table.setMinimumHeight(280)
    dialog = Dialog(console.window, "XSD loaded", "Close", cancel="", width=900)
    cure = "Correct a wrong name under Settings › Unverified details › Element names."
    dialog.body.addWidget(label(f"{text} It refuses these messages of ours. {cure}", wrap=True))
    dialog.body.addWidget(table, 1)
    table.selection_changed.connect(lambda: dialog.notice.say(one.why if (one := table.current()) else ""))
    dialog.open()


def drop_schema(console: Console) -> None:
    def drop() -> None:
        console.act("Dropping the XSD", lambda _: submission.use_schema(console.desk, None))

    confirm(
        console.window, "Stop checking against the XSD?", "PJM will still judge each offer.", "Stop", drop
    )
