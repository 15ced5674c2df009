"""The rule table: every market number, where it comes from, and the user's own values."""

from dataclasses import dataclass
from datetime import date

from derdesk.desk.form_merge import require_unchanged
from derdesk.desk.rule_values import find_rule, named_choices, reset_rule, set_rule, value_text
from derdesk.market.clock import DeliveryYear, show_day
from derdesk.market.rules import GRADES, Rule, RuleBook, RuleValue
from derdesk.ui.console import Console
from derdesk.ui.settings.rule_formatting import format_rule_value
from derdesk.ui.widgets.basics import button, fill, label
from derdesk.ui.widgets.fields import CheckField, ChoiceField, DayField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_SURENESS = {"P": "PJM's words", "S": "Third party", "U": "Unverified", "D": "Our decision"}


@dataclass(frozen=True)
class _RuleRow:
    rule: Rule
    entry: RuleValue | None
    choices: dict[str, str]

    @property
    def value(self) -> str:
        return f"{value_text(self.entry.value)}" if self.entry else "No figure"

    @property
    def words(self) -> str:
        if self.entry is None or self.choices:
            return self.choices.get(self.value, self.value)
        return format_rule_value(self.rule, self.entry)

    @property
    def is_own(self) -> bool:
        return bool(self.entry and self.entry.set_by_user)

    @property
    def period(self) -> str:
        first, last = (self.entry.first_day, self.entry.last_day) if self.entry else (date.min, date.max)
        edges = [("from", first, date.min), ("to", last, date.max)]
        return " ".join(f"{word} {show_day(day)[4:]}" for word, day, open_end in edges if day != open_end)


_COLUMNS: list[Column[_RuleRow]] = [
    Column("Topic", lambda row: row.rule.key.partition(".")[0].replace("_", " ").capitalize()),
    Column("Rule", lambda row: row.rule.title, stretch=True),
    Column(
        "Value",
        lambda row: row.value,
        text=lambda row: row.words,
        tip=lambda row: f"{row.value} ({row.rule.unit}) {row.period}",
        tone=lambda row: "info" if row.is_own else "" if row.entry else "warning",
    ),
    Column(
        "How sure",
        lambda row: "Your value" if row.is_own else _SURENESS[row.rule.grade],
        tip=lambda row: GRADES[row.rule.grade],
        tone=lambda row: "info" if row.is_own else "warning" if row.rule.grade == "U" else "",
    ),
    Column("Source", lambda row: row.rule.source, stretch=True),
]


class RulesTab(TabPage[None]):
    """The tab of market rules."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.day = DayField(console.desk.today())
        self.table = Table(console, "Rules", _COLUMNS, key=lambda row: row.rule.key)
        self._change = button("Change…", self._open_change, role="primary")
        self._reset = button("Use the shipped value", self._use_shipped)
        fill(self.table.tools, label("In force on", role="muted"), self.day, self._reset, self._change)
        self.body.addWidget(self.table)
        self.day.edited.connect(self.reload)
        self.table.selection_changed.connect(self._enable)
        self.table.activated.connect(self._open_change)
        self._enable()

    def reload(self) -> None:
        self.console.fetch(self, self.console.desk.rule_book, self._show)

    def _show(self, book: RuleBook) -> None:
        day = self.day.value()
        choices = named_choices(book.on(day))
        self.table.set_records(
            [_RuleRow(rule, rule.on(day), choices.get(key, {})) for key, rule in book.rules.items()]
        )
        self._enable()

    def _enable(self) -> None:
        row = self.table.current()
        has_own = row is not None and any(entry.set_by_user for entry in row.rule.values)
        self.console.allow(self._change, "" if row else "Select a rule first.")
        self.console.allow(self._reset, "" if has_own else "Select a rule that you have changed.")

    def _open_change(self) -> None:
        row, desk = self.table.current(), self.desk
        if row is None or self.console.locked:
            return

        def save(values: Values) -> None:
            days = values.get("first_day", date.min), values.get("last_day", date.max)
            with desk.transaction():
                require_unchanged({"value": row.rule}, {"value": find_rule(desk, row.rule.key)})
                set_rule(desk, row.rule.key, values["value"], *days)

        dialog = FormDialog(
            self.console,
            row.rule.title,
            "Save",
            save,
            lambda _: self.reload(),
            intro=row.rule.source,
            width=560,
        )
        form, year = dialog.form, DeliveryYear.of(self.day.value())
        is_list = bool(row.entry and isinstance(row.entry.value, list))
        note = row.rule.unit + (", parted by semicolons" if is_list else "")
        if row.choices:
            form.add("value", "Value", ChoiceField(row.choices)).set_value(row.value)
        else:
            form.add("value", "Value", TextField(row.value if row.entry else ""), note=note)
        # A figure that PJM publishes by year must not spill into other years.
        dated = form.add("dated", "", CheckField("Only for a period", row.entry is None or bool(row.period)))
        form.add("first_day", "From", DayField(year.first_day))
        form.add("last_day", "To", DayField(year.last_day))

        def show_period() -> None:
            for key in ("first_day", "last_day"):
                form.set_row_visible(key, dated.value())

        dated.edited.connect(show_period)
        show_period()
        dialog.open()

    def _use_shipped(self) -> None:
        if row := self.table.current():
            desk = self.console.desk
            self.console.act("Restoring", lambda _: reset_rule(desk, row.rule.key), lambda _: self.reload())
