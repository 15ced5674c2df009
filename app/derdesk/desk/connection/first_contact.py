"""The first-contact check: tries each call on PJM's training system, and its alternatives."""

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import count, product
from pathlib import Path
from urllib.parse import urlsplit

from derdesk import __version__
from derdesk.base.errors import InputError, PjmError
from derdesk.base.progress import Progress
from derdesk.base.safe_xml import BadXmlError, local_name, parse_xml
from derdesk.desk.connection.diagnostics import CheckStatus
from derdesk.desk.connection.setup import require_connection, set_detail
from derdesk.desk.credentials import secret_for
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregation, aggregations
from derdesk.desk.secrets import locate_secret
from derdesk.files.atomic_write import save_bytes
from derdesk.market.clock import DAY
from derdesk.market.connection import Connection, Credential, Environment
from derdesk.market.portfolio import ParticipationModel
from derdesk.pjm.errors import RefusedError
from derdesk.pjm.gateway.soap import FormRefusedError, UnreadableReplyError
from derdesk.pjm.session import HttpExchange, Session
from derdesk.pjm.trials import ContentRefusedError, NotTriedError, Trial, Trials
from derdesk.pjm.unverified import all_details
from derdesk.store.offers import versions

WRITES = (
    "With writes, it creates a trial location and registration, with a document and meter data;"
    " acknowledges a waiting event; sets the first hour of yesterday, and last month's correction, to 0 for"
    " your first Power Meter account; and offers 0.2 MW for a day next week, which it then makes unavailable."
)
_CORRECT_NAMES = "If a name is wrong, correct it under Settings › Unverified details › Element names."
_MOST_NAMES = 60
# The elements that a schema fault names, as in "http://emkt.pjm.com/emkt/xml":OfferMW.
_NAMED_IN_FAULT = re.compile(r'/emkt/xml":(\w+)')


@dataclass(frozen=True)
class TrialResult:
    """How one call ended.

    `changes` are the other choices that made it work. `message` may quote PJM, and so a customer;
    `attempts` hold no value from any message.
    """

    name: str
    status: CheckStatus
    message: str
    changes: Mapping[str, str] = field(default_factory=dict)
    attempts: Sequence[str] = ()


@dataclass(frozen=True)
class FirstContact:
    """The result of a first-contact check."""

    at: datetime
    connection: Connection
    results: list[TrialResult]

    @property
    def changes(self) -> dict[str, str]:
        return {key: value for result in self.results for key, value in result.changes.items()}

    @property
    def failed(self) -> list[TrialResult]:
        return [result for result in self.results if result.status is CheckStatus.FAILED]


def first_contact_obstacle(connection: Connection) -> str:
    host = (urlsplit(connection.server).hostname or "").rstrip(".")
    is_real_host = f".{host}".endswith(".pjm.com") and "train" not in host
    if connection.environment is Environment.PRODUCTION or is_real_host:
        return "The first-contact check never runs on production. Switch to the PJM training profile."
    return ""


def check_first_contact(
    desk: Desk, name: str = "", *, with_writes: bool = False, progress: Progress | None = None
) -> FirstContact:
    """Changes no setting. With no `name` it uses the first aggregation, a DER aggregation if there is one."""
    desk.db.require_writable()
    session, progress = desk.pjm.session(), progress or Progress()
    if obstacle := first_contact_obstacle(connection := session.connection):
        raise InputError(obstacle)
    known = [aggregation(desk, name)] if name else aggregations(desk)
    chosen = min(
        (each for each in known if each.ders and each.model is not ParticipationModel.LOAD_MANAGEMENT),
        key=lambda each: each.model is not ParticipationModel.DERA,
        default=None,
    )
    days = (desk.today() + ahead * DAY for ahead in count(5))
    free_day = next(day for day in days if not versions.statuses(desk.db, day))
    trials = Trials(
        chosen, chosen.organisation if chosen else desk.pjm.organisations[0], desk.now(), free_day
    )
    has_key = connection.environment is Environment.SANDBOX or bool(
        locate_secret(secret_for(connection, Credential.DATA_MINER_KEY))
    )
    session.sign_on_afresh()
    runner, results = _TrialRunner(session), []
    steps = [(each, False) for each in trials.reads(has_data_miner_key=has_key)]
    steps += [(each, True) for each in trials.writes()]
    for done, (trial, is_write) in enumerate(steps):
        progress.report(trial.name, done, len(steps))
        unasked = TrialResult(trial.name, CheckStatus.SKIPPED, "Writes were not allowed.")
        results.append(runner.run(trial, is_write) if with_writes or not is_write else unasked)
    found = FirstContact(desk.now(), connection, results)
    summary = f"Ran the first-contact check {'with' if with_writes else 'without'} writes"
    after = {result.name: result.status for result in results}
    desk.record("connection.first_contact", summary, subject="connection", after=after)
    return found


