"""The life of a registration. Each change of inventory is a revision with a review of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum


class ReviewStage(StrEnum):
    """A stage in the review of a registration."""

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
    ReviewStage.PRE_REGISTRATION: "Pre-registration",
    ReviewStage.APPROVED_WITHOUT_SOME: "Approved without some DERs",
}

APPROVALS = (ReviewStage.APPROVED, ReviewStage.APPROVED_WITH_LIMITS, ReviewStage.APPROVED_WITHOUT_SOME)
UNDER_REVIEW = (ReviewStage.SUBMITTED, ReviewStage.DATA_REVIEW, ReviewStage.RELIABILITY_REVIEW)
_ENDINGS = (*APPROVALS, ReviewStage.DENIED, ReviewStage.DISPUTED, ReviewStage.WITHDRAWN)
_NEXT: dict[ReviewStage, tuple[ReviewStage, ...]] = {
    # A draft may go straight to a decision, to record a review held before DER Desk was used.
    ReviewStage.DRAFT: (ReviewStage.PRE_REGISTRATION, ReviewStage.SUBMITTED, *APPROVALS, ReviewStage.DENIED),
    ReviewStage.PRE_REGISTRATION: (ReviewStage.SUBMITTED, ReviewStage.WITHDRAWN),
    ReviewStage.SUBMITTED: (ReviewStage.DATA_REVIEW, ReviewStage.RELIABILITY_REVIEW, *_ENDINGS),
    ReviewStage.DATA_REVIEW: (ReviewStage.RELIABILITY_REVIEW, *_ENDINGS),
    ReviewStage.RELIABILITY_REVIEW: _ENDINGS,
    ReviewStage.DISPUTED: (*APPROVALS, ReviewStage.DENIED, ReviewStage.WITHDRAWN),
}


class ReadinessStep(StrEnum):
    """What PJM asks for between approval and the first offer."""

    TELEMETRY = "telemetry"
    GATEWAY_ACCOUNT = "gateway_account"
    POWER_METER = "power_meter"
    MARKET_TEST = "market_test"
    EMS_MODEL = "ems_model"

    @property
    def words(self) -> str:
        return {
            ReadinessStep.TELEMETRY: "Telemetry to PJM set up",
            ReadinessStep.GATEWAY_ACCOUNT: "Markets Gateway account opened",
            ReadinessStep.POWER_METER: "Power Meter verified",
            ReadinessStep.MARKET_TEST: "Market test passed",
            ReadinessStep.EMS_MODEL: "Added to PJM's EMS model",
        }[self]


@dataclass(frozen=True)
class ApprovedLimit:
    """What the EDC allows of one DER or, without `der_id`, of the whole aggregation."""

    aggregation_id: int
    der_id: int | None
    max_kw: float


@dataclass(frozen=True, kw_only=True)
class RegistrationRevision:
    """One revision of a registration, with its review.

    `inventory` names the DERs' reviewed fields as they were submitted. It trades from `effective_on`.
    """

    id: int = 0
    aggregation_id: int
    number: int
    stage: ReviewStage
    inventory: str
    submitted_on: date | None = None
    review_ends: date | None = None
    effective_on: date | None = None
    last_day: date | None = None
    limits: tuple[ApprovedLimit, ...] = ()
    removed: frozenset[int] = frozenset()

    @property
    def is_open(self) -> bool:
        return self.stage in (ReviewStage.PRE_REGISTRATION, *UNDER_REVIEW, ReviewStage.DISPUTED)

    def has_ended(self, day: date) -> bool:
        return self.last_day is not None and self.last_day < day


@dataclass(frozen=True)
class ReviewStep:
    """The record of a revision reaching a stage."""

    revision_number: int
    day: date
    stage: ReviewStage
    note: str


def revision_in_force(revisions: Sequence[RegistrationRevision], day: date) -> RegistrationRevision | None:
    """The last approved revision to have taken effect, even if it has ended. `revisions` are oldest first."""
    return next(
        (each for each in reversed(revisions) if each.effective_on and each.effective_on <= day), None
    )


def last_approved(revisions: Sequence[RegistrationRevision]) -> RegistrationRevision | None:
    """What the next revision is compared with. None once the registration is terminated."""
    approved = revision_in_force(revisions, date.max)
    return approved if approved and approved.last_day is None else None


def next_stages(revisions: Sequence[RegistrationRevision]) -> list[ReviewStage]:
    latest = revisions[-1] if revisions else None
    stages = list(_NEXT[latest.stage if latest and latest.is_open else ReviewStage.DRAFT])
    if latest and latest.stage in (*APPROVALS, ReviewStage.DENIED):
        stages.append(ReviewStage.DISPUTED)
    if last_approved(revisions):
        stages.append(ReviewStage.TERMINATED)
    return stages
