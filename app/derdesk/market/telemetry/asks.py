"""What is asked of one site in an event, and how it is answering."""

from dataclasses import dataclass
from enum import StrEnum

from derdesk.market.portfolio import Der


class SiteState(StrEnum):
    """How a site is answering. One that is `UNSEEN` has never sent telemetry."""

    FOLLOWING = "following"
    BEHIND = "behind"
    SILENT = "silent"
    DECLINED = "declined"
    REFUSED = "refused"
    UNSEEN = "unseen"
    WAITING = "waiting"
    SPARE = "spare"

    @property
    def label(self) -> str:
        return {"unseen": "No telemetry", "refused": "Setpoint refused"}.get(self.value, self.value.title())


@dataclass(frozen=True, slots=True)
class SiteAsk:
    """One site's part in an event. Each kW is measured as the event is: for reserves, from the start.

    `asked_kw` does not move with telemetry, so people can be told it. `told_kw` is the setpoint, which does.
    `load_limit_kw` is a firm service level to stay under. None is not sent, or not known.
    """

    ders: tuple[Der, ...]
    asked_kw: float
    load_limit_kw: float | None = None
    told_kw: float | None = None
    actual_kw: float | None = None
    state: SiteState = SiteState.WAITING

    @property
    def site_key(self) -> str:
        return self.ders[0].site_key

    @property
    def site_id(self) -> int:
        return self.ders[0].site_id

    @property
    def account(self) -> str:
        return self.ders[0].account

    @property
    def name(self) -> str:
        return ", ".join(der.name for der in self.ders)

    @property
    def due_kw(self) -> float:
        """Its setpoint if it has one, else what it was asked."""
        return self.asked_kw if self.told_kw is None else self.told_kw

    @property
    def shortfall_kw(self) -> float:
        """What is not seen is not counted."""
        return max(self.due_kw - (self.actual_kw or 0.0), 0.0) if self.due_kw > 0 else 0.0
