"""The yearly test of all of a resource's DERs at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from math import fsum
from typing import Any

import numpy as np

from derdesk.market.capacity import charges
from derdesk.market.capacity.delivery import DerDelivery
from derdesk.market.capacity.ledger import CapacityLedger, CommitmentShare
from derdesk.market.capacity.position import TOLERANCE_KW
from derdesk.market.capacity.resources import CapacityResource


@dataclass(frozen=True)
class DerTestScore:
    """One DER's result in a capacity test.

    `delivered_kw` is the mean over the test, or None if its data has a gap.
    """

    der: str
    account: str
    target_kw: float
    delivered_kw: float | None
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class CapacityTestScore:
    """A resource's result in one capacity test.

    `delivered_kw` leaves out DERs with gaps, so it is the least that was delivered.

    `proven_kw` is the UCAP that it stands for. Stored as JSON under these names.
    """

    target_kw: float
    delivered_kw: float
    proven_kw: float
    ders: tuple[DerTestScore, ...]
    rules_used: Mapping[str, Any] = field(default_factory=dict)

    @property
    def gaps(self) -> int:
        return sum(der.delivered_kw is None for der in self.ders)

    @property
    def verdict(self) -> str:
        """A pass stands in spite of gaps, since the missing data could only add to it."""
        if self.delivered_kw + TOLERANCE_KW >= self.target_kw:
            return "pass"
        return "insufficient_data" if self.gaps else "fail"


@dataclass(frozen=True, kw_only=True)
class CapacityTest:
    """One test of all of a resource's DERs at once.

    One of PJM's load management tests has `event_id` in place of `id`, and is scored from its record.
    """

    id: int = 0
    resource_id: int
    start: datetime
    end: datetime
    cancelled: bool = False
    score: CapacityTestScore | None = None
    event_id: int | None = None
    # An event that PJM takes in place of the test, however it went.
    is_stand_in: bool = False


@dataclass(frozen=True)
class AnnualTestResult:
    """A resource's tests so far. With no `best`, the charge is what not testing at all would cost."""

    resource: CapacityResource
    best: CapacityTest | None
    shortfall_kw: float
    charge: Decimal


def score_test(
    shares: Sequence[CommitmentShare], delivered: Mapping[int, DerDelivery], rules_used: Mapping[str, Any]
) -> CapacityTestScore:
    """Score a capacity test (PJM's DERA design) [P]. One DER's surplus makes up for another's shortfall."""
    ders = []
    for share in shares:
        der, delivery = share.value.der, delivered[share.value.der.id]
        mean_kw = float(np.mean(delivery.total_kw))
        target_kw = round(share.value.test_kw * share.fraction, 6)
        ders.append(
            DerTestScore(
                der.name,
                der.account,
                target_kw,
                None if np.isnan(mean_kw) else round(mean_kw, 6),
                delivery.note,
            )
        )
    target_kw = fsum(share.value.test_kw * share.fraction for share in shares)
    delivered_kw = fsum(der.delivered_kw or 0.0 for der in ders)
    proven_kw = fsum(share.ucap_kw for share in shares) * delivered_kw / target_kw if target_kw else 0.0
    return CapacityTestScore(
        target_kw=round(target_kw, 6),
        delivered_kw=round(delivered_kw, 6),
        proven_kw=round(proven_kw, 6),
        ders=tuple(ders),
        rules_used=dict(rules_used),
    )


def annual_test_result(
    ledger: CapacityLedger, resource: CapacityResource, tests: Sequence[CapacityTest]
) -> AnnualTestResult:
    """The year's test shortfall and its charge. The best test counts, against each day's commitment [P]."""
    scored = [
        (test.score.proven_kw, test)
        for test in tests
        if test.score and not test.cancelled and test.resource_id == resource.id
    ]
    proven_kw, best = max(scored, key=_rank, default=(0.0, None))
    gaps = (owed_kw - proven_kw for owed_kw in ledger.committed_kw_by_day(resource))
    short = [round(gap, 6) if gap > TOLERANCE_KW else 0.0 for gap in gaps]
    return AnnualTestResult(resource, best, max(short), charges.daily_penalty(ledger, resource, short))


def _rank(scored: tuple[float, CapacityTest]) -> tuple[float, int]:
    """Of two that prove as much, the one with fewer gaps."""
    return scored[0], -(scored[1].score.gaps if scored[1].score else 0)
