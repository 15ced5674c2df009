"""Dialogs that enter an emergency, and ask what one would cost."""

from dataclasses import replace

from derdesk.base.errors import InputError
from derdesk.base.wording import dollars
from derdesk.desk.capacity import emergencies, risk
from derdesk.desk.form_merge import merge_edits
from derdesk.desk.queries.capacity import capacity_ledger, current_year
from derdesk.market.capacity.emergencies import Emergency, area_names
from derdesk.market.capacity.ldas import RTO
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.what_if import PaiExposure
from derdesk.market.clock import HOUR, DeliveryYear, at_ept, hour_at, show_instant
from derdesk.ui.console import Console, describe_error
from derdesk.ui.widgets.basics import HeadlineFigure, label, row
from derdesk.ui.widgets.fields import CheckField, ChecksField, ChoiceField, InstantField, NumberField
from derdesk.ui.widgets.forms import Form, FormDialog, Values
from derdesk.ui.widgets.messages import Dialog, show_message


def open_emergency(console: Console, ledger: CapacityLedger, existing: Emergency | None) -> None:
    now = hour_at(console.desk.now()).start
    shown = existing or Emergency(start=now - HOUR, end=now)

    def save(values: Values) -> None:
        if not shown.posting:
            values |= {"end": None if values.pop("open") else values["end"], "areas": tuple(values["areas"])}
        with console.desk.transaction():
            stored = emergencies.find_emergency(console.desk, existing.id) if existing else shown
            emergencies.save_emergency(console.desk, merge_edits(shown, replace(shown, **values), stored))

    intro = f"PJM posted it ({shown.title}), so its times and areas are PJM's." if shown.posting else ""
    title = f"Emergency of {show_instant(existing.start)}" if existing else "Enter an emergency"
    dialog = FormDialog(console, title, "Save", save, intro=intro, width=520)
    form = dialog.form
    if not shown.posting:
        form.add("start", "Start", InstantField(shown.start))
        still_open = form.add("open", "", CheckField("It has not ended yet", shown.end is None))
        form.add("end", "End", InstantField(shown.end or now + HOUR))
        titles = {**{name: name for name in (*area_names(ledger.ldas), *shown.areas)}, RTO: "All of PJM"}
        form.add("areas", "Where", ChecksField(titles, shown.areas))
        form.set_row_visible("end", shown.end is not None)
        still_open.edited.connect(lambda: form.set_row_visible("end", not still_open.value()))
    note = "PJM publishes it afterward. If empty it counts as 1, the worst case."
    form.add("balancing_ratio", "Balancing ratio", NumberField("", shown.balancing_ratio, most=1), note=note)
    dialog.open()


def open_what_if(console: Console, year: DeliveryYear | None = None) -> None:
    def show(ledger: CapacityLedger) -> None:
        if any(resource.commitments for resource in ledger.resources):
            WhatIfDialog(console, ledger).open()
        else:
            show_message(
                console.window,
                "What if",
                f"Nothing is committed for {ledger.year}, so an emergency costs nothing.",
            )

    console.fetch(console, lambda: capacity_ledger(console.desk, year or current_year(console.desk)), show)


class WhatIfDialog(Dialog):
    """The dialog that estimates what an emergency would cost.

    The answer follows the fields as they are typed.
    """

    def __init__(self, console: Console, ledger: CapacityLedger) -> None:
        super().__init__(console.window, "What would an emergency cost?", "Close", cancel="", width=620)
        self._console, self._ledger = console, ledger
        this_year = ledger.year == current_year(console.desk)
        self.form = form = Form()
        self._resource = form.add(
            "name", "Resource", ChoiceField([found.name for found in ledger.resources if found.commitments])
        )
        form.add(
            "start",
            "From",
            InstantField(risk.next_pai(console.desk) if this_year else at_ept(ledger.year.first_day)),
        )
        form.add("hours", "For", NumberField("hours", 8, required=True))
        self._aggregation: ChoiceField[str] = form.add("aggregation", "Output is lost from", ChoiceField())
        form.add(
            "lost_kw",
            "Output lost",
            NumberField("kW"),
            note="As to an override or an outage. If empty, all of it.",
        )
        form.add("balancing_ratio", "Balancing ratio", NumberField("", 1, most=1, required=True))
        self.charge, self.shortfall, self.stop_loss = (
            HeadlineFigure("Charge"),
            HeadlineFigure("Shortfall"),
            HeadlineFigure("Stop-loss not yet used"),
        )
        self.answer = label(wrap=True)
        self.answer.setMinimumHeight(70)
        self.body.addWidget(form)
        self.body.addLayout(row(self.charge, self.shortfall, self.stop_loss))
        self.body.addWidget(self.answer)
        form.edited.connect(self._ask)
        self._ask()

    def _ask(self) -> None:
        resource = self._ledger.resource(self._resource.value() or "")
        names = {found.name: found.name for found in self._ledger.aggregations_in(resource)}
        self._aggregation.set_choices({"": "All of its aggregations", **names})
        try:
            values = self.form.values()
        except InputError as error:
            self._fail(error)
        else:
            self._console.fetch(
                self, lambda: risk.what_if(self._console.desk, **values), self._show, failed=self._fail
            )

    def _show(self, found: PaiExposure) -> None:
        self.charge.say(dollars(found.charge), "error" if found.charge else "")
        self.shortfall.say(f"{found.shortfall_kw:,.0f} kW")
        self.stop_loss.say(dollars(found.stop_loss - found.stop_loss_used))
        self.answer.setText(risk.exposure_text(found))

    def _fail(self, error: BaseException) -> None:
        for figure in (self.charge, self.shortfall, self.stop_loss):
            figure.say("–")
        beside = error.field if isinstance(error, InputError) and error.field in self.form.fields else None
        self.answer.setText("" if beside else describe_error(error))
        if beside:
            self.form.show_problem(beside, str(error))
