"""Plugs registration in. Today loads this at start-up, so DR Hub's modules wait until they are needed."""

from derdesk.desk.areas import Area, Courier, Routine
from derdesk.desk.desk import Desk
from derdesk.desk.registration.tasks import registration_tasks


def _courier(kind: str) -> Courier:
    def loaded() -> Courier:
        from derdesk.desk.registration.hub.couriers import COURIERS

        return COURIERS[kind]

    return Courier(
        send=lambda desk, session, message: loaded().send(desk, session, message),
        read_back=lambda desk, session, message: loaded().read_back(desk, session, message),
    )


def _follow_pending(desk: Desk) -> None:
    if desk.pjm.connection:
        from derdesk.desk.registration.hub.downloading import follow_pending

        follow_pending(desk)


_KINDS = (
    "registration.location",
    "registration.registration",
    "registration.document",
    "registration.action",
)

AREA = Area(
    couriers={kind: _courier(kind) for kind in _KINDS},
    routines=[Routine(name="Registration statuses", every_s=300, run=_follow_pending)],
    tasks=registration_tasks,
)
