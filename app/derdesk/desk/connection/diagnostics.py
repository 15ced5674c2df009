"""Check connection: the certificate, the sign-on, then one read-only call to each service."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum
from functools import partial

from derdesk.base.errors import PjmError
from derdesk.base.progress import Progress
from derdesk.base.wording import duration
from derdesk.desk.connection.monitor import CERTIFICATE_NOTICE, read_certificate_facts
from derdesk.desk.connection.setup import require_connection
from derdesk.desk.credentials import secret_for
from derdesk.desk.desk import Desk
from derdesk.desk.secrets import locate_secret
from derdesk.market.connection import Credential, Environment
from derdesk.pjm.connection import PjmService
from derdesk.pjm.errors import RefusedError
from derdesk.pjm.probes import probe
from derdesk.pjm.session import Session

_BEHIND_SIGN_ON = (PjmService.DR_HUB, PjmService.MARKETS_GATEWAY, PjmService.POWER_METER)
_CLOCK_TOLERANCE_S = 30
_CURES = {
    401: "Check the key.",
    403: "Ask your PJM account manager for access to it, and check the organization's name.",
    404: "PJM may have moved it: look for a newer DER Desk.",
}


class CheckStatus(StrEnum):
    """How one step of the connection check ended."""

    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class ConnectionCheck:
    """One step of the connection check, and its result."""

    name: str
    status: CheckStatus
    message: str


Verdict = tuple[CheckStatus, str]


def check_connection(desk: Desk, progress: Progress | None = None) -> list[ConnectionCheck]:
    require_connection(desk)
    progress = progress or Progress()
    checks = []
    for check in _checks(desk, desk.pjm.session()):
        checks.append(check)
        progress.report(f"Checked {check.name}")
    failed = [check.name for check in checks if check.status is CheckStatus.FAILED]
    summary = f"Checked the connection: {', '.join(failed) + ' failed' if failed else 'it works'}"
    desk.record("connection.check", summary, subject="connection", after=checks)
    return checks


def _checks(desk: Desk, session: Session) -> Iterator[ConnectionCheck]:
    connection = session.connection
    yield (gate := _run("Certificate", partial(_certificate, desk)))
    if gate.status is not CheckStatus.FAILED:
        yield (gate := _run(PjmService.SIGN_ON, partial(_sign_on, session)))
    if session.clock_ahead_s is not None:
        yield ConnectionCheck("Clock", *_clock(session.clock_ahead_s))
    for service in _BEHIND_SIGN_ON:
        if gate.status is CheckStatus.FAILED:
            yield ConnectionCheck(service, CheckStatus.SKIPPED, "It needs the sign-on.")
            continue
        for organisation in desk.pjm.organisations:
            name = f"{service} for {organisation}" if organisation else service
            yield _run(name, partial(_service, desk, session, service, organisation))
    key = secret_for(connection, Credential.DATA_MINER_KEY)
    if connection.environment is Environment.SANDBOX or locate_secret(key):
        yield _run(PjmService.DATA_MINER, partial(_service, desk, session, PjmService.DATA_MINER))
    else:
        yield ConnectionCheck(
            PjmService.DATA_MINER,
            CheckStatus.SKIPPED,
            "No key is entered. It is needed only to fetch prices.",
        )
    yield _run(
        PjmService.EMERGENCY_PROCEDURES, partial(_service, desk, session, PjmService.EMERGENCY_PROCEDURES)
    )


def _run(name: str, step: Callable[[], Verdict]) -> ConnectionCheck:
    try:
        return ConnectionCheck(str(name), *step())
    except RefusedError as error:
        return ConnectionCheck(
            str(name),
            CheckStatus.FAILED,
            f"{str(error).rstrip('.')}. {_CURES.get(error.status or 0, '')}".strip(),
        )
    except PjmError as error:
        return ConnectionCheck(str(name), CheckStatus.FAILED, str(error))


def _certificate(desk: Desk) -> Verdict:
    facts, now = read_certificate_facts(desk), desk.now()
    if facts.expires_at - now >= CERTIFICATE_NOTICE:
        return CheckStatus.OK, f"{facts.sentence(now)}."
    standing = CheckStatus.WARNING if now < facts.expires_at else CheckStatus.FAILED
    return standing, f"{facts.sentence(now)}. Get a new one, and upload it to your PJM account."


def _sign_on(session: Session) -> Verdict:
    session.sign_on_afresh()
    return CheckStatus.OK, f"Signed on as {session.connection.username}."


def _clock(ahead_s: float) -> Verdict:
    if abs(ahead_s) <= _CLOCK_TOLERANCE_S:
        return CheckStatus.OK, "This computer's clock agrees with PJM's."
    gap = f"{duration(timedelta(seconds=ahead_s))} {'ahead of' if ahead_s > 0 else 'behind'}"
    return CheckStatus.WARNING, f"This computer's clock is {gap} PJM's. Set it right, or you may miss a gate."


def _service(desk: Desk, session: Session, service: PjmService, organisation: str = "") -> Verdict:
    probe(session, service, desk.today(), organisation)
    return CheckStatus.OK, "It answers."
