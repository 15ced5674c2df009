"""The open records' due dates, as a file for the user's calendar."""

from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.desk.compliance.work_queue import unfinished_records
from derdesk.desk.desk import Desk
from derdesk.files.atomic_write import save_bytes
from derdesk.files.calendar_file import CalendarEntry, calendar_bytes
from derdesk.market.compliance.records import ComplianceStage


def export_deadlines(desk: Desk, path: Path) -> int:
    """Write the due dates to a calendar file. Returns how many there are."""
    deadlines = [
        CalendarEntry(
            uid=f"compliance-{record.id}-{record.event.day:%Y%m%d}@derdesk",
            day=record.due_day,
            title=f"PJM {record.data_name} due: {record.event.title}",
            text=f"{record.title} EPT. The data is due in DR Hub by the end of the day, Eastern time.",
        )
        for record in unfinished_records(desk)
        if record.stage is not ComplianceStage.SENT
    ]
    if not deadlines:
        raise InputError("No meter data is due, so there is nothing to put in a calendar.")
    save_bytes(path, calendar_bytes(deadlines, desk.now()))
    return len(deadlines)
