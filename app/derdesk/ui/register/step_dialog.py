"""Records a step of the review, with the EDC's limits and the DERs that it left out."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.queries.findings import check_registration
from derdesk.desk.registration.review import StepReport, record_step, submitted_ders
from derdesk.desk.registration.status import RegistrationState
from derdesk.market.portfolio import Der
from derdesk.market.records.parsing import parse_number
from derdesk.market.registration.findings import RegistrationFinding
from derdesk.market.registration.review import RegistrationRevision, ReviewStage, next_stages
from derdesk.ui.console import Console
from derdesk.ui.widgets.checks import ChecksField
from derdesk.ui.widgets.fields import CheckField, ChoiceField, DayField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values


class LimitsField(QTableWidget):
    """A kW to type beside the whole aggregation and beside each DER. Those left empty have no limit."""

    edited = Signal()

    def __init__(self, ders: Sequence[Der]) -> None:
        super().__init__(len(ders) + 1, 2)
        self._names: dict[int | None, str] = {
            None: "The whole aggregation",
            **{der.id: der.name for der in ders},
        }
        self._cells = {der_id: QTableWidgetItem() for der_id in self._names}
        self.setHorizontalHeaderLabels(["Applies to", "At most (kW)"])
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.setEditTriggers(QTableWidget.EditTrigger.AllEditTriggers)
        self.setFixedHeight(170)
        for place, (der_id, name) in enumerate(self._names.items()):
            title = QTableWidgetItem(name)
            title.setFlags(Qt.ItemFlag.ItemIsEnabled)
            self.setItem(place, 0, title)
            self.setItem(place, 1, self._cells[der_id])
        self.itemChanged.connect(self.edited)

    def value(self) -> dict[int | None, float]:
        self.setCurrentCell(-1, -1)  # ends an edit in progress
        return {
            der_id: float(parse_number(cell.text()))
            for der_id, cell in self._cells.items()
            if cell.text().strip()
        }

    def set_value(self, limits_kw: dict[int | None, float]) -> None:
        for der_id, cell in self._cells.items():
            cell.setText(str(limits_kw.get(der_id, "")))


def open_step(console: Console, standing: RegistrationState) -> None:
    desk, aggregation = console.desk, standing.aggregation
    console.fetch(
        console,
        lambda: (submitted_ders(desk, aggregation.id), check_registration(desk, aggregation)),
        lambda found: _open(console, standing, *found),
    )


def _open(
    console: Console,
    standing: RegistrationState,
    ders: Sequence[Der],
    findings: Sequence[RegistrationFinding],
) -> None:
    aggregation = standing.aggregation
    only_warnings = bool(findings) and not any(each.is_error for each in findings)

    def save(values: Values) -> RegistrationRevision:
        if not values.get("warnings", True):
            raise InputError("Confirm the warnings, or put them right first.", field="warnings")
        conditions = {"limits_kw": values.get("limits", {}), "removed": values.get("removed", ())}
        return record_step(
            console.desk,
            aggregation.id,
            StepReport(values["stage"], values["day"], values["note"], **conditions),
        )

    intro = "For what happens by letter, email or phone. Steps taken in DR Hub are recorded by themselves."
    dialog = FormDialog(
        console, f"Record a step of {aggregation.name}", "Record", save, intro=intro, width=560
    )
    form = dialog.form
    stage = form.add(
        "stage", "Step", ChoiceField({each: each.words for each in next_stages(standing.revisions)})
    )
    form.add("day", "Day", DayField(console.desk.today()))
    form.add("limits", "Limits", LimitsField(ders))
    form.add("removed", "Left out", ChecksField({der.id: der.name for der in ders}, rows=5))
    form.add("note", "Note", TextField())
    form.add("warnings", "", CheckField(f"Submitted despite {counted(len(findings), 'warning')}"))

    def show_rows() -> None:
        form.set_row_visible("limits", stage.value() is ReviewStage.APPROVED_WITH_LIMITS)
        form.set_row_visible(
            "removed", stage.value() in (ReviewStage.APPROVED_WITHOUT_SOME, ReviewStage.APPROVED_WITH_LIMITS)
        )
        form.set_row_visible("warnings", stage.value() is ReviewStage.SUBMITTED and only_warnings)
        dialog.notice.say(
            "Give its last day of trading." if stage.value() is ReviewStage.TERMINATED else "", "info"
        )
        dialog.adjustSize()

    stage.edited.connect(show_rows)
    show_rows()
    dialog.open()
