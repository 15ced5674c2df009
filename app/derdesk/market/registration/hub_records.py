"""What DR Hub holds, and which side has changed since the two last agreed."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum

from derdesk.market.labels import hub_status_label
from derdesk.market.registration.hub_values import Values

# A few details only ever go to DR Hub. This value is a digest of them as last sent.
DETAILS = "details"


class HubKind(StrEnum):
    """The kind of a DR Hub record: a location or a registration."""

    LOCATION = "location"
    REGISTRATION = "registration"


@dataclass(frozen=True, kw_only=True)
class HubSyncRecord:
    """A DR Hub location or registration: its values now, and those last agreed with ours.

    `status` is DR Hub's, in capitals. `account` is a location's `site_key`.
    """

    kind: HubKind
    hub_id: int
    account: str = ""
    status: str = ""
    agreed: Values = field(default_factory=dict)
    theirs: Values = field(default_factory=dict)

    @property
    def status_text(self) -> str:
        return hub_status_label(self.status)

    def only_they_changed(self, ours: Values) -> Values:
        return {
            key: self.theirs[key] for key in self._differing(ours) if ours[key] == self.agreed.get(key, "")
        }

    def both_changed(self, ours: Values) -> list[str]:
        return [
            key
            for key in self._differing(ours)
            if self.agreed.get(key, "") not in (ours[key], self.theirs[key])
        ]

    def only_we_changed(self, ours: Values) -> list[str]:
        return [key for key in self._differing(ours) if self.theirs[key] == self.agreed.get(key, "")]

    def as_agreed(self, ours: Values) -> "HubSyncRecord":
        """With the values that are now the same on both sides noted as agreed."""
        same = {key: value for key, value in self.theirs.items() if ours.get(key) == value}
        return replace(self, agreed=self.agreed | same)

    def _differing(self, ours: Values) -> list[str]:
        return [key for key, value in self.theirs.items() if key in ours and ours[key] != value]


@dataclass(frozen=True)
class HubTask:
    """A task that DR Hub lists for a registration."""

    name: str
    registration_id: int
    due: datetime | None
