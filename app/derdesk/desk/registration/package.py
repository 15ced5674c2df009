"""Writes everything that a registration consists of into one folder."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.base.paths import safe_file_name
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.documents import private_note, shared_documents
from derdesk.desk.queries.findings import check_context
from derdesk.desk.queries.nominations import nomination_as_registered, portfolio_for_year
from derdesk.desk.queries.pnodes import pnodes
from derdesk.desk.queries.portfolio import aggregation_by_id, portfolio
from derdesk.desk.registration.hub.comparison import hub_items
from derdesk.desk.registration.hub.submission import missing_for_drhub
from derdesk.desk.registration.status import pending_changes, registration_state, review_steps
from derdesk.files.atomic_write import save_bytes
from derdesk.files.portfolio.package import PackageContents, package_sheets
from derdesk.files.spreadsheets import save_workbook
from derdesk.market.load_management.years import ders_in_year, registered_year
from derdesk.market.portfolio import Aggregation
from derdesk.market.registration.checks import check_aggregation
from derdesk.market.registration.factors import AggregationFactors, calculate_factors
from derdesk.market.registration.hub_records import HubKind
from derdesk.market.registration.hub_values import left_out_of_drhub
from derdesk.pjm.drhub.registration.writer import list_document
from derdesk.store.portfolio.documents import document_content


@dataclass(frozen=True)
class RegistrationPackage:
    """A registration's folder and files, as written.

    `notes` tell the user what it lacks. They are in none of the files, which go to the EDC.
    """

    folder: Path
    files: list[str]
    notes: list[str]


def write_package(
    desk: Desk, aggregation_id: int, parent: Path, progress: Progress | None = None
) -> RegistrationPackage:
    """Write a package into a new folder under `parent`, so that nothing of an earlier package is mixed in."""
    from derdesk.files.portfolio.summary_pdf import summary_pdf

    progress = progress or Progress()
    contents = _contents(desk, aggregation_id)
    aggregation = aggregation_by_id(desk, aggregation_id)
    context = replace(check_context(desk), rules=desk.rules())
    errors = sum(finding.is_error for finding in check_aggregation(aggregation, context))
    files = {"Summary.pdf": summary_pdf(contents)}
    if not missing_for_drhub(aggregation):
        items = hub_items(desk, aggregation)
        for kind in HubKind:
            files[f"DR Hub {kind}s.xml"] = list_document(
                kind, [item.element for item in items if item.kind is kind]
            )
    files |= {
        f"Attachments/{name}": document_content(desk.db, each.id) for name, _, each in contents.attachments
    }
    progress.report(f"Writing the package of {aggregation.name}")
    folder = _new_folder(parent, f"{safe_file_name(aggregation.name)} {desk.today()}")
    save_workbook(folder / "Registration.xlsx", package_sheets(contents))
    for name, content in files.items():
        save_bytes(folder / name, content)
    if not desk.read_only:
        desk.record(
            "registration.package",
            f"Wrote the package of {aggregation.name}",
            subject=aggregation.name,
            after=context.rules.used,
        )
    return RegistrationPackage(folder, ["Registration.xlsx", *files], _notes(desk, aggregation, errors))


def _notes(desk: Desk, aggregation: Aggregation, errors: int) -> list[str]:
    notes = []
    if errors:
        notes.append(f"It cannot be submitted as it is: the check finds {counted(errors, 'error')}.")
    if private := private_note(desk, aggregation):
        notes.append(private)
    if missing := missing_for_drhub(aggregation):
        notes.append(f"There is no XML for DR Hub. {missing}")
    elif left_out := left_out_of_drhub(aggregation):
        notes.append(f"DR Hub has no place for these, so its XML leaves them out: {listed(left_out, 30)}.")
    return notes


def _contents(desk: Desk, aggregation_id: int) -> PackageContents:
    found = registration_state(desk, aggregation_id)
    aggregation = found.aggregation
    if not aggregation.ders:
        raise InputError(f"{aggregation.name} has no DERs. Add some first.")
    factors: AggregationFactors | None = None
    with suppress(InputError):  # the check names what is missing
        factors = calculate_factors(aggregation)
    return PackageContents(
        aggregation=_with_its_figures(desk, aggregation),
        nomination=nomination_as_registered(desk, aggregation) if aggregation.is_load_management else None,
        portfolio=portfolio(desk),
        made_at=desk.now(),
        stage=found.stage,
        approved=found.approved,
        steps=review_steps(desk, aggregation_id),
        changes=pending_changes(desk, found) if found.approved else [],
        factors=factors,
        pnodes=pnodes(desk),
        attachments=[
            (safe_file_name(f"{number:02} {each.name[-90:]}"), owner.name, each)
            for number, (owner, each) in enumerate(shared_documents(desk, aggregation), start=1)
        ],
    )


def _with_its_figures(desk: Desk, aggregation: Aggregation) -> Aggregation:
    """With the PLC, WPL and levels of the year that it registers for, which is seldom today's."""
    year = registered_year(aggregation.ders)
    if year is None or not (aggregation.is_load_management or year.first_day > desk.today()):
        return aggregation
    ders = ders_in_year(portfolio_for_year(desk, year), aggregation.ders, year, desk.today())
    return replace(aggregation, ders=tuple(ders))


def _new_folder(parent: Path, name: str) -> Path:
    folders = (parent / (name if number == 1 else f"{name} ({number})") for number in count(1))
    return next(folder for folder in folders if not folder.exists())
