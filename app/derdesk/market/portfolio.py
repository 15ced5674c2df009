"""DERs and aggregations. `None` means not recorded yet, which is never the same as zero or no."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import StrEnum


class Model(StrEnum):
    DERA = "dera"
    ECONOMIC_DR = "economic_dr"
    GENERATOR = "generator"
    ESR = "esr"


class ResourceType(StrEnum):
    FTM = "ftm"
    DR = "dr"
    DRWI = "drwi"
    BTMG = "btmg"
    EE = "ee"


class Technology(StrEnum):
    SOLAR = "solar"
    SOLAR_TRACKING = "solar_tracking"
    WIND = "wind"
    BATTERY = "battery"
    GENERATOR = "generator"
    LOAD = "load"
    EV = "ev"
    EFFICIENCY = "efficiency"


class Market(StrEnum):
    ENERGY = "energy"
    CAPACITY = "capacity"
    SR = "sr"
    SECR = "secr"
    REGULATION = "regulation"


@dataclass(frozen=True, slots=True, kw_only=True)
class Der:
    """One resource at one site. Several may share an `account`."""

    id: int = 0
    name: str
    aggregation_id: int | None = None
    account: str = ""
    address: str = ""
    edc: str = ""
    zone: str = ""
    feeder: str = ""
    pnode: int | None = None
    locational_factors: Mapping[int, float] = field(default_factory=dict)
    resource_type: ResourceType | None = None
    technology: Technology | None = None
    markets: frozenset[Market] = frozenset()
    nameplate_kw: float | None = None
    max_load_kw: float | None = None
    max_injection_kw: float | None = None
    max_offer_kw: float | None = None
    plc_kw: float | None = None
    ramp_kw_per_min: float | None = None
    cost_per_mwh: Decimal | None = None
    retail_rate_per_mwh: Decimal | None = None
    energy_kwh: float | None = None
    round_trip_efficiency: float | None = None
    eford: float | None = None
    energy_loss_factor: float | None = None
    capacity_loss_factor: float | None = None
    interconnection_id: str = ""
    retail_program: str = ""
    data_provider: str = ""
    location_id: int | None = None
    meter_account_id: int | None = None
    start_date: date | None = None
    end_date: date | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Aggregation:
    """DERs that offer as one market resource."""

    id: int = 0
    name: str
    model: Model = Model.DERA
    organisation: str = ""
    registration_id: int | None = None
    gateway_location: str = ""
    batch_load: bool = False
    flexible: bool | None = None
    residential: bool = False
    population: int | None = None
    ders: tuple[Der, ...] = ()

    @property
    def markets(self) -> frozenset[Market]:
        return frozenset().union(*(der.markets for der in self.ders))

    @property
    def accounts(self) -> list[str]:
        """Its sites' EDC accounts, each once."""
        return list(dict.fromkeys(der.account for der in self.ders if der.account))

    @property
    def market_name(self) -> str:
        """What Markets Gateway calls it."""
        return self.gateway_location or str(self.registration_id or self.name)
