"""The smaller steps on one record."""

from dataclasses import replace

from derdesk.desk.compliance import work_queue
from derdesk.desk.compliance.evidence import pack_name, save_evidence_pack
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.desk.compliance.uploads import save_upload_file
from derdesk.desk.compliance.work_queue import record_by_id
from derdesk.desk.form_merge import merge_edits
from derdesk.market.compliance.measure import show_kw
from derdesk.ui.console import Console
from derdesk.ui.widgets.fields import ChoiceField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values

_ASSIGNED = {None: "As the awards on file say", True: "Yes: measure it", False: "No: it is energy only"}


def open_assignment(console: Console, record: ComplianceRecord) -> None:
    known, requirement = record.particulars, record.requirement

    def save(values: Values) -> None:
        with console.desk.transaction():
            kept = merge_edits(
                known, replace(known, **values), record_by_id(console.desk, record.id).particulars
            )
            work_queue.set_assignment(console.desk, record.id, kept.required_kw, kept.assigned)

    dialog = FormDialog(
        console,
        "Set the assignment",
        "Save",
        save,
        intro=f"{record.title}. This changes the verdict here, and nothing at PJM.",
        width=540,
    )
    if prior := record.program.prior_assignment:
        dialog.form.add("assigned", f"After a {prior}", ChoiceField(_ASSIGNED)).set_value(known.assigned)
    note = "Leave it empty to go by what is on file."
    if known.required_kw is None:
        note = f"Left empty, it is {show_kw(requirement.kw)}, from {requirement.source}."
    title = record.program.required_name.capitalize()
    dialog.form.add("required_kw", title, NumberField("kW", known.required_kw), note=note)
    dialog.open()


def open_closing(console: Console, record: ComplianceRecord) -> None:
    dialog = FormDialog(
        console,
        "Close this record?",
        "Close record",
        lambda values: work_queue.close_record(console.desk, record.id, values["reason"]),
        intro=f"{record.title}. It leaves the queue and Today, and nothing is sent. You can reopen it.",
        width=540,
    )
    dialog.form.add("reason", "Why", TextField(hint="Uploaded through DR Hub's page", required=True))
    dialog.open()


def reopen(console: Console, record: ComplianceRecord) -> None:
    console.act("Reopening", lambda _: work_queue.reopen_record(console.desk, record.id))


def save_evidence(console: Console, record: ComplianceRecord) -> None:
    if path := console.choose_save("Save the evidence pack", pack_name(record), "ZIP (*.zip)"):
        console.act(
            "Making the evidence pack",
            lambda progress: save_evidence_pack(console.desk, record.id, path, progress),
            lambda _: console.notify(f"Saved {path}"),
        )


def save_for_browser(console: Console, record: ComplianceRecord) -> None:
    ending, template = ("csv", "PJM's template (*.csv);;") if record.fits_template else ("xml", "")
    name = f"{record.event.name} {record.event.day} {record.data_name}.{ending}"
    console.save_file(
        "Save for DR Hub's page",
        name,
        f"{template}XML (*.xml)",
        lambda path: save_upload_file(console.desk, record.id, path),
    )
