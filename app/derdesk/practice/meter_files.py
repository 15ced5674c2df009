"""The files that data providers would send after an event, made from the simulated fleet."""

from pathlib import Path
from statistics import fmean

from derdesk.base.errors import InputError
from derdesk.base.paths import safe_file_name
from derdesk.desk.compliance.work_queue import unfinished_records
from derdesk.desk.desk import Desk
from derdesk.files.atomic_write import save_bytes
from derdesk.files.drhub_template import TemplateRow, template_csv
from derdesk.market.clock import EPT
from derdesk.practice.controls import fleet_minutes


def save_meter_files(desk: Desk, folder: Path) -> list[Path]:
    """Save a file in PJM's template for each open compliance record that lacks data, with the sites that
    do.
    """
    saved = []
    for record in unfinished_records(desk):
        if record.is_complete or record.is_scheduled:
            continue
        start, lacking = record.window.start, {site.account for site in record.sites if site.gaps}
        rows = [
            TemplateRow(record.registration_id, account, start + index * record.loads.step, round(kw, 3))
            for account, values in fleet_minutes(desk, record.aggregation, start, record.window.end).items()
            if account in lacking
            for index, kw in enumerate(_means(values, record.loads.minutes))
        ]
        when = f"{record.event.start.astimezone(EPT):%Y-%m-%d %H%M}"
        saved.append(
            folder / safe_file_name(f"{when} {record.event.kind.upper()} {record.aggregation.name}.csv")
        )
        save_bytes(saved[-1], template_csv(rows, record.loads.minutes))
    if not saved:
        raise InputError("No compliance record lacks data. Call an event first, and let it end.")
    return saved


def _means(kw_by_minute: list[float], minutes: int) -> list[float]:
    """Of each whole interval."""
    return [
        fmean(kw_by_minute[at : at + minutes]) for at in range(0, len(kw_by_minute) - minutes + 1, minutes)
    ]
