"""Ready-made requests to each data provider for the readings that are still missing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from derdesk.base.paths import safe_file_name
from derdesk.base.wording import counted
from derdesk.desk.compliance.record import ComplianceLocation, ComplianceRecord
from derdesk.desk.compliance.work_queue import unfinished_records
from derdesk.desk.desk import Desk
from derdesk.files.atomic_write import save_bytes
from derdesk.files.drhub_template import TemplateRow, template_csv
from derdesk.market.clock import MINUTE, show_day, show_instant
from derdesk.market.compliance.records import ComplianceStage
from derdesk.market.compliance.windows import Resolution

_NOBODY = "Provider not recorded"
_MOST_SITES_LISTED = 50


@dataclass(frozen=True)
class DataRequest:
    """A request to one data provider for missing readings.

    `wanted` pairs each record with this provider's locations that lack readings in it.
    """

    provider: str
    resolution: Resolution
    wanted: list[tuple[ComplianceRecord, list[ComplianceLocation]]]

    @property
    def locations(self) -> int:
        return len({site.account for _, sites in self.wanted for site in sites})

    @property
    def minutes(self) -> int:
        return sum(gap.minutes for _, sites in self.wanted for site in sites for gap in site.gaps)

    @property
    def due_day(self) -> date:
        return min(record.due_day for record, _ in self.wanted)

    @property
    def subject(self) -> str:
        locations = counted(self.locations, "location")
        adjective = self.resolution.adjective.capitalize()
        return f"{adjective} meter data for {locations}, due at PJM {show_day(self.due_day)}"

    @property
    def text(self) -> str:
        adjective, unit = self.resolution.adjective, self.resolution.unit
        lines = [f"Please send us {adjective} meter data, in kW, for the locations and {unit}s below.", ""]
        for record, sites in self.wanted:
            first, last = show_instant(record.window.start), show_instant(record.window.last_minute)
            lines.append(f"Between {first} and {last}, due at PJM by the end of {show_day(record.due_day)}:")
            lines += [
                f"  Account {site.account} ({site.name}): {site.describe_gaps(8)}"
                for site in sites[:_MOST_SITES_LISTED]
            ]
            if len(sites) > _MOST_SITES_LISTED:
                lines.append(f"  and {len(sites) - _MOST_SITES_LISTED:,} more, listed in the attached file")
            lines.append("")
        lines.append(
            f"Times are Eastern and mark the start of each {unit}; a range includes its last minute."
        )
        lines.append("The attached file has a row for each, with its Value left for you to fill in.")
        if any(site.missing_meters for _, sites in self.wanted for site in sites):
            lines.append("Where a meter is named, that file takes the total of all the account's meters.")
        lines.append(f"Your usual export will do as well, if it covers these {unit}s.")
        return "\n".join(lines)

    def form(self) -> bytes:
        """PJM's template, with a row for each missing reading and no values."""
        rows = (row for record, sites in self.wanted for row in _blank_rows(record, sites))
        return template_csv(dict.fromkeys(rows), self.resolution.minutes)


def data_requests(desk: Desk) -> list[DataRequest]:
    """A request for each provider and kind of data, the soonest due first. An event still running is left
    out.
    """
    requests: dict[tuple[str, Resolution], DataRequest] = {}
    for record in unfinished_records(desk):
        if record.stage in (ComplianceStage.NEEDS_DATA, ComplianceStage.COLLECTING):
            by_provider: dict[str, list[ComplianceLocation]] = {}
            for site in record.sites:
                if site.gaps:
                    by_provider.setdefault(site.provider or _NOBODY, []).append(site)
            for provider, sites in by_provider.items():
                key = provider, record.program.resolution
                requests.setdefault(key, DataRequest(*key, [])).wanted.append((record, sites))
    return list(requests.values())


def save_requests(requests: Sequence[DataRequest], folder: Path) -> list[Path]:
    """Save each provider's request as a text file, with the form to fill in."""
    paths: list[Path] = []
    for request in requests:
        name = f"Data request - {safe_file_name(request.provider)}"
        while any(path.stem.casefold() == name.casefold() for path in paths):
            name += "_"
        words = f"{request.subject}\n\n{request.text}\n".replace("\n", "\r\n")
        for ending, content in ((".txt", words.encode("utf-8")), (".csv", request.form())):
            paths.append(folder / f"{name}{ending}")
            save_bytes(paths[-1], content)
    return paths


def _blank_rows(record: ComplianceRecord, sites: Sequence[ComplianceLocation]) -> Iterator[TemplateRow]:
    for site in sites:
        for gap in site.gaps:
            for minute in range(0, gap.minutes, record.loads.minutes):
                yield TemplateRow(record.registration_id, site.account, gap.start + minute * MINUTE, None)
