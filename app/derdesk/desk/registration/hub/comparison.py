"""An aggregation beside what was last seen of it at DR Hub, and the choice where both have changed."""

from dataclasses import dataclass, replace

from derdesk.base.errors import InputError
from derdesk.base.safe_xml import Element
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.importer import save_merge
from derdesk.desk.portfolio.year_figures import set_year_figures
from derdesk.desk.queries.nominations import nomination_as_registered
from derdesk.desk.queries.portfolio import aggregation_by_id, portfolio
from derdesk.desk.queries.terms import method_of
from derdesk.market.load_management.years import year_after
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.der_fields import DER
from derdesk.market.records.formatting import format_value
from derdesk.market.records.parsing import parse_value
from derdesk.market.records.record_types import AGGREGATION
from derdesk.market.registration.hub_merge import HubWorkingCopy
from derdesk.market.registration.hub_records import DETAILS, HubKind, HubSyncRecord
from derdesk.market.registration.hub_values import (
    OWN_FIELDS,
    SITES,
    Site,
    Values,
    as_location,
    equipment_fields,
    location_ders,
    registration_values,
    site_key,
    site_values,
    sites_of,
)
from derdesk.market.registration.reserve_rules import subzone_of
from derdesk.pjm.drhub.registration.details import LOAD_MANAGEMENT_PROGRAM, PROGRAM
from derdesk.pjm.drhub.registration.writer import (
    RegistrationTerms,
    details_digest,
    location_element,
    registration_element,
)
from derdesk.pjm.drhub.settlements import WIRE_NAMES
from derdesk.store.registration.hub import hub_location_id, hub_record, save_hub_record


@dataclass(frozen=True)
class HubItem:
    """A location or the registration: our values and XML, and DR Hub's side if it has one."""

    kind: HubKind
    name: str
    ours: Values
    element: Element
    record: HubSyncRecord | None
    site: Site = ()

    @property
    def is_numbered(self) -> bool:
        return self.record is not None or self.element.find("id") is not None

    @property
    def details_changed(self) -> bool:
        return self.record is not None and details_digest(self.element) != self.record.agreed.get(DETAILS, "")


@dataclass(frozen=True)
class HubMismatch:
    """One line of what sending would change or, if `is_conflict`, of what both sides have changed."""

    item: HubItem
    key: str
    what: str
    at_drhub: str
    here: str
    is_conflict: bool = False


def registration_terms(desk: Desk, aggregation: Aggregation) -> RegistrationTerms:
    connection, held = desk.pjm.connection, portfolio(desk)
    is_managed = aggregation.is_load_management
    program = LOAD_MANAGEMENT_PROGRAM if is_managed else PROGRAM
    return RegistrationTerms(
        csp=held.company.name or aggregation.organisation,
        program=connection.detail(program) if connection else program.default,
        subzone=subzone_of(aggregation.ders[0], desk.rules()),
        cbl_method=WIRE_NAMES[method_of(desk, aggregation.id)],
        nomination=nomination_as_registered(desk, aggregation) if is_managed else None,
    )


def hub_items(desk: Desk, aggregation: Aggregation) -> list[HubItem]:
    """An aggregation's locations, then its registration."""
    if not aggregation.ders:
        return []
    terms, items = registration_terms(desk, aggregation), []
    for site in _locations(desk, aggregation):
        element = location_element(site, terms.csp, residential=aggregation.residential)
        record = hub_record(desk.db, HubKind.LOCATION, location_id_of(desk, site))
        items.append(HubItem(HubKind.LOCATION, site[0].name, site_values(site), element, record, site))
    record = hub_record(desk.db, HubKind.REGISTRATION, aggregation.registration_id)
    element = registration_element(aggregation, terms)
    return [
        *items,
        HubItem(HubKind.REGISTRATION, aggregation.name, registration_values(aggregation), element, record),
    ]


def _locations(desk: Desk, aggregation: Aggregation) -> list[list[Der]]:
    """Load management leaves a shared location as the site's other registration describes it."""
    held, sites = portfolio(desk), list(sites_of(aggregation.ders).values())
    if aggregation.is_load_management:
        managed = {each.id for each in held.aggregations if each.is_load_management}
        sites = [
            location_ders(held.ders_at(site[0].site_id) or site, lambda key: key in managed) for site in sites
        ]
    today = desk.today()
    return [as_location(held, site, today) for site in sites]


def location_id_of(desk: Desk, site: Site) -> int | None:
    own = next((der.location_id for der in site if der.location_id), None)
    return own or hub_location_id(desk.db, site_key(site[0].edc, site[0].account))


