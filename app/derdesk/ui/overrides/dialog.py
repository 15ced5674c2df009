"""The override dialog: what the EDC said on the left, what it will do on the right, and one confirmation.

The impact is before and after, what others make up, unmet awards and dollars.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from math import inf

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QGraphicsOpacityEffect,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QVBoxLayout,
    QWidget,
)

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, dollars
from derdesk.desk.form_merge import changed_values
from derdesk.desk.offers.revisions import OfferRevisions
from derdesk.desk.overrides import actions
from derdesk.desk.overrides.preview import OverrideImpact, preview_override
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import HOUR, floor_minute, hour_at, operating_day
from derdesk.market.display import GAP, show_value
from derdesk.market.offers.impact import HourImpact
from derdesk.market.overrides import REASON_TITLES, Override, OverrideReason
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.validation import LARGEST_KW
from derdesk.ui.console import Console, describe_error
from derdesk.ui.widgets.basics import HeadlineFigure, Notice, column, disable_because, fill, row
from derdesk.ui.widgets.fields import CheckField, ChoiceField, InstantField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import confirm, show_message
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_ID = Qt.ItemDataRole.UserRole
_SHORT_LIST = 5


class DerPicker(QWidget):
    """A form field whose value is the ids ticked. A click anywhere on a line ticks it."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.search = QLineEdit(placeholderText="Find by name, account or feeder", clearButtonEnabled=True)
        self.list = QListWidget()
        self.list.setFixedHeight(92)
        self.list.setUniformItemSizes(True)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._pressed_as: Qt.CheckState | None = None
        self._texts: list[str] = []
        self.search.textChanged.connect(self._filter)
        self.list.itemChanged.connect(self.edited)
        self.list.itemPressed.connect(lambda item: setattr(self, "_pressed_as", item.checkState()))
        self.list.itemClicked.connect(self._clicked)
        fill(QVBoxLayout(self), self.search, self.list, spacing=4).setContentsMargins(0, 0, 0, 0)

    def set_ders(self, ders: Sequence[Der]) -> None:
        self.search.clear()
        self.list.clear()
        self._texts = [f"{der.name} {der.account} {der.feeder}".casefold() for der in ders]
        for der in ders:
            item = QListWidgetItem(f"{der.name}  ({show_value(der.max_offer_kw)} kW)")
            item.setData(_ID, der.id)
            item.setCheckState(Qt.CheckState.Unchecked)
            self.list.addItem(item)
        self.search.setVisible(len(ders) > _SHORT_LIST)

    def _items(self) -> list[QListWidgetItem]:
        return [self.list.item(row) for row in range(self.list.count())]

    def _filter(self, text: str) -> None:
        """A ticked DER stays on show, so that none is limited unseen."""
        for item, searchable in zip(self._items(), self._texts, strict=True):
            item.setHidden(text.casefold() not in searchable and item.checkState() is Qt.CheckState.Unchecked)

    def _clicked(self, item: QListWidgetItem) -> None:
        if item.checkState() is self._pressed_as:  # the click missed the box, which Qt ticks itself
            is_ticked = item.checkState() is Qt.CheckState.Checked
            item.setCheckState(Qt.CheckState.Unchecked if is_ticked else Qt.CheckState.Checked)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter ticks the one DER found. Left to the dialog, it would limit the whole aggregation."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
            return
        found = [
            item
            for item in self._items()
            if not item.isHidden() and item.checkState() is Qt.CheckState.Unchecked
        ]
        if self.search.text() and len(found) == 1:
            found[0].setCheckState(Qt.CheckState.Checked)
            self.search.selectAll()

    def value(self) -> tuple[int, ...]:
        return tuple(item.data(_ID) for item in self._items() if item.checkState() is Qt.CheckState.Checked)

    def set_value(self, der_ids: Iterable[int]) -> None:
        wanted = set(der_ids)
        for item in self._items():
            item.setCheckState(Qt.CheckState.Checked if item.data(_ID) in wanted else Qt.CheckState.Unchecked)


class UntilField(QWidget):
    """A form field for an end time.

    None is until further notice. Typing a time unticks that, which saves a click.
    """

    edited = Signal()

    def __init__(self, suggested: datetime) -> None:
        super().__init__()
        self.instant, self.open_ended = InstantField(suggested), CheckField("Until further notice", True)
        self.setFocusProxy(self.instant)
        self.instant.edited.connect(lambda: self.open_ended.setChecked(False))
        faded = QGraphicsOpacityEffect(self.instant, opacity=0.45)
        self.instant.setGraphicsEffect(faded)
        self.open_ended.toggled.connect(faded.setEnabled)
        for field in (self.instant, self.open_ended):
            field.edited.connect(self.edited)
        fill(QVBoxLayout(self), self.instant, self.open_ended, spacing=4).setContentsMargins(0, 0, 0, 0)

    def value(self) -> datetime | None:
        return None if self.open_ended.isChecked() else self.instant.value()

    def set_value(self, end: datetime | None) -> None:
        if end:
            self.instant.set_value(end)
        self.open_ended.setChecked(end is None)


