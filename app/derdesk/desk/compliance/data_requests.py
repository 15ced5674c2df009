"""Ready-made requests to each data provider for the readings that are still missing."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.base.paths import safe_file_name
from derdesk.base.wording import counted, listed
from derdesk.desk.compliance.record import ComplianceLocation, ComplianceRecord
from derdesk.desk.compliance.work_queue import unfinished_records
from derdesk.desk.desk import Desk
from derdesk.desk.mail import deliver_mail, find_mail, queue_mail, require_mail_server
from derdesk.desk.queries.events import event_subject
from derdesk.files.atomic_write import save_bytes
from derdesk.files.drhub_template import TemplateRow, template_csv
from derdesk.market.clock import MINUTE, show_day, show_instant
from derdesk.market.compliance.records import ComplianceStage
from derdesk.market.compliance.windows import Resolution
from derdesk.market.mail import Attachment, Mail, parse_address
from derdesk.store.settings import get_setting, set_setting

_NOBODY = "Provider not recorded"
_MOST_SITES_LISTED = 50
_ADDRESSES = "compliance.provider_addresses"
_MAIL_KEY = "request:"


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


def data_requests(desk: Desk, event_id: int | None = None) -> list[DataRequest]:
    """A request for each provider and kind of data, the soonest due first. An event still running is left
    out.
    """
    requests: dict[tuple[str, Resolution], DataRequest] = {}
    for record in unfinished_records(desk):
        if event_id in (None, record.id) and record.stage in (
            ComplianceStage.NEEDS_DATA,
            ComplianceStage.COLLECTING,
        ):
            by_provider: dict[str, list[ComplianceLocation]] = {}
            for site in record.sites:
                if site.gaps:
                    by_provider.setdefault(site.provider or _NOBODY, []).append(site)
            for provider, sites in by_provider.items():
                key = provider, record.program.resolution
                requests.setdefault(key, DataRequest(*key, [])).wanted.append((record, sites))
    return list(requests.values())


def provider_addresses(desk: Desk) -> dict[str, str]:
    """Where each provider's last request went."""
    return dict(get_setting(desk.db, _ADDRESSES, {}))


def send_request(desk: Desk, request: DataRequest, to: str = "") -> list[Mail]:
    """E-mail a request with its form, by default to where the provider's last one went."""
    require_mail_server(desk)
    known = provider_addresses(desk)
    written = [
        part.strip() for part in re.split("[;,]", to or known.get(request.provider, "")) if part.strip()
    ]
    addresses = list(dict.fromkeys(parse_address(part) or "" for part in written))
    if not addresses or "" in addresses:
        raise InputError(f"Give an email address for {request.provider}, like data@example.com.", field="to")
    ids = [record.id for record, _ in request.wanted]
    form = (Attachment("Missing readings.csv", request.form()),)
    with desk.transaction():
        stem = f"{_MAIL_KEY}{' '.join(map(str, ids))}:{len(find_mail(desk, _MAIL_KEY))}"
        mails = [
            Mail(key=f"{stem}:{each}", to=each, subject=request.subject, body=request.text, attachments=form)
            for each in addresses
        ]
        queue_mail(desk, mails)
        if request.provider != _NOBODY:
            set_setting(
                desk.db, _ADDRESSES, provider_addresses(desk) | {request.provider: "; ".join(addresses)}
            )
        for each in ids:
            summary = f"Asked {listed(addresses)} for the missing data"
            desk.record("compliance.request", summary, subject=event_subject(each))
    return deliver_mail(desk, [mail.key for mail in mails])


def sent_requests(desk: Desk, event_ids: Sequence[int]) -> list[str]:
    """The latest request to each address for these records, and what became of it."""
    wanted = set(map(str, event_ids))
    latest = {
        mail.to: mail for mail in find_mail(desk, _MAIL_KEY) if wanted & {*mail.key.split(":")[1].split()}
    }
    return [describe_request(mail) for mail in latest.values()]


def describe_request(mail: Mail) -> str:
    when = f" on {show_instant(mail.queued_at)}" if mail.queued_at else ""
    detail = "" if mail.state.is_delivered else mail.detail
    return f"Request to {mail.to}{when}: {mail.state.label.lower()}. {detail}".strip()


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
