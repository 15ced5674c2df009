"""The upload of compliance data: import meter files, show what is now complete, ask once, and send."""

from collections.abc import Sequence
from pathlib import Path

from derdesk.base.wording import counted, listed
from derdesk.desk.compliance.record import ComplianceRecord, oversized_warning
from derdesk.desk.compliance.review import timing_cautions
from derdesk.desk.compliance.uploads import ComplianceUploadResult, upload_records
from derdesk.desk.compliance.work_queue import work_queue
from derdesk.market.alerts import Link
from derdesk.market.compliance.measure import ComplianceVerdict
from derdesk.market.compliance.records import ComplianceStage
from derdesk.ui.compliance import columns
from derdesk.ui.compliance.formatting import verdict_text, verdict_tone
from derdesk.ui.compliance.load_plot import LoadPlot
from derdesk.ui.console import Console
from derdesk.ui.meter.import_dialog import open_import
from derdesk.ui.widgets.basics import Notice, disable_because, fill, label
from derdesk.ui.widgets.fields import CheckField
from derdesk.ui.widgets.messages import Dialog, show_message
from derdesk.ui.widgets.table import Table

_WHERE = {
    "sandbox": "the sandbox's DR Hub",
    "training": "DR Hub (training)",
    "production": "DR Hub (PRODUCTION)",
}


def import_folder(console: Console) -> None:
    if folder := console.choose_folder("The folder of meter files"):
        import_and_upload(console, [folder])


def import_files(console: Console) -> None:
    if paths := console.choose_files(
        "Meter files", "Meter data (*.csv *.txt *.tsv *.xlsx *.xls *.xml *.zip)"
    ):
        import_and_upload(console, paths)


def import_and_upload(console: Console, paths: list[Path]) -> None:
    open_import(console, paths, then=lambda *_: upload_ready(console))


def upload_ready(console: Console) -> None:
    """Offer every record that is complete, and say what holds the others up."""

    def offer(records: list[ComplianceRecord]) -> None:
        ready = [record for record in records if record.can_go]
        held_up = [
            record
            for record in records
            if record not in ready
            and (
                record.stage.is_ready
                or record.stage in (ComplianceStage.NEEDS_DATA, ComplianceStage.COLLECTING)
            )
        ]
        if ready:
            UploadDialog(console, ready, held_up).open()
        elif held_up:
            text = "\n\n".join(f"{record.title}. {record.next_step}" for record in held_up[:5])
            show_message(console.window, "No record is complete yet", text, tone="warning")
        else:
            console.notify("No record is waiting for data.")

    console.fetch(console, lambda: work_queue(console.desk), offer)


class UploadDialog(Dialog):
    """The dialog that confirms an upload of compliance data.

    What is about to go, with the verdict and plot of the record selected.
    """

    def __init__(
        self, console: Console, records: Sequence[ComplianceRecord], held_up: Sequence[ComplianceRecord] = ()
    ) -> None:
        where = _WHERE.get(console.desk.pjm.environment or "", "the outbox, until there is a connection")
        super().__init__(
            console.window, f"Upload {counted(len(records), 'record')} to {where}?", "Upload", width=900
        )
        self._console, self._records = console, records
        self.table = Table(console, "To upload", columns.TO_UPLOAD, compact=True)
        self.table.set_records(records)
        self.table.setFixedHeight(self.table.height_for(min(len(records), 5)))
        self.verdict, self.plot = Notice(), LoadPlot()
        remarks = [label(words, tone=tone, wrap=True) for words, tone in _remarks(records, held_up)]
        fill(self.body, self.table, self.verdict, (self.plot, 1), *remarks)
        self._timing = Notice()
        self.body.addWidget(self._timing)
        console.fetch(
            self,
            lambda: [words for record in records for words in timing_cautions(console.desk, record)],
            lambda cautions: self._timing.say(" ".join(cautions[:3]), "error"),
        )
        if estimated := sum(record.estimated for record in records):
            agreed = CheckField(
                f"Send {counted(estimated, 'estimated reading')}, which DR Hub will take as metered"
            )
            reason = "Agree to send the estimates first."
            agreed.toggled.connect(lambda is_on: disable_because(self.ok_button, "" if is_on else reason))
            disable_because(self.ok_button, reason)
            self.body.addWidget(agreed)
        self.setFixedHeight(600)
        self.table.selection_changed.connect(self._show_record)
        if not self.table.select(lambda record: record.verdict is ComplianceVerdict.FAIL):
            self.table.select(lambda _: True)

    def _show_record(self) -> None:
        if record := self.table.current():
            self.verdict.say(f"{verdict_text(record)}. {record.sentence}", verdict_tone(record.verdict))
            self.plot.show_record(record)

    def submit(self) -> None:
        console, records = self._console, self._records
        self.accept()
        console.act(
            "Uploading to DR Hub",
            lambda progress: upload_records(console.desk, records, progress, allow_gaps=True),
            lambda uploaded: _report(console, uploaded),
        )


def _remarks(
    records: Sequence[ComplianceRecord], held_up: Sequence[ComplianceRecord]
) -> list[tuple[str, str]]:
    def names(among: Sequence[ComplianceRecord]) -> str:
        return listed((record.event.title for record in among), 3)

    remarks = []
    if failed := [record for record in records if record.verdict is ComplianceVerdict.FAIL]:
        remarks.append(
            (f"The data shows a failure for the {names(failed)}. It is due all the same.", "warning")
        )
    remarks += [
        (f"{record.event.title}: {record.verdict_change}", "error")
        for record in records
        if record.verdict_change
    ]
    remarks += [
        (f"Estimated in the {record.event.title}: {record.name_estimates()}.", "warning")
        for record in records
        if record.estimated
    ]
    if oversized := [account for record in records for account in record.oversized]:
        remarks.append((oversized_warning(oversized), "error"))
    remarks += [
        (f"It still lacks {record.lacking}. DR Hub will not confirm it until the rest is sent.", "error")
        for record in records
        if not record.is_complete
    ]
    if held_up:
        remarks.append((f"Not ready, and left out: {names(held_up)}.", "muted"))
    return remarks


def _report(console: Console, uploaded: ComplianceUploadResult) -> None:
    records = uploaded.records
    troubled = [
        record for record in records if record.stage not in (ComplianceStage.CONFIRMED, ComplianceStage.SENT)
    ]
    if troubled:
        console.open(Link("compliance", {"event": troubled[0].id}))
        console.notify(f"{troubled[0].event.title}: {troubled[0].next_step}")
        return
    confirmed = sum(record.stage is ComplianceStage.CONFIRMED for record in records)
    status = uploaded.warning or (
        f"DR Hub has confirmed {confirmed}." if confirmed else "DR Hub confirms once its own record appears."
    )
    console.notify(f"Uploaded {counted(len(records), 'record')}. {status}")