class _TrialRunner:
    """Runs trials on one sign-on. A choice that has been seen to work holds for the later ones."""

    def __init__(self, session: Session) -> None:
        self._session, self._details = session, {detail.key: detail for detail in all_details()}
        self._settled: dict[str, str] = {}

    def _in_force(self, key: str) -> str:
        return self._session.connection.detail(self._details[key])

    def _changes(self, choices: Mapping[str, str]) -> dict[str, str]:
        return {key: value for key, value in choices.items() if value != self._in_force(key)}

    def _candidates(self, trial: Trial) -> Iterator[dict[str, str]]:
        """The fewest changes first. None that goes against what is settled, even meanwhile."""
        keys = [key for key in (*trial.addressing, *trial.content) if key not in self._settled]
        options = (dict.fromkeys([self._in_force(key), *self._details[key].choices]) for key in keys)
        every = (dict(zip(keys, values, strict=True)) for values in product(*options))
        for choices in sorted(every, key=lambda choices: len(self._changes(choices))):
            if all(self._settled.get(key, value) == value for key, value in choices.items()):
                yield choices

    def run(self, trial: Trial, is_write: bool) -> TrialResult:
        result, attempts = None, []
        for key in set(trial.reopens) - set(self._changes(self._settled)):
            self._settled.pop(key, None)
        for choices in self._candidates(trial):
            changes = self._changes(choices)
            error, exchanges = self._attempt(trial, choices)
            attempts.append(_describe_attempt(changes, error, exchanges))
            if isinstance(error, NotTriedError):
                result = result or TrialResult(trial.name, CheckStatus.SKIPPED, str(error))
                break
            if error is None or (trial.may_refuse and isinstance(error, ContentRefusedError)):
                # A read can be answered, with nothing, even when it asks in the wrong way.
                self._settled |= choices if is_write else changes
                text = (
                    f"It arrives, though PJM does not take the trial's data: {error}"
                    if error
                    else "It works."
                )
                if changes:
                    needs = (f"“{self._details[key].title}” set to {value}" for key, value in changes.items())
                    text = f"It works only with {' and '.join(needs)}."
                result = TrialResult(
                    trial.name, CheckStatus.WARNING if changes else CheckStatus.OK, text, changes
                )
                break
            if isinstance(error, ContentRefusedError):
                self._settled |= (
                    arrived := {key: choices[key] for key in trial.addressing if key in choices}
                )
                text = f"It arrives, but PJM refuses it: {error}"
                result = TrialResult(trial.name, CheckStatus.FAILED, text, self._changes(arrived))
                continue
            text = f"{error} {_CORRECT_NAMES}" if isinstance(error, FormRefusedError) else str(error)
            result = result or TrialResult(trial.name, CheckStatus.FAILED, text)
            # Only a plain refusal shows that a write did nothing, and may be made again.
            if not isinstance(error, RefusedError if is_write else (RefusedError, UnreadableReplyError)):
                break
        assert result is not None
        return replace(result, attempts=attempts)

    def _attempt(
        self, trial: Trial, choices: Mapping[str, str]
    ) -> tuple[PjmError | None, list[HttpExchange]]:
        # A copy has the same cookie, and leaves the polling and sending on their saved details.
        session, saved = copy(self._session), self._session.connection
        session.connection = replace(saved, details={**saved.details, **self._settled, **choices})
        with session.recording() as exchanges:
            try:
                trial.run(session)
            except PjmError as error:
                return error, exchanges
        return None, exchanges


def _show_choices(choices: Mapping[str, str]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in choices.items())


def _outcome(error: PjmError | None) -> str:
    """In our own words. Only the reason for not trying is quoted, since it holds nothing of PJM's."""
    if isinstance(error, NotTriedError):
        return f"not tried ({error})"
    if isinstance(error, ContentRefusedError):
        return "arrived, but its data was refused"
    if isinstance(error, FormRefusedError):
        return f"its form was refused ({_CORRECT_NAMES})"
    return type(error).__name__ if error else "worked"


def _describe_attempt(changes: Mapping[str, str], error: PjmError | None, calls: list[HttpExchange]) -> str:
    text = f"{_show_choices(changes) or 'As set'}: {_outcome(error)}"
    if not calls:
        return text
    return f"{text}; {calls[-1].method}, HTTP {calls[-1].status or 'no reply'}; {_shape(calls[-1].received)}"


def _shape(reply: bytes) -> str:
    """A reply's element and attribute names, without any value."""
    try:
        root = parse_xml(reply)
    except BadXmlError:
        return "not XML"
    names = dict.fromkeys(
        local_name(each) + "".join(f"@{key!s}" for key in each.attrib) for each in root.iter("{*}*")
    )
    named = _NAMED_IN_FAULT.findall(root.findtext(".//{*}faultstring") or "")
    return " ".join([*list(names)[:_MOST_NAMES], *(["naming", *named] if named else [])])


def keep_changes(desk: Desk, found: FirstContact) -> None:
    """Save the other choices that worked, in this profile."""
    with desk.transaction():
        if require_connection(desk).environment is not found.connection.environment:
            raise InputError("That check was of another system. Run it again.")
        for key, value in found.changes.items():
            set_detail(desk, key, value)


def save_report(found: FirstContact, path: Path) -> None:
    """Only our own words and the names of elements go in, so it holds no secret or customer's data."""
    settings = {one.key: found.connection.detail(one) for one in all_details() if one.choices}
    lines = [
        f"DER Desk {__version__}: first-contact check of {found.connection.environment}, {found.at:%Y-%m-%d}",
        "It holds no password, key, name, account or figure, and none of PJM's own sentences.",
        "",
        f"Other choices that worked: {_show_choices(found.changes) or 'none'}",
        "",
    ]
    for result in found.results:
        lines += [f"{result.name}: {result.status}", *(f"    {attempt}" for attempt in result.attempts)]
    lines += ["", "Details as set:", *(f"    {key} = {value}" for key, value in settings.items()), ""]
    save_bytes(path, "\n".join(lines).encode())
