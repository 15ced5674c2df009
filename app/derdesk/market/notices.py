"""What sites are told of an event, and what they answer."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from derdesk.market.mail import Mail

# One decline moves every other site's target a little, and must not set off a notice to each.
_NOTABLE_CHANGE = 0.05
LONGEST_REASON = 500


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
class SiteCall:
    """What one event asks of one site. A drill has no event. With no `target_kw`, it gives what it can."""

    event_id: int | None
    event_name: str
    aggregation_id: int
    site_id: int
    start: datetime
    end: datetime | None
    target_kw: float | None = None
    load_limit_kw: float | None = None

    @property
    def is_spare(self) -> bool:
        return self.target_kw == 0 and self.load_limit_kw is None

    def differs_from(self, told: "SiteCall") -> bool:
        """Whether the difference is worth a notice."""
        if (self.start, self.end, self.load_limit_kw) != (told.start, told.end, told.load_limit_kw):
            return True
        if not (self.target_kw and told.target_kw):
            return self.target_kw != told.target_kw
        return abs(self.target_kw - told.target_kw) > _NOTABLE_CHANGE * told.target_kw


@dataclass(frozen=True, kw_only=True, slots=True)
class SiteNotice:
    """What one person was told about one site.

    `step` is the person's place in the site's order of escalation, from 0.
    """

    id: int = 0
    call: SiteCall
    kind: NoticeKind
    step: int
    person: str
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


@dataclass(frozen=True, kw_only=True)
class AnswerView:
    """All that a link's page shows, in words. It is of one site only."""

    site: str
    event: str
    start: str
    end: str
    target: str
    is_drill: bool
    answer: Answer | None
