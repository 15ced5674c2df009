"""Plugs registration in. Today loads this at start-up, so DR Hub's modules wait until they are needed."""

from derdesk.desk.areas import Area, MessageHandler, PeriodicJob
from derdesk.desk.desk import Desk
from derdesk.desk.registration.tasks import registration_tasks


def _lazy_handler(kind: str) -> MessageHandler:
    def loaded() -> MessageHandler:
        from derdesk.desk.registration.hub.handlers import HANDLERS

        return HANDLERS[kind]

    return MessageHandler(
        send=lambda desk, session, message: loaded().send(desk, session, message),
        read_back=lambda desk, session, message: loaded().read_back(desk, session, message),
    )


def _follow_pending(desk: Desk) -> None:
    if desk.pjm.connection:
        from derdesk.desk.registration.hub.download import refresh_pending_registrations

        refresh_pending_registrations(desk)


_KINDS = (
    "registration.location",
    "registration.registration",
    "registration.document",
    "registration.action",
)

AREA = Area(
    handlers={kind: _lazy_handler(kind) for kind in _KINDS},
    jobs=[PeriodicJob(name="Registration statuses", every_s=300, run=_follow_pending)],
    tasks=registration_tasks,
)