def find_mismatches(items: list[HubItem]) -> list[HubMismatch]:
    """Where the items differ from DR Hub's, conflicts first."""
    found = []
    for item in items:
        if item.record is None:
            state = ("Not downloaded yet", "Sent whole") if item.is_numbered else ("Not there yet", "New")
            found.append(HubMismatch(item, "", f"The whole {item.kind}", *state))
            continue
        conflicts = item.record.both_changed(item.ours)
        for key in (*conflicts, *item.record.only_we_changed(item.ours)):
            found.append(
                HubMismatch(item, key, *_in_words(item, item.record, key), is_conflict=key in conflicts)
            )
        if item.details_changed:
            what = "List of generators and batteries" if item.site else "Reserve area and SCADA test"
            if item.element.find("capacityInfo") is not None:
                what = "Peak loads, levels and nominated values"
            found.append(HubMismatch(item, DETAILS, what, "As last sent", "Changed"))
    return sorted(found, key=lambda mismatch: not mismatch.is_conflict)


def _in_words(item: HubItem, record: HubSyncRecord, key: str) -> tuple[str, str, str]:
    theirs, ours = record.theirs[key], item.ours[key]
    if key == SITES:
        return "Accounts", _accounts_apart(theirs, ours), _accounts_apart(ours, theirs)
    kind = AGGREGATION if item.kind is HubKind.REGISTRATION and key in OWN_FIELDS else DER
    owner, name = equipment_fields(item.site).get(key, (None, key))
    field = kind.fields[name]
    at_drhub, here = (text and format_value(field, parse_value(kind, field, text)) for text in (theirs, ours))
    what = "Name" if key == "name" else field.label
    return f"{what} of {owner.name}" if owner and len(item.site) > 1 else what, at_drhub, here


def _accounts_apart(text: str, other: str) -> str:
    """How many accounts one side has, and those that the other lacks."""
    accounts = set(text.split("; ")) - {""}
    only = sorted(accounts - set(other.split("; ")))
    return counted(len(accounts), "account") + (f", with {listed(only, 5)}" if only else "")


def find_conflicts(desk: Desk, aggregation: Aggregation) -> list[HubMismatch]:
    return [mismatch for mismatch in find_mismatches(hub_items(desk, aggregation)) if mismatch.is_conflict]


def resolve_conflicts(
    desk: Desk, aggregation_id: int, *, keep_ours: bool, only: list[HubMismatch] | None = None
) -> int:
    """Settle the values that both sides have changed.

    Ours goes to DR Hub with the next send; DR Hub's replaces ours now. Returns how many were settled.
    """
    chosen = None if only is None else {(each.item.kind, each.item.name, each.key) for each in only}
    with desk.transaction():
        aggregation = aggregation_by_id(desk, aggregation_id)
        copy, settled = HubWorkingCopy(portfolio(desk), desk.today()), 0
        for item in hub_items(desk, aggregation):
            keys = item.record.both_changed(item.ours) if item.record else []
            keys = [key for key in keys if chosen is None or (item.kind, item.name, key) in chosen]
            if item.record and keys:
                theirs = {key: item.record.theirs[key] for key in keys}
                save_hub_record(desk.db, replace(item.record, agreed=item.record.agreed | theirs))
                settled += len(keys)
                if not keep_ours:
                    _take(copy, aggregation, item, item.record, theirs)
        if not settled:
            raise InputError(f"{aggregation.name} and DR Hub do not disagree.")
        summary = (
            f"{aggregation.name}: kept {'our' if keep_ours else 'DR Hub’s'} values where both had changed"
        )
        desk.record("registration.resolve", summary, subject=aggregation.name)
        if not (merge := copy.as_merge()).is_empty:
            save_merge(desk, merge, "download", summary, undoable=False)
        save_next_year_figures(desk, copy)
    return settled


def save_next_year_figures(desk: Desk, copy: HubWorkingCopy) -> None:
    if copy.next_year_figures:
        year = year_after(desk.today())
        set_year_figures(desk, year, copy.next_year_figures, f"Took locations' {year} figures from DR Hub")


def _take(
    copy: HubWorkingCopy, aggregation: Aggregation, item: HubItem, record: HubSyncRecord, theirs: Values
) -> None:
    if item.site:
        copy.take_site_values(item.site, record.hub_id, theirs)
    elif SITES in theirs and not copy.knows(theirs[SITES].split("; ")):
        raise InputError("DR Hub lists a site that is not in the portfolio. Download from DR Hub first.")
    else:
        copy.take_registration_values(aggregation.id, theirs, {})
