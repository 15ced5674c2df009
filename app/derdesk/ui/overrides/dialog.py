"""The override dialog: what the EDC said on the left, what it will do on the right, and one confirmation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from math import inf

from PySide6.QtCore import QTimer

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.form_merge import changed_values
from derdesk.desk.offers.revisions import OfferRevisions
from derdesk.desk.overrides import actions
from derdesk.desk.overrides.preview import OverrideImpact, preview_override
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import HOUR, floor_minute, hour_at
from derdesk.market.overrides import REASON_TITLES, Override, OverrideReason
from derdesk.market.portfolio import Aggregation
from derdesk.market.validation import LARGEST_KW
from derdesk.ui.console import Console, explain
from derdesk.ui.overrides.impact import ImpactPanel
from derdesk.ui.overrides.picker import DerPicker
from derdesk.ui.overrides.until import UntilField
from derdesk.ui.widgets.basics import column, disable_because, row
from derdesk.ui.widgets.fields import CheckField, ChoiceField, InstantField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import confirm, show_message


@dataclass(frozen=True)
class Target:
    aggregation_id: int | None = None
    feeder: str = ""
    edc: str = ""


def open_override(
    console: Console, aggregation: str = "", draft: Override | None = None, until: datetime | None = None
) -> None:
    """`draft` fills the dialog in, and `until` a new end. If it has an id, confirming changes it."""

    def show(found: Sequence[Aggregation]) -> None:
        if found:
            dialog = OverrideDialog(console, found, aggregation, draft)
            if until:
                dialog.until.set_value(until)
                dialog.form.edited.emit()
            dialog.open()
        else:
            show_message(
                console.window, "No portfolio yet", "Import one first: an override applies to its DERs."
            )

    console.fetch(console, lambda: aggregations(console.desk), show)


def say_revised(console: Console, done: str, revision: OfferRevisions) -> None:
    """If PJM has not accepted, the alarm banner says so."""
    text = f"{done} Revised {counted(revision.offers, 'offer')}."
    if revision.unaccepted:
        text += " PJM has not accepted yet."
    elif revision.messages:
        text += f" PJM accepted: transaction {revision.messages[-1].reference or 'not given'}."
    console.notify(text)


class OverrideDialog(FormDialog):
    def __init__(
        self, console: Console, groups: Sequence[Aggregation], name: str, draft: Override | None
    ) -> None:
        is_change = bool(draft and draft.id)
        title = "Change the override" if is_change else "EDC override"
        super().__init__(console, title, "Apply override", self._apply, self._applied, width=1040)
        self._groups = {group.id: group for group in groups}
        now = floor_minute(console.desk.now())
        self._draft = draft or Override(start=now, reason=OverrideReason.THERMAL)
        self._add_fields(groups)
        self.impact = ImpactPanel(console)
        self.form.setFixedWidth(420)
        self.body.removeWidget(self.form)
        self.body.addLayout(row(column(self.form, None), (self.impact, 1), spacing=18))
        named = next((group.id for group in groups if group.name == name), None)
        self._fill(replace(self._draft, aggregation_id=self._draft.aggregation_id or named))
        self._shown = self._read(self.form.values()) if is_change else self._draft
        self.form.edited.connect(self._preview)
        self._preview()
        QTimer.singleShot(0, self, (self.target if self.target.value() == Target() else self.cap).setFocus)

    def _add_fields(self, groups: Sequence[Aggregation]) -> None:
        feeders = sorted({(der.feeder, der.edc) for group in groups for der in group.ders if der.feeder})
        targets = {Target(): "Type or choose an aggregation or feeder"}
        targets |= {Target(group.id): group.name for group in groups}
        targets |= {Target(None, feeder, edc): f"{feeder} ({edc} feeder)" for feeder, edc in feeders}
        form, start = self.form, self._draft.start
        self.target = form.add("target", "Applies to", ChoiceField(targets))
        self.target.setMinimumWidth(200)
        note = "Limits each one ticked; with none, the total."
        self.ders = form.add("der_ids", "DERs", DerPicker(), note=note)
        self.cap = form.add("max_kw", "Cap", NumberField("kW", most=LARGEST_KW))
        self.floor = form.add("min_kw", "Floor", NumberField("kW", most=LARGEST_KW))
        self.off = form.add("off", "", CheckField("Off: no supply at all"))
        self.start = form.add("start", "From", InstantField(start))
        self.until = form.add("end", "Until", UntilField(hour_at(start).start + 2 * HOUR))
        form.add("reason", "Reason", ChoiceField(REASON_TITLES))
        form.add("caller", "Who called", TextField(hint="Name or desk"))
        form.add("note", "Note", TextField())
        self.target.edited.connect(self._show_ders)
        self.start.day.edited.connect(self._keep_end_on_the_day)
        for field in (self.cap, self.floor):
            self.off.toggled.connect(field.setDisabled)

    def _fill(self, draft: Override) -> None:
        self.target.set_value(
            Target(None, draft.feeder, draft.edc) if draft.feeder else Target(draft.aggregation_id)
        )
        self._show_ders()
        values = {
            name: getattr(draft, name) for name in ("der_ids", "start", "end", "reason", "caller", "note")
        }
        values |= {"max_kw": draft.max_kw if 0 < draft.max_kw < inf else None, "min_kw": draft.min_kw or None}
        for key, value in (values | {"off": draft.max_kw == 0}).items():
            self.form.fields[key].set_value(value)

    def _show_ders(self) -> None:
        target = self.target.value() or Target()
        if target.feeder:
            every = (der for group in self._groups.values() for der in group.ders)
            self.ders.set_ders([der for der in every if (der.feeder, der.edc) == (target.feeder, target.edc)])
            disable_because(self.ders, "A feeder's limit holds for the total of these.")
        else:
            group = self._groups.get(target.aggregation_id or 0)
            self.ders.set_ders(group.ders if group else ())
            disable_because(self.ders, "" if group else "Choose an aggregation first.")

    def _keep_end_on_the_day(self) -> None:
        if self.until.open_ended.isChecked():
            self.until.instant.day.set_value(self.start.day.value())
            self.until.open_ended.setChecked(True)

    def _override(self, values: Values) -> Override:
        """A field left alone keeps what the form cannot show, such as a time's seconds."""
        return replace(self._draft, **changed_values(self._shown, self._read(values)))

    def _read(self, values: Values) -> Override:
        cap_kw = inf if values["max_kw"] is None else values["max_kw"]
        return replace(
            self._draft,
            **vars(values["target"]),
            **{name: values[name] for name in ("der_ids", "start", "end", "reason", "caller", "note")},
            max_kw=0.0 if values["off"] else cap_kw,
            min_kw=0.0 if values["off"] else values["min_kw"] or 0.0,
        )

    def _preview(self) -> None:
        def work(values: Values | InputError) -> OverrideImpact:
            if isinstance(values, InputError):
                raise values
            return preview_override(self.console.desk, self._override(values))

        # A field that cannot be read takes the same queue, so that an older answer never lands after it.
        try:
            values: Values | InputError = self.form.values()
        except InputError as error:
            values = error
        failed = self.impact.show_nothing
        self.console.fetch(
            self, lambda: work(values), self.impact.show_impact, failed=lambda error: failed(explain(error))
        )

    def _apply(self, values: Values) -> actions.AppliedOverride:
        override = self._override(values)
        if override.id:
            return actions.change_override(self.console.desk, override, self._draft)
        return actions.add_override(self.console.desk, override)

    def _applied(self, applied: actions.AppliedOverride) -> None:
        say_revised(self.console, "The override is saved.", applied.revision)


def ask_to_end(console: Console, override: Override) -> None:
    desk = console.desk

    def look() -> tuple[Override, str, OverrideImpact]:
        ended = actions.as_ended(desk, override)
        return ended, actions.describe_override(desk, override), preview_override(desk, ended)

    def end() -> None:
        console.act(
            "Ending the override",
            lambda _: actions.end_override(desk, override.id),
            lambda applied: say_revised(console, "The override has ended.", applied.revision),
        )

    def ask(found: tuple[Override, str, OverrideImpact]) -> None:
        ended, description, impact = found
        verb = "Withdraw" if ended.withdrawn else "End"
        panel = ImpactPanel(console)
        panel.show_impact(impact)
        text = f"{description}. Offers go back to what the remaining limits allow."
        confirm(console.window, f"{verb} this override?", text, f"{verb} override", end, panel, width=640)

    console.fetch(console, look, ask)
