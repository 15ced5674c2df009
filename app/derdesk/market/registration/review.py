"""The life of a registration. Each change of inventory is a revision with a review of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum


class Stage(StrEnum):
    DRAFT = "draft"
    PRE_REGISTRATION = "pre_registration"
    SUBMITTED = "submitted"
    DATA_REVIEW = "data_review"
    RELIABILITY_REVIEW = "reliability_review"
    APPROVED = "approved"
    APPROVED_WITH_LIMITS = "approved_with_limits"
    APPROVED_WITHOUT_SOME = "approved_without_some"
    DENIED = "denied"
    DISPUTED = "disputed"
    WITHDRAWN = "withdrawn"
    TERMINATED = "terminated"

    @property
    def words(self) -> str:
        return _WORDS.get(self) or self.value.replace("_", " ").capitalize()


_WORDS = {
    Stage.PRE_REGISTRATION: "Pre-registration",
    Stage.APPROVED_WITHOUT_SOME: "Approved without some DERs",
}

APPROVALS = (Stage.APPROVED, Stage.APPROVED_WITH_LIMITS, Stage.APPROVED_WITHOUT_SOME)
UNDER_REVIEW = (Stage.SUBMITTED, Stage.DATA_REVIEW, Stage.RELIABILITY_REVIEW)
_ENDINGS = (*APPROVALS, Stage.DENIED, Stage.DISPUTED, Stage.WITHDRAWN)
_NEXT: dict[Stage, tuple[Stage, ...]] = {
    # A draft may go straight to an approval, to record a registration made before DER Desk was used.
    Stage.DRAFT: (Stage.PRE_REGISTRATION, Stage.SUBMITTED, *APPROVALS),
    Stage.PRE_REGISTRATION: (Stage.SUBMITTED, Stage.WITHDRAWN),
    Stage.SUBMITTED: (Stage.DATA_REVIEW, Stage.RELIABILITY_REVIEW, *_ENDINGS),
    Stage.DATA_REVIEW: (Stage.RELIABILITY_REVIEW, *_ENDINGS),
    Stage.RELIABILITY_REVIEW: _ENDINGS,
    Stage.DISPUTED: (*APPROVALS, Stage.DENIED, Stage.WITHDRAWN),
}


class Readiness(StrEnum):
    """What PJM asks for between approval and the first offer."""

    TELEMETRY = "telemetry"
    GATEWAY_ACCOUNT = "gateway_account"
    POWER_METER = "power_meter"
    MARKET_TEST = "market_test"
    EMS_MODEL = "ems_model"

    @property
    def words(self) -> str:
        return {
            Readiness.TELEMETRY: "Telemetry to PJM set up",
            Readiness.GATEWAY_ACCOUNT: "Markets Gateway account opened",
            Readiness.POWER_METER: "Power Meter verified",
            Readiness.MARKET_TEST: "Market test passed",
            Readiness.EMS_MODEL: "Added to PJM's EMS model",
        }[self]


@dataclass(frozen=True)
class ApprovedLimit:
    """What the EDC allows of one DER or, without `der_id`, of the whole aggregation."""

    aggregation_id: int
    der_id: int | None
    max_kw: float


@dataclass(frozen=True, kw_only=True)
class Revision:
    """`inventory` names the DERs' reviewed fields as they were submitted. It trades from `effective_on`."""

    id: int = 0
    aggregation_id: int
    number: int
    stage: Stage
    inventory: str
    submitted_on: date | None = None
    review_ends: date | None = None
    effective_on: date | None = None
    last_day: date | None = None
    limits: tuple[ApprovedLimit, ...] = ()
    removed: frozenset[int] = frozenset()

    @property
    def is_open(self) -> bool:
        return self.stage in (Stage.PRE_REGISTRATION, *UNDER_REVIEW, Stage.DISPUTED)

    def has_ended(self, day: date) -> bool:
        return self.last_day is not None and self.last_day < day


@dataclass(frozen=True)
class Step:
    revision_number: int
    day: date
    stage: Stage
    note: str


def in_force(revisions: Sequence[Revision], day: date) -> Revision | None:
    """The last approved one to have taken effect, even if it has ended. `revisions` are oldest first."""
    return next(
        (each for each in reversed(revisions) if each.effective_on and each.effective_on <= day), None
    )


def last_approved(revisions: Sequence[Revision]) -> Revision | None:
    """What the next revision is compared with. None once the registration is terminated."""
    approved = in_force(revisions, date.max)
    return approved if approved and approved.last_day is None else None


def next_stages(revisions: Sequence[Revision]) -> list[Stage]:
    latest = revisions[-1] if revisions else None
    stages = list(_NEXT[latest.stage if latest and latest.is_open else Stage.DRAFT])
    if latest and latest.stage in (*APPROVALS, Stage.DENIED):
        stages.append(Stage.DISPUTED)
    if last_approved(revisions):
        stages.append(Stage.TERMINATED)
    return stages