def _range(hour: HourImpact, side: str) -> str:
    shown = getattr(hour, side)
    return f"{shown.eco_min_mw}–{shown.eco_max_mw}"


_AGGREGATION = Column[HourImpact]("Aggregation", lambda hour: hour.aggregation)
_COLUMNS: list[Column[HourImpact]] = [
    Column(
        "Hour",
        lambda hour: hour.after.start,
        text=lambda hour: f"{operating_day(hour.after.start):%a} {hour.after.label}",
    ),
    Column("Before", lambda hour: hour.before.eco_max_mw, "MW", 1, text=lambda hour: _range(hour, "before")),
    Column("After", lambda hour: hour.after.eco_max_mw, "MW", 1, text=lambda hour: _range(hour, "after")),
    Column("Award", lambda hour: hour.awarded_mw, "MW", 1),
    Column("Cover", lambda hour: hour.cover or None, "$", 2),
    Column("Awards unmet", lambda hour: hour.unmet, tone=lambda _: "error", stretch=True),
]


class ImpactPanel(QWidget):
    """The panel that shows what an override would do."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self.change, self.made_up = HeadlineFigure("Largest change"), HeadlineFigure("Others make up")
        self.unmet, self.at_risk = HeadlineFigure("Awards unmet"), HeadlineFigure("At risk")
        self.made_up.setToolTip("The most awarded energy, in any hour, that other DERs can take over.")
        self.at_risk.setToolTip("Unmet awards at their own prices, plus cover and any event's shortfall.")
        self.table = Table(
            console, "Effect of the override", _COLUMNS, empty="No hour changes.", compact=True
        )
        self.notes = Notice()
        figures = row(self.change, self.made_up, self.unmet, self.at_risk)
        fill(QVBoxLayout(self), figures, (self.table, 1), self.notes).setContentsMargins(0, 0, 0, 0)
        self.setMinimumSize(560, 300)

    def show_nothing(self, why: str) -> None:
        for figure in (self.change, self.made_up, self.unmet, self.at_risk):
            figure.say(GAP)
        self.table.set_records(())
        self.notes.say(why)

    def show_impact(self, impact: OverrideImpact) -> None:
        hours = impact.hours
        several = len({hour.aggregation for hour in hours}) > 1
        self.table.set_columns([_AGGREGATION, *_COLUMNS] if several else _COLUMNS, hours)
        change_mw = max(
            (hour.after.eco_max_mw - hour.before.eco_max_mw for hour in hours), key=abs, default=0.0
        )
        unmet_mwh = sum(mw for hour in hours for mw in hour.short_mw.values())
        self.change.say(f"{change_mw:+,.1f} MW".replace("-", "−") if change_mw else "0 MW")
        self.made_up.say(f"{max((hour.made_up_mw for hour in hours), default=0.0):,.2f} MW")
        self.unmet.say(f"{unmet_mwh:,.1f} MWh", "error" if unmet_mwh else "")
        self.at_risk.say(
            "Not known" if impact.dollars is None else dollars(impact.dollars),
            "error" if unmet_mwh or impact.dollars != 0 else "",
        )
        is_grave = impact.capacity_notes or impact.unmet_floors or impact.events
        self.notes.say(" ".join(impact.notes), "warning" if is_grave else "info")


@dataclass(frozen=True)
class OverrideTarget:
    """What an override applies to: an aggregation, or an EDC's feeder."""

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
                dialog.extend(until)
            QTimer.singleShot(0, dialog, dialog.open)  # showing it takes as long as building it
        else:
            show_message(
                console.window, "No portfolio yet", "Import one first: an override applies to its DERs."
            )

    console.fetch(console, lambda: aggregations(console.desk), show)


def notify_revised(console: Console, done: str, revision: OfferRevisions) -> None:
    """If PJM has not accepted, the alarm banner says so."""
    text = f"{done} Revised {counted(revision.offers, 'offer')}."
    if revision.unaccepted:
        text += " PJM has not accepted yet."
    elif revision.messages:
        text += f" PJM accepted: transaction {revision.messages[-1].reference or 'not given'}."
    console.notify(text)


