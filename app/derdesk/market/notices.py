"""What sites are told of an event, and what they answer."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from derdesk.market.mail import Mail


class NoticeKind(StrEnum):
    """What a notice says. Each kind has a template."""

    WARNING = "warning"
    START = "start"
    CHANGE = "change"
    ALL_CLEAR = "all_clear"
    DRILL = "drill"

    @property
    def label(self) -> str:
        return "Advance warning" if self is NoticeKind.WARNING else self.replace("_", " ").capitalize()


class Answer(StrEnum):
    """What a site said. NO_ANSWER is a call that nobody picked up."""

    CONFIRMED = "confirmed"
    DECLINED = "declined"
    NO_ANSWER = "no_answer"

    @property
    def label(self) -> str:
        return self.replace("_", " ").capitalize()


class ResponseState(StrEnum):
    """How far a site has got, from not told to having answered."""

    NOT_TOLD = "not_told"
    SENDING = "sending"
    UNREACHED = "unreached"
    TOLD = "told"
    CONFIRMED = "confirmed"
    DECLINED = "declined"

    @property
    def label(self) -> str:
        return "Not reached" if self is ResponseState.UNREACHED else self.replace("_", " ").capitalize()


@dataclass(frozen=True, kw_only=True, slots=True)
class SiteNotice:
    """What one person was told about one site. A drill has no event.

    `step` is the person's place in the site's order of escalation, from 0.
    """

    id: int = 0
    event_id: int | None
    site_id: int
    kind: NoticeKind
    step: int
    person: str
    start: datetime
    end: datetime | None
    target_kw: float | None
    token: str
    mail: Mail


@dataclass(frozen=True, kw_only=True, slots=True)
class SiteAnswer:
    """One answer for a site. `notice_id` is the notice through whose link it came, if it did."""

    event_id: int | None
    site_id: int
    answer: Answer
    at: datetime
    person: str = ""
    reason: str = ""
    by_phone: bool = False
    notice_id: int | None = None


@dataclass(frozen=True, kw_only=True, slots=True)
class SiteResponse:
    """Whether a site has been told of an event, and what it last answered."""

    state: ResponseState = ResponseState.NOT_TOLD
    told_at: datetime | None = None
    answered_at: datetime | None = None
    answered_by: str = ""
    reason: str = ""
    by_phone: bool = False
