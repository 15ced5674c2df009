"""Two checks that store nothing: a verdict from a file, and whether a load is a batch load."""

from pathlib import Path

from PySide6.QtWidgets import QPushButton, QWidget

from derdesk.desk.compliance import verification
from derdesk.desk.compliance.verification import BatchLoadCheck, EventParameters, FileVerification
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import HOUR, MINUTE, floor_minute
from derdesk.market.portfolio import Aggregation
from derdesk.market.programs.secr import SECR
from derdesk.market.programs.sr import SR
from derdesk.ui.compliance import columns
from derdesk.ui.compliance.formatting import verdict_tone
from derdesk.ui.compliance.load_plot import LoadPlot
from derdesk.ui.console import Console
from derdesk.ui.reading_form import ReadingForm
from derdesk.ui.widgets.basics import Notice, column, row
from derdesk.ui.widgets.fields import CheckField, ChoiceField, FileField, InstantField, NumberField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.table import Table

_MINUTES_PLOTTED = 8 * 60


def _file_field(console: Console) -> FileField:
    return FileField(
        console, "Meter data (*.csv *.xlsx *.xls *.xml)", "", hint="1-minute data", required=True
    )


class _FileCheckDialog(FormDialog):
    """The form is on the left and its result on the right. It stays open, so the user can try again."""

    def _lay_out(self, table: QWidget) -> None:
        self.result_notice, self.plot = Notice(), LoadPlot(empty="The result shows here.")
        self.plot.setMinimumSize(600, 150)
        table.setFixedHeight(216)
        self.setMinimumHeight(640)
        self.body.removeWidget(self.form)
        self.body.addLayout(
            row(column(self.form, None), (column(self.result_notice, (self.plot, 1), table), 1), spacing=18)
        )
        for close in self.findChildren(QPushButton):
            if close.text() == "Cancel":
                close.setText("Close")
        self.form.edited.connect(lambda: self.result_notice.say(""))

    def accept(self) -> None:
        self.ok_button.setEnabled(True)


class VerifyDialog(_FileCheckDialog):
    """The dialog that works out a verdict from a meter file, and stores nothing."""

    def __init__(self, console: Console) -> None:
        super().__init__(console, "Verdict from a file", "Measure", self._measure, self._show, width=1040)
        form, start = self.form, floor_minute(console.desk.now()) - HOUR
        form.add("file", "File", _file_field(console), note="One registration's 1-minute net load.")
        form.add("program", "Event", ChoiceField({program: program.kind.label for program in (SR, SECR)}))
        form.add("start", "Start", InstantField(start), note="For SECR, the notification.")
        form.add("end", "End", InstantField(start + 30 * MINUTE))
        needed = NumberField("kW", required=True)
        form.add("required_kw", "Needed", needed, note="The SR assignment, or SECR's eco min.")
        form.add("batch", "", CheckField("It is a batch load"))
        form.add_form("options", "How to read the file", ReadingForm())
        form.fields["start"].day.edited.connect(
            lambda: form.fields["end"].day.set_value(form.fields["start"].day.value())
        )
        self.table = Table(console, "Arithmetic", columns.STEPS, compact=True, empty="")
        self._lay_out(self.table)

    def _measure(self, values: Values) -> FileVerification:
        called = EventParameters(
            **{name: values[name] for name in ("program", "start", "end", "required_kw", "batch")}
        )
        return verification.verify_file(self.console.desk, Path(values["file"]), called, values["options"])

    def _show(self, verified: FileVerification) -> None:
        called, result = verified.instruction, verified.measure
        self.result_notice.say(f"{result.verdict.label}. {result.sentence}", verdict_tone(result.verdict))
        self.notice.say(" ".join(verified.warnings[:3]), "warning")
        self.plot.show_load("Net load", verified.load, (called.program.kind.label, called.start, called.end))
        self.plot.mark_measure(result)
        self.table.set_records(result.steps)


def open_batch_check(console: Console) -> None:
    console.fetch(
        console, lambda: aggregations(console.desk), lambda found: BatchDialog(console, found).open()
    )


class BatchDialog(_FileCheckDialog):
    """The dialog that checks whether a load is a batch load."""

    def __init__(self, console: Console, found: list[Aggregation]) -> None:
        intro = (
            "PJM wants six months of 1-minute data showing a process that runs with short, regular pauses."
        )
        super().__init__(
            console, "Is it a batch load?", "Check", self._qualify, self._show, intro=intro, width=1000
        )
        stored = {
            each.name: f"Stored data of {each.name}" for each in sorted(found, key=lambda a: not a.batch_load)
        }
        self._source = self.form.add("source", "Data", ChoiceField({"": "A file", **stored}))
        self.form.add("file", "File", _file_field(console))
        self.form.add_form("options", "How to read the file", ReadingForm())
        self._source.edited.connect(self._show_rows)
        self.table = Table(console, "Batch load tests", columns.CRITERIA, compact=True, empty="")
        self._lay_out(self.table)

    def _show_rows(self) -> None:
        for key in ("file", "options"):
            self.form.set_row_visible(key, not self._source.value())

    def _qualify(self, values: Values) -> BatchLoadCheck:
        if values["source"]:
            return verification.qualify_aggregation(self.console.desk, values["source"])
        return verification.qualify_file(self.console.desk, Path(values["file"]), values["options"])

    def _show(self, qualified: BatchLoadCheck) -> None:
        found = qualified.qualification
        self.result_notice.say(found.sentence, "ok" if found.qualifies else "warning")
        self.notice.say(" ".join(qualified.warnings[:3]), "warning")
        self.table.set_records(found.criteria)
        load = qualified.load.latest(_MINUTES_PLOTTED)
        self.plot.show_load("Net load, its last 8 hours", load)
        if found.pause_below_kw is not None:
            self.plot.level("Below this is a pause", found.pause_below_kw)
