"""The preview of an import: each series that was found, a plot, and controls for the selected one."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QVBoxLayout, QWidget

from derdesk.base.wording import listed
from derdesk.desk.meter.plan import PlannedSeries
from derdesk.desk.queries.loads import site_meters
from derdesk.market.meter.meters import WHOLE_SITE, MeterService
from derdesk.market.meter.options import ReadOptions
from derdesk.market.readings import FLOW_NAMES, Flow, instant
from derdesk.ui.console import Console
from derdesk.ui.meter.corrections import ZONES
from derdesk.ui.meter.plots import days_text, draw_readings
from derdesk.ui.widgets.basics import fill, label, panel, row
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.plot import Plot
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_WHOLE_SITE_TITLE = "Whole site"
_SCALES = {1.0: "× 1", 0.001: "÷ 1,000", 1000.0: "× 1,000", -1.0: "× −1"}


def _match(planned: PlannedSeries) -> str:
    if not planned.account:
        return "Choose an account"
    return listed(planned.ders, 2) or "Not in the portfolio"


def _meter_text(planned: PlannedSeries) -> str:
    return f"{planned.meter} (submeter)" if planned.is_submeter else planned.meter or _WHOLE_SITE_TITLE


_COLUMNS: Sequence[Column[PlannedSeries]] = (
    Column("File", lambda each: each.file),
    Column("Zone", lambda each: ZONES.get(each.series.zone, each.series.zone)),
    Column("Account", lambda each: each.account or each.series.account, tip=lambda each: f"From {each.file}"),
    Column("DER", _match, tone=lambda each: "" if each.ders else "warning", stretch=True),
    Column("Meter", _meter_text),
    Column("Channel", lambda each: each.series.channel),
    Column(
        "Counts as",
        lambda each: FLOW_NAMES[each.use],
        tone=lambda each: "muted" if each.use is Flow.UNUSED else "",
    ),
    Column("Read as", lambda each: f"{each.series.unit}, {each.series.readings.minutes} min"),
    Column(
        "Days",
        lambda each: instant(each.series.readings.first_s),
        text=lambda each: days_text(
            instant(each.series.readings.first_s), instant(each.series.readings.end_s)
        ),
    ),
    Column(
        "Gaps",
        lambda each: each.series.readings.missing,
        decimals=0,
        tone=lambda each: "warning" if each.series.readings.missing else "",
    ),
    Column("kWh", lambda each: each.series.readings.kwh * each.series.scale, decimals=1),
)


class SeriesPanel(QWidget):
    """The panel that previews each series found in an import.

    `corrected` carries the options that the user's last choice adds.
    """

    corrected = Signal(object)

    def __init__(self, console: Console) -> None:
        super().__init__()
        self.table = Table(console, "Series in the files", _COLUMNS, key=_key, compact=True, empty="Reading…")
        self.table.setMinimumHeight(140)
        self.plot = Plot("kW")
        self.account = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.account.setAccessibleName("Account")
        self.account.setMinimumWidth(180)
        self.account.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.meter = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.meter.setAccessibleName("Meter")
        self.meter.setMinimumWidth(130)
        self._console = console
        self._asked_account: str | None = None
        self.use = ChoiceField(FLOW_NAMES)
        self.scale = ChoiceField(_SCALES)
        self._controls = panel(
            row(
                label("Account"),
                self.account,
                label("Meter"),
                self.meter,
                label("Counts as"),
                self.use,
                label("Multiplier"),
                self.scale,
                None,
            )
        )
        self._controls.setEnabled(False)
        self._accounts: dict[str, str] = {}
        fill(QVBoxLayout(self), (self.table, 2), self._controls, (self.plot, 3)).setContentsMargins(
            0, 0, 0, 0
        )
        self.table.selection_changed.connect(self._show_selected)
        self.account.activated.connect(self._account_chosen)
        if (line := self.account.lineEdit()) and (completer := self.account.completer()):
            line.setPlaceholderText("Choose or type one")
            line.editingFinished.connect(self._account_chosen)
            completer.setFilterMode(Qt.MatchFlag.MatchContains)
            completer.setCompletionMode(completer.CompletionMode.PopupCompletion)
        self.meter.activated.connect(self._meter_chosen)
        if line := self.meter.lineEdit():
            line.setPlaceholderText("Choose…")
            line.editingFinished.connect(self._meter_typed)
        self.use.edited.connect(self._use_chosen)
        self.scale.edited.connect(self._scale_chosen)

    def offer_accounts(self, names: dict[str, str]) -> None:
        """`names` gives each account's DERs."""
        self._accounts = {f"{account}  {name}": account for account, name in names.items()}
        self.account.addItems(list(self._accounts))
        self._show_selected()

    def show_series(self, series: Sequence[PlannedSeries], asked_account: str | None = None) -> None:
        """`asked_account` is one whose meter the user must name."""
        self._asked_account = asked_account
        # With one file, the lines above the table name it and its zone.
        has_one_file = len({each.file for each in series}) < 2
        columns = _COLUMNS[2:] if has_one_file else _COLUMNS
        if series and len(columns) != len(self.table.model.columns):
            self.table.set_columns(columns)
        self.table.set_records(series)
        if not series:
            self.table.view.empty_text = "Nothing was read. If a column was mistaken, use Columns."
        if asked_account is not None:
            self.table.select(self._is_meter_asked)
        if series and self.table.current() is None:
            first = max(series, key=_needs_a_look)
            self.table.select(lambda each: each is first)
        self._show_selected()

    def _show_selected(self) -> None:
        planned = self.table.current()
        self._controls.setEnabled(planned is not None)
        self.plot.clear()
        if planned is None:
            return
        scale = planned.series.scale
        self.blockSignals(True)
        self.account.setEditText(planned.account)
        self.use.set_value(planned.use)
        self.scale.set_choices({scale: f"× {scale:g}"} | _SCALES if scale not in _SCALES else _SCALES)
        self.scale.set_value(scale)
        self.blockSignals(False)
        self._offer_meters(planned, ())
        self._console.fetch(
            self.meter,
            lambda: site_meters(self._console.desk, planned.account),
            lambda meters: self._offer_meters(planned, meters),
        )
        draw_readings(self.plot, f"{planned.series.channel}, with the file's sign", planned.readings)
        self.plot.show_all()

    def _is_meter_asked(self, planned: PlannedSeries) -> bool:
        return planned.account == self._asked_account and not planned.meter

    def _offer_meters(self, planned: PlannedSeries, meters: Sequence[MeterService]) -> None:
        if planned is self.table.current():
            self.meter.clear()
            self.meter.addItems([_WHOLE_SITE_TITLE, *dict.fromkeys(each.number for each in meters)])
            self.meter.setEditText(
                "" if self._is_meter_asked(planned) else planned.meter or _WHOLE_SITE_TITLE
            )

    def _meter_typed(self) -> None:
        if (line := self.meter.lineEdit()) and line.isModified():
            line.setModified(False)
            self._meter_chosen()

    def _meter_chosen(self) -> None:
        planned, typed = self.table.current(), " ".join(self.meter.currentText().split())
        if planned and typed and typed.isprintable():
            number = WHOLE_SITE if typed == _WHOLE_SITE_TITLE else typed
            self.corrected.emit(ReadOptions(meters={planned.meter_in_file: number}))

    def _account_chosen(self) -> None:
        planned, typed = self.table.current(), " ".join(self.account.currentText().split())
        account = self._accounts.get(self.account.currentText(), typed)
        if planned and account and account != planned.account and account.isprintable():
            self.corrected.emit(ReadOptions(accounts={planned.series.account or planned.file: account}))

    def _use_chosen(self) -> None:
        if (planned := self.table.current()) and (use := self.use.value()):
            self.corrected.emit(ReadOptions(uses={planned.series.channel: use}))

    def _scale_chosen(self) -> None:
        if (planned := self.table.current()) and (scale := self.scale.value()):
            self.corrected.emit(ReadOptions(scales={planned.series.channel: scale}))


def _needs_a_look(planned: PlannedSeries) -> tuple[bool, ...]:
    return planned.use is not Flow.UNUSED, not planned.account, planned.use is not Flow.EXPORT


def _key(planned: PlannedSeries) -> object:
    return planned.file, planned.series.account, planned.series.channel
