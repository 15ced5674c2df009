"""What the window checks twice a second. Every read here is small."""

from dataclasses import dataclass

from derdesk.desk.alarms import open_alarms
from derdesk.desk.desk import Desk
from derdesk.desk.leadership import current_leader
from derdesk.desk.live.status import reporting_counts
from derdesk.desk.queries.portfolio import ders
from derdesk.market.activity import LinkHealth
from derdesk.market.alerts import Alarm
from derdesk.market.connection import Environment
from derdesk.market.messages import WAITING
from derdesk.store import link_health, outbox


@dataclass(frozen=True)
class DeskStatus:
    """The alarms, links and counts that the window's status bar and banner show."""

    environment: Environment | None
    revisions: dict[str, int]
    alarms: list[Alarm]
    links: list[LinkHealth]
    telemetry: tuple[int, int]
    messages_waiting: int
    notices: list[str]
    leader: str | None = None


def read_status(desk: Desk) -> DeskStatus:
    return DeskStatus(
        environment=desk.pjm.environment,
        revisions=desk.revisions(),
        alarms=open_alarms(desk),
        links=link_health.all_links(desk.db),
        telemetry=reporting_counts(desk),
        messages_waiting=len(outbox.find(desk.db, states=WAITING)),
        notices=list(desk.notices.values()),
        leader=current_leader(desk),
    )


def is_empty(desk: Desk) -> bool:
    return not ders(desk)
