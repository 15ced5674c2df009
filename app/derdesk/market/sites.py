"""Sites, their figures by delivery year, and their meters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from zoneinfo import ZoneInfo

from derdesk.market.clock import EPT, DeliveryYear
from derdesk.market.portfolio import MeterOwner, TimeZone
from derdesk.market.zones import CENTRAL, zone_time_zone

_PLACEHOLDERS = frozenset({"tbd", "tba", "na", "n/a", "none", "unknown", "pending", "?", "0", "-"})


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    """One EDC account, which PJM calls a location.

    Its PLC, winter peak load, FSL and GLD stand for every delivery year that has no figure of its own.
    `conflicts` holds, for each field that its rows disagreed about, what each of them said.
    """

    id: int = 0
    name: str = ""
    account: str = ""
    address: str = ""
    city: str = ""
    state: str = ""
    zip_code: str = ""
    business_segment: str = ""
    edc: str = ""
    zone: str = ""
    time_zone: TimeZone | None = None
    max_load_kw: float | None = None
    energy_loss_factor: float | None = None
    capacity_loss_factor: float | None = None
    plc_kw: float | None = None
    winter_peak_load_kw: float | None = None
    summer_fsl_kw: float | None = None
    winter_fsl_kw: float | None = None
    summer_gld_kw: float | None = None
    winter_gld_kw: float | None = None
    location_id: int | None = None
    notes: str = ""
    conflicts: Mapping[str, str] = field(default_factory=dict)

    @property
    def zone_info(self) -> ZoneInfo:
        """The site's own clock or, with none recorded, its zone's."""
        if self.time_zone is None:
            return zone_time_zone(self.zone)
        return CENTRAL if self.time_zone is TimeZone.CENTRAL else EPT


@dataclass(frozen=True, slots=True, kw_only=True)
class SiteYear:
    """A site's figures for the delivery year that starts in `first_year`."""

    id: int = 0
    site_id: int = 0
    first_year: int = 0
    plc_kw: float | None = None
    winter_peak_load_kw: float | None = None
    summer_fsl_kw: float | None = None
    winter_fsl_kw: float | None = None
    summer_gld_kw: float | None = None
    winter_gld_kw: float | None = None

    @property
    def name(self) -> str:
        return str(DeliveryYear(self.first_year))


@dataclass(frozen=True, slots=True, kw_only=True)
class Meter:
    """One of a site's revenue meters or, with `der_id`, that DER's submeter."""

    id: int = 0
    site_id: int = 0
    der_id: int | None = None
    number: str = ""
    owner: MeterOwner | None = None
    start_date: date | None = None
    end_date: date | None = None

    @property
    def name(self) -> str:
        return self.number

    def in_service(self, day: date) -> bool:
        return (self.start_date or date.min) <= day <= (self.end_date or date.max)


def bare_account(account: str) -> str:
    """Without the leading zeros that a spreadsheet drops, or the dashes and spaces that a bill prints."""
    return account.replace("-", "").replace(" ", "").lstrip("0").casefold() or account


def account_key(account: str) -> str:
    """What the DERs of one site have in common. Empty for a blank, or a stand-in such as `TBD`."""
    bare = bare_account(account)
    return "" if bare in _PLACEHOLDERS or not bare.strip("0") else bare