class OverrideDialog(FormDialog):
    """The dialog that enters an EDC's override and shows its impact."""

    def __init__(
        self, console: Console, aggregations: Sequence[Aggregation], name: str, draft: Override | None
    ) -> None:
        is_change = bool(draft and draft.id)
        title = "Change the override" if is_change else "EDC override"
        super().__init__(console, title, "Apply override", self._apply, self._applied, width=1040)
        self._aggregations = {aggregation.id: aggregation for aggregation in aggregations}
        now = floor_minute(console.desk.now())
        self._draft = draft or Override(start=now, reason=OverrideReason.THERMAL)
        self._add_fields(aggregations)
        self.impact = ImpactPanel(console)
        self.form.setFixedWidth(420)
        self.body.removeWidget(self.form)
        self.body.addLayout(row(column(self.form, None), (self.impact, 1), spacing=18))
        named = next((aggregation.id for aggregation in aggregations if aggregation.name == name), None)
        self._fill(replace(self._draft, aggregation_id=self._draft.aggregation_id or named))
        self._shown = self._read(self.form.values()) if is_change else self._draft
        self.form.edited.connect(self._preview)
        self._preview()
        self._begin: Callable[[], None] = (
            self.target if self.target.value() == OverrideTarget() else self.cap
        ).setFocus
        QTimer.singleShot(0, self, lambda: self._begin())

    def extend(self, until: datetime) -> None:
        """Suggest a later end, and have what is typed next go there and not over the cap."""
        self.until.set_value(until)
        self.form.edited.emit()
        self._begin = lambda: self.until.instant.clock.setFocus(Qt.FocusReason.TabFocusReason)

    def _add_fields(self, aggregations: Sequence[Aggregation]) -> None:
        feeders = sorted(
            {(der.feeder, der.edc) for aggregation in aggregations for der in aggregation.ders if der.feeder}
        )
        targets = {OverrideTarget(): "Type or choose an aggregation or feeder"}
        targets |= {OverrideTarget(aggregation.id): aggregation.name for aggregation in aggregations}
        targets |= {OverrideTarget(None, feeder, edc): f"{feeder} ({edc} feeder)" for feeder, edc in feeders}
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
            OverrideTarget(None, draft.feeder, draft.edc)
            if draft.feeder
            else OverrideTarget(draft.aggregation_id)
        )
        self._show_ders()
        values = {
            name: getattr(draft, name) for name in ("der_ids", "start", "end", "reason", "caller", "note")
        }
        values |= {"max_kw": draft.max_kw if 0 < draft.max_kw < inf else None, "min_kw": draft.min_kw or None}
        for key, value in (values | {"off": draft.max_kw == 0}).items():
            self.form.fields[key].set_value(value)

    def _show_ders(self) -> None:
        target = self.target.value() or OverrideTarget()
        if target.feeder:
            every = (der for aggregation in self._aggregations.values() for der in aggregation.ders)
            self.ders.set_ders([der for der in every if (der.feeder, der.edc) == (target.feeder, target.edc)])
            disable_because(self.ders, "A feeder's limit holds for the total of these.")
        else:
            aggregation = self._aggregations.get(target.aggregation_id or 0)
            self.ders.set_ders(aggregation.ders if aggregation else ())
            disable_because(self.ders, "" if aggregation else "Choose an aggregation first.")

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
            self,
            lambda: work(values),
            self.impact.show_impact,
            failed=lambda error: failed(describe_error(error)),
        )

    def _apply(self, values: Values) -> actions.AppliedOverride:
        override = self._override(values)
        if override.id:
            return actions.change_override(self.console.desk, override, self._draft)
        return actions.add_override(self.console.desk, override)

    def _applied(self, applied: actions.AppliedOverride) -> None:
        notify_revised(self.console, "The override is saved.", applied.revision)


def ask_to_end(console: Console, override: Override) -> None:
    desk = console.desk

    def look() -> tuple[Override, str, OverrideImpact]:
        ended = actions.as_ended(desk, override)
        return ended, actions.describe_override(desk, override), preview_override(desk, ended)

    def end() -> None:
        console.act(
            "Ending the override",
            lambda _: actions.end_override(desk, override.id),
            lambda applied: notify_revised(console, "The override has ended.", applied.revision),
        )

    def ask(found: tuple[Override, str, OverrideImpact]) -> None:
        ended, description, impact = found
        verb = "Withdraw" if ended.withdrawn else "End"
        panel = ImpactPanel(console)
        panel.show_impact(impact)
        text = f"{description}. Offers go back to what the remaining limits allow."
        confirm(console.window, f"{verb} this override?", text, f"{verb} override", end, panel, width=640)

    console.fetch(console, look, ask)
