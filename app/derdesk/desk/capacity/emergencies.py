"""Emergencies with PAIs: read from Emergency Procedures, or entered."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime

from derdesk.base.errors import InputError, NotFoundError, StorageError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.desk.alarms import forget_unstored, raise_unstored, sync_alarms
from derdesk.desk.capacity.validation import MOST_HOURS, check_number, check_text
from derdesk.desk.credentials import secret_for
from derdesk.desk.desk import Desk
from derdesk.desk.ids import is_possible_id
from derdesk.desk.queries.capacity import capacity_ledger, current_year
from derdesk.desk.secrets import read_secret
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.market.capacity.emergencies import (
    PAI,
    Emergency,
    EmergencyFootprint,
    PaiScope,
    area_names,
    interval_starts,
    place_names,
)
from derdesk.market.capacity.ldas import LdaTree
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import DAY, HOUR, MINUTE, DeliveryYear, at_ept, operating_day, show_instant
from derdesk.market.connection import Credential, Environment
from derdesk.store.capacity import emergencies

_POLLED_UNTIL = "capacity.emergencies_polled"
# How long the poll goes on asking which of a posting's intervals were PAIs.
_AWAITED = 14 * DAY


def emergencies_of(desk: Desk, year: DeliveryYear) -> list[Emergency]:
    """A delivery year's emergencies, oldest first. One that PJM cancelled before it began is left out."""
    found = emergencies.list_between(desk.db, at_ept(year.first_day), at_ept(year.last_day + DAY))
    return [emergency for emergency in found if emergency.end != emergency.start]


def find_emergency(desk: Desk, emergency_id: int) -> Emergency:
    found = emergencies.find(desk.db, emergency_id) if is_possible_id(emergency_id) else None
    if found is None:
        raise NotFoundError("emergency numbered", emergency_id)
    return found


def sellers_in(ledger: CapacityLedger, emergency: Emergency, now: datetime) -> list[CapacityResource]:
    """The committed resources and aggregates that lay in its area while it ran."""
    footprint = EmergencyFootprint(emergency, ledger.ldas)
    first, last = operating_day(emergency.start), operating_day(emergency.end or max(now, emergency.start))
    days = [max(begins, first) for begins, ends in ledger.periods if begins <= last and first <= ends]
    return [
        seller
        for seller in ledger.resources
        if seller.commitments
        and any(lies_in(ledger, part, footprint, day) for part in ledger.parts(seller) for day in days)
    ]


def lies_in(ledger: CapacityLedger, part: CapacityResource, footprint: EmergencyFootprint, day: date) -> bool:
    """Whether a DER of it is in the area that day. With none registered, it lies where its DERs did."""
    ders = [value.der for value in ledger.members(part, day)]
    ders = ders or [*ledger.recorded_ders(part, day), *(value.der for value in ledger.members_in_year(part))]
    return any(map(footprint.holds, ders))


def save_emergency(desk: Desk, emergency: Emergency) -> Emergency:
    """Enter an emergency, or change it. Of one that PJM posted, only the balancing ratio can change."""
    check_number(emergency.balancing_ratio, "balancing ratio", "balancing_ratio", 1)
    with desk.transaction():
        before = find_emergency(desk, emergency.id) if emergency.id else None
        if before is None or before.posting is None:
            _check_entered(desk, emergency)
        elif replace(emergency, balancing_ratio=before.balancing_ratio) != before:
            raise InputError("PJM posted this emergency, so only its balancing ratio can be changed here.")
        saved = emergencies.save(desk.db, emergency)
        summary = f"{'Changed' if before else 'Entered'} the emergency of {show_instant(saved.start)}"
        desk.record(
            "capacity.emergency", summary, subject=f"emergency:{saved.id}", before=before, after=saved
        )
    raise_emergency_alarms(desk)
    return saved


def _check_entered(desk: Desk, emergency: Emergency) -> None:
    check_text(emergency.title, "title", "title", 200)
    if emergency.end and not emergency.start < emergency.end <= emergency.start + MOST_HOURS * HOUR:
        raise InputError(f"It must end after it starts, and within {MOST_HOURS // 24} days.", field="end")
    if not emergency.areas:
        raise InputError("Choose where it applies.", field="areas")
    ldas = LdaTree(desk.rules())
    for area in emergency.areas:
        if not place_names(area, ldas):
            raise NotFoundError("zone or LDA", area.upper(), area_names(ldas))


def remove_emergency(desk: Desk, emergency_id: int) -> None:
    with desk.transaction():
        before = find_emergency(desk, emergency_id)
        emergencies.remove(desk.db, emergency_id, desk.now())
        summary = f"Removed the emergency of {show_instant(before.start)}"
        desk.record("capacity.remove_emergency", summary, subject=f"emergency:{emergency_id}", before=before)
    raise_emergency_alarms(desk)


def fetch_emergencies(desk: Desk, year: DeliveryYear) -> int:
    """Download a delivery year's emergencies. Returns how many were new or changed."""
    if year.first_day > desk.today():
        raise InputError(f"{year} has not begun, so PJM has posted nothing for it.")
    changed = _fetch(desk, year.first_day, min(year.last_day, desk.today() + DAY))
    _fetch_scopes(desk, emergencies_of(desk, year), again=True)
    return changed


def has_commitments(desk: Desk) -> bool:
    return any(resource.commitments for resource in capacity_ledger(desk, current_year(desk)).resources)


