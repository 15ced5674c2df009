"""Plays one desk day without a window, through the same code and HTTPS that the window uses."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from datetime import time as time_of_day
from pathlib import Path

from derdesk.base.errors import DeskError
from derdesk.base.wording import counted
from derdesk.desk.compliance.hub_status import refresh_records
from derdesk.desk.compliance.uploads import ready_records, upload_records
from derdesk.desk.compliance.work_queue import work_queue
from derdesk.desk.desk import Desk
from derdesk.desk.events.poller import poll_events
from derdesk.desk.live.sources import message_counts
from derdesk.desk.meter.importer import import_meter_files
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.submission import submit_offers
from derdesk.desk.outbox import require_accepted
from derdesk.desk.overrides.actions import add_override, describe_override
from derdesk.desk.overrides.reports import override_rows
from derdesk.desk.queries.events import active_events
from derdesk.desk.runner import BackgroundRunner
from derdesk.market.clock import DAY, MINUTE, at_ept, show_time
from derdesk.market.telemetry.sources import MessageOutcome
from derdesk.practice.controls import EVENT_TITLES, call_event, make_up_override, move_clock
from derdesk.practice.demo import MORNING, fill_demo
from derdesk.practice.history.load_management import CALLED as CURTAILED
from derdesk.practice.history.load_management import add_registrations
from derdesk.practice.meter_files import save_meter_files
from derdesk.sandbox.drhub.compliance import compliance_records
from derdesk.sandbox.drhub.events import called_events
from derdesk.sandbox.gateway.offers import locations_on
from derdesk.sandbox.world import World

_LIMITED = "Lehigh Solar and Storage"
_CALLED = "Delaware Valley Flex"
# Each event's length, and how long after its start its data is complete.
_EVENT_MINUTES = {"sr": (14, 45), "secr": (45, 90), "load_management": (120, 720)}
_PATIENCE_S = 30

Say = Callable[[str], object]


@dataclass(frozen=True)
class DayComplianceResult:
    """The status and verdict of one compliance record at the end of the day."""

    type: str
    status: str
    verdict: str


@dataclass(frozen=True)
class DayResult:
    """What a played day achieved, read back from the sandbox and the store once it is over."""

    offers_accepted: int
    overrides_applied: int
    events_acknowledged: int
    telemetry_samples: int
    compliance: list[DayComplianceResult]


def play_day(folder: Path, say: Say) -> DayResult:
    """Play one desk day against a sandbox.

    `folder` is empty, and is left with the day's database and files.
    """
    with Desk(folder / "desk.db") as desk:

        def log(text: str) -> None:
            say(f"{show_time(desk.now())}  {text}")

        day = desk.today()
        desk.clock.set(at_ept(day, MORNING))
        with fill_demo(desk, history=False) as host:
            assert host.sandbox, "nobody else can be running a new folder's sandbox"
            add_registrations(desk)
            log("Imported the portfolio and signed on to the sandbox")
            with BackgroundRunner(desk):
                _wait_for("telemetry", lambda: message_counts(desk)[MessageOutcome.STORED])
                _offer(desk, log)
                _override(desk, log)
                _play_event(desk, "sr", _CALLED, log)
                _play_event(desk, "secr", _CALLED, log)
                move_clock(desk, skip_minutes=(at_ept(day, time_of_day(14)) - desk.now()) / MINUTE)
                _play_event(desk, "load_management", CURTAILED, log)
            _submit_compliance_data(desk, folder / "meter files", log)
            return _read_back(desk, host.sandbox.world, day)


def _wait_for(what: str, has_come: Callable[[], object]) -> None:
    give_up_at = time.monotonic() + _PATIENCE_S
    while not has_come():
        if time.monotonic() > give_up_at:
            raise DeskError(f"The demo waited {_PATIENCE_S} s for {what}, and none came.")
        time.sleep(0.1)


def _offer(desk: Desk, log: Say) -> None:
    tomorrow = desk.today() + DAY
    offers = build_offers(desk, tomorrow)
    require_accepted(submit_offers(desk, tomorrow))
    log(f"Built and submitted {counted(len(offers), 'offer')} for tomorrow")


def _override(desk: Desk, log: Say) -> None:
    start, end = (at_ept(desk.today() + DAY, clock) for clock in (time_of_day(11, 20), time_of_day(16)))
    applied = add_override(desk, replace(make_up_override(desk, _LIMITED), start=start, end=end, max_kw=1000))
    require_accepted(applied.revision.messages)
    log(f"Sent the offer again under an override: {describe_override(desk, applied.override)}")


def _play_event(desk: Desk, kind: str, name: str, log: Say) -> None:
    minutes, complete_after = _EVENT_MINUTES[kind]
    pjm_id = call_event(desk, kind, name, minutes)["id"]
    move_clock(desk, skip_minutes=1)
    _wait_for(
        "the poller", lambda: any(e.pjm_id == pjm_id and e.acknowledged_at for e in active_events(desk))
    )
    log(f"The poller stored and acknowledged a {EVENT_TITLES[kind]} for {name}")
    move_clock(desk, skip_minutes=complete_after)


def _submit_compliance_data(desk: Desk, folder: Path, log: Say) -> None:
    poll_events(desk)
    files = save_meter_files(desk, folder)
    import_meter_files(desk, [folder])
    log(f"Imported {counted(len(files), 'file')} of meter data")
    for record in upload_records(desk, ready_records(desk)).records:
        log(f"Uploaded the {record.event.title}. {record.sentence}")
    refresh_records(desk)


def _read_back(desk: Desk, world: World, day: date) -> DayResult:
    verdicts = {record.event.pjm_id: str(record.verdict) for record in work_queue(desk, everything=True)}
    return DayResult(
        offers_accepted=len(locations_on(world, day + DAY)),
        overrides_applied=len(override_rows(desk)),
        events_acknowledged=sum(event.acknowledged_at is not None for event in called_events(world)),
        telemetry_samples=message_counts(desk)[MessageOutcome.STORED],
        compliance=[
            DayComplianceResult(record.type, record.status, verdicts[record.event.id])
            for record in compliance_records(world)
        ],
    )