def poll_emergencies(desk: Desk) -> None:
    """Download emergencies from the last poll on, or from the start of one still open, so that time offline
    loses nothing.
    """
    today, year = desk.today(), current_year(desk)
    polled = date.fromisoformat(desk.setting(_POLLED_UNTIL, year.first_day.isoformat()))
    still_open = [
        operating_day(found.start) for found in emergencies_of(desk, year) if found.posting and not found.end
    ]
    _fetch(desk, min([today - DAY, polled, *still_open]), today + DAY)
    if polled != today:
        desk.save_setting(_POLLED_UNTIL, today)
    _fetch_scopes(desk, emergencies.list_between(desk.db, at_ept(min(polled, today - _AWAITED)), desk.now()))


def published_scopes(desk: Desk, emergency: Emergency) -> dict[datetime, PaiScope]:
    """What PJM has said of a posting's intervals. An emergency that was entered is taken as it stands."""
    starts = _ended_intervals(emergency, desk.now()) if emergency.posting else []
    return emergencies.load_scopes(desk.db, starts[0], starts[-1] + PAI) if starts else {}


def _ended_intervals(emergency: Emergency, now: datetime) -> list[datetime]:
    last = min(emergency.end or now, emergency.start + MOST_HOURS * HOUR)
    return [start for start in interval_starts(emergency.start, last) if start + PAI <= now]


def _fetch_scopes(desk: Desk, held: Iterable[Emergency], *, again: bool = False) -> None:
    """Ask Data Miner which intervals were PAIs. Without its key they stay unconfirmed."""
    from derdesk.pjm.data_miner import DataMinerClient

    known: dict[datetime, PaiScope | None] = {}
    for emergency in (each for each in held if each.posting):
        scopes = published_scopes(desk, emergency)
        known |= {start: scopes.get(start) for start in _ended_intervals(emergency, desk.now())}
    days = {operating_day(start) for start, scope in known.items() if again or scope is None}
    if not days:
        return
    session = desk.pjm.session()
    key = secret_for(session.connection, Credential.DATA_MINER_KEY)
    if session.connection.environment is not Environment.SANDBOX and not read_secret(key, ask=False):
        return
    miner = DataMinerClient(session, Progress()) if again else DataMinerClient(session, Progress(), 0)
    said = miner.pai_scopes(min(days), max(days))
    if news := {start: said[start] for start in known if said.get(start, known[start]) != known[start]}:
        pais = sum(scope is not PaiScope.NONE for scope in news.values())
        with desk.transaction():
            emergencies.save_scopes(desk.db, news)
            desk.record(
                "capacity.pais",
                f"PJM published {counted(len(news), 'interval')}, with {counted(pais, 'PAI')}",
            )


def _fetch(desk: Desk, first_day: date, last_day: date) -> int:
    from derdesk.pjm.emergency import fetch_emergencies

    posted = list(fetch_emergencies(desk.pjm.session(), first_day, last_day))
    try:
        changed = _keep(desk, posted)
    except StorageError:
        _sound_unstored(desk, posted)
        raise
    raise_emergency_alarms(desk)
    return changed


def _keep(desk: Desk, posted: Iterable[Emergency]) -> int:
    changed = 0
    with desk.transaction():
        held = emergencies.load_posted(desk.db)
        for emergency in posted:
            before = held.get(emergency.posting or "")
            after = (
                replace(emergency, id=before.id, balancing_ratio=before.balancing_ratio)
                if before
                else emergency
            )
            if after != before:
                held[emergency.posting or ""] = saved = emergencies.save(desk.db, after)
                summary = (
                    f"PJM {'updated' if before else 'posted'} the emergency of {show_instant(saved.start)}"
                )
                desk.record(
                    "capacity.posting", summary, subject=f"emergency:{saved.id}", before=before, after=saved
                )
                changed += 1
    return changed


def raise_emergency_alarms(desk: Desk) -> None:
    """Raise an alarm for each emergency in force where we are committed."""
    now = desk.now()
    sync_alarms(desk, "pai:", _alarms(desk, emergencies.list_between(desk.db, now, now + MINUTE)))


def _sound_unstored(desk: Desk, posted: Iterable[Emergency]) -> None:
    now, held = desk.now(), emergencies.load_posted(desk.db)
    new = [found for found in posted if found.posting not in held and not (found.end and found.end <= now)]
    wanted = {
        f"pai:unstored:{found.posting}": alarm
        for found in new
        if found.start < now + MINUTE
        for alarm in _alarms(desk, [found])
    }
    forget_unstored(desk, "pai:unstored:", but=wanted)
    for key, alarm in wanted.items():
        raise_unstored(desk, replace(alarm, key=key, link=None))


def _alarms(desk: Desk, in_force: Iterable[Emergency]) -> Iterator[Alarm]:
    for emergency in in_force:
        ledger = capacity_ledger(desk, current_year(desk))
        if names := [
            seller.name
            for seller in sellers_in(ledger, emergency, desk.now())
            if ledger.committed_kw(seller, desk.today())
        ]:
            text = f"Capacity emergency in {listed(emergency.areas)}: {listed(names, 3)} must deliver now"
            link = Link("capacity", {"emergency": emergency.id, "year": ledger.year.first_year})
            yield Alarm(key=f"pai:{emergency.id}", text=text, severity=Severity.ERROR, link=link)
