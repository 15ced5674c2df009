"""DERs and aggregations. `None` means not recorded yet, which is never the same as zero or no."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from enum import StrEnum
from math import fsum


class ParticipationModel(StrEnum):
    """The participation model under which an aggregation trades."""

    DERA = "dera"
    ECONOMIC_DR = "economic_dr"
    GENERATOR = "generator"
    ESR = "esr"
    LOAD_MANAGEMENT = "load_management"

    @property
    def is_demand_response(self) -> bool:
        """Whether it is registered in DR Hub under today's rules, which ask for no pnode or size limit."""
        return self in (ParticipationModel.ECONOMIC_DR, ParticipationModel.LOAD_MANAGEMENT)


class MeasurementMethod(StrEnum):
    """What a load management site promises: to drop to a firm service level, or by a guaranteed amount."""

    FSL = "fsl"
    GLD = "gld"


class LoadManagementType(StrEnum):
    """Whether PJM may call a load management registration before it declares an emergency."""

    PRE_EMERGENCY = "pre_emergency"
    EMERGENCY = "emergency"


class ResourceType(StrEnum):
    """Where a DER stands relative to its site's meter, and whether it may inject."""

    FTM = "ftm"
    DR = "dr"
    DRWI = "drwi"
    BTMG = "btmg"
    EE = "ee"


class Technology(StrEnum):
    """The kind of plant or load that a DER is."""

    SOLAR = "solar"
    SOLAR_TRACKING = "solar_tracking"
    WIND = "wind"
    BATTERY = "battery"
    GENERATOR = "generator"
    LOAD = "load"
    EV = "ev"
    EFFICIENCY = "efficiency"


class Market(StrEnum):
    """A PJM market that a DER sells into."""

    ENERGY = "energy"
    CAPACITY = "capacity"
    SR = "sr"
    SECR = "secr"
    REGULATION = "regulation"
    # No DER may sell it. It can be named so that the check, not the import, says so.
    NSR = "nsr"


class ReductionMethod(StrEnum):
    """How a site reduces its load."""

    BATTERIES = "batteries"
    GENERATOR = "generator"
    HVAC = "hvac"
    LIGHTING = "lighting"
    MANUFACTURING = "manufacturing"
    PLUG_LOAD = "plug_load"
    REFRIGERATION = "refrigeration"
    WATER_HEATERS = "water_heaters"


class RetailProgram(StrEnum):
    """The programs that a rule turns on. A DER may name others."""

    NEM = "nem"
    NEM_ALL_IN = "nem_all_in"
    PURPA = "purpa"
    EMERGENCY_DR = "emergency_dr"


class MeterOwner(StrEnum):
    """Who owns a meter: the EDC or the curtailment service provider."""

    EDC = "edc_meter"
    CSP = "csp_meter"


class Permit(StrEnum):
    """The kind of operating permit that a generator has."""

    NON_EMERGENCY = "non_emergency"
    EMERGENCY_ONLY = "emergency_only"
    NONE = "none"


class Chemistry(StrEnum):
    """A battery's chemistry."""

    LITHIUM_ION = "lithium_ion"
    LEAD_ACID = "lead_acid"
    LITHIUM_AIR = "lithium_air"
    LITHIUM_METAL = "lithium_metal"
    LITHIUM_SULFUR = "lithium_sulfur"
    MAGNESIUM_ION = "magnesium_ion"
    MAGNESIUM_LITHIUM_HYBRID = "magnesium_lithium_hybrid"
    ORGANIC_AQUEOUS_FLOW = "organic_aqueous_flow"
    SODIUM_ION = "sodium_ion"
    SODIUM_METAL_HALIDE = "sodium_metal_halide"
    VANADIUM_REDOX_FLOW = "vanadium_redox_flow"
    ZINC_ION = "zinc_ion"
    ZINC_MANGANESE_OXIDE = "zinc_manganese_oxide"
    ZINC_POLYIODIDE_FLOW = "zinc_polyiodide_flow"


class Subzone(StrEnum):
    """A reserve zone or subzone."""

    MAD = "MAD"
    RTO = "RTO"


class TimeZone(StrEnum):
    """The time zone in which a site lies."""

    EASTERN = "eastern"
    CENTRAL = "central"


RESERVES = frozenset({Market.SR, Market.SECR})
ANCILLARY = RESERVES | {Market.REGULATION}
INJECTING = frozenset({ResourceType.FTM, ResourceType.BTMG, ResourceType.DRWI})
REDUCING = frozenset({ResourceType.DR, ResourceType.DRWI, ResourceType.EE})
LEVEL_FIELDS = ("summer_fsl_kw", "winter_fsl_kw", "summer_gld_kw", "winter_gld_kw")
_SIZES = (
    "nameplate_kw",
    "max_load_kw",
    "max_injection_kw",
    "max_offer_kw",
    "min_offer_kw",
    "plc_kw",
    "winter_peak_load_kw",
    *LEVEL_FIELDS,
    "ramp_kw_per_min",
    "energy_kwh",
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Der:
    """One resource, as a flat row: its own facts, with those of its site, meters and contract joined on."""

    id: int = 0
    name: str
    aggregation_id: int | None = None
    site_id: int = 0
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
    city: str = ""
    state: str = ""
    zip_code: str = ""
    business_segment: str = ""
    meter_number: str = ""
    meter_owner: MeterOwner | None = None
    lda: str = ""
    reserve_subzone: Subzone | None = None
    planning_bus: str = ""
    telemetry_code: str = ""
    expected_hours: str = ""
    winter_peak_load_kw: float | None = None
    reduction_methods: Mapping[ReductionMethod, float] = field(default_factory=dict)
    generator_type: str = ""
    fuel: str = ""
    permit: Permit | None = None
    inverter_type: str = ""
    installation_date: date | None = None
    chemistry: Chemistry | None = None
    ride_through: bool | None = None
    voltage_control: bool | None = None
    retail_products: frozenset[Market] = frozenset()
    edc_consent_date: date | None = None
    consent_date: date | None = None
    contract_start: date | None = None
    contract_end: date | None = None
    exclusive: bool | None = None
    notes: str = ""
    time_zone: TimeZone | None = None
    submeter: str = ""
    customer: str = ""
    revenue_share: float | None = None
    contact_name: str = ""
    contact_email: str = ""
    contact_phone: str = ""
    measurement_method: MeasurementMethod | None = None
    lead_time_min: int | None = None
    lead_time_reason: str = ""
    load_management_type: LoadManagementType | None = None
    summer_fsl_kw: float | None = None
    winter_fsl_kw: float | None = None
    summer_gld_kw: float | None = None
    winter_gld_kw: float | None = None
    shutdown_cost: Decimal | None = None
    min_down_hours: int | None = None
    notification_min: int | None = None
    min_offer_kw: float | None = None
    participation_hours: str = ""
    max_hours_per_day: int | None = None
    max_hours_per_year: int | None = None

    @property
    def site_key(self) -> str:
        """What DERs at one site share, even as an approval froze them: the account, if there is one."""
        return self.account or f"#{self.id} {self.name}"

    @property
    def retail_programs(self) -> list[str]:
        return self.retail_program.split("; ") if self.retail_program else []

    @property
    def is_net_metered(self) -> bool:
        return not {RetailProgram.NEM, RetailProgram.NEM_ALL_IN}.isdisjoint(self.retail_programs)

    @property
    def pricing_factors(self) -> Mapping[int, float]:
        """Its share at each pnode, as fractions. With none recorded, all of it is at the primary pnode."""
        return self.locational_factors or ({} if self.pnode is None else {self.pnode: 1.0})

    @property
    def is_efficiency(self) -> bool:
        return self.resource_type is ResourceType.EE or self.technology is Technology.EFFICIENCY

    def in_term(self, day: date) -> bool:
        return (self.start_date or date.min) <= day <= (self.end_date or date.max)

    def term_overlaps(self, other: "Der") -> bool:
        starts = max(self.start_date or date.min, other.start_date or date.min)
        return starts <= min(self.end_date or date.max, other.end_date or date.max)


@dataclass(frozen=True, slots=True, kw_only=True)
class Aggregation:
    """DERs that offer as one market resource."""

    id: int = 0
    name: str
    model: ParticipationModel = ParticipationModel.DERA
    organisation: str = ""
    registration_id: int | None = None
    gateway_location: str = ""
    batch_load: bool = False
    flexible: bool | None = None
    residential: bool = False
    population: int | None = None
    lse: str = ""
    dispatcher: str = ""
    dispatch_group: str = ""
    reserve_exception_date: date | None = None
    scada_test_date: date | None = None
    qualification_date: date | None = None
    minute_data_months: int | None = None
    verified_date: date | None = None
    changes_from: date | None = None
    ders: tuple[Der, ...] = ()

    @property
    def is_load_management(self) -> bool:
        return self.model is ParticipationModel.LOAD_MANAGEMENT

    @property
    def markets(self) -> frozenset[Market]:
        return frozenset().union(*{der.markets for der in self.ders})

    @property
    def max_offer_kw(self) -> float:
        """Of the whole population, where its DERs are a sample."""
        return fsum(der.max_offer_kw or 0.0 for der in self.ders) * self.scale

    @property
    def scale(self) -> float:
        """How many homes each of its sites stands for: 1, unless they are a sample."""
        sampled = len({der.site_key for der in self.ders}) if self.population else 0
        return max((self.population or 0) / sampled, 1.0) if sampled else 1.0

    @property
    def scaled_ders(self) -> tuple[Der, ...]:
        """Each as large as all the homes that it stands for."""
        scale = self.scale
        if scale == 1:
            return self.ders
        return tuple(
            replace(der, **{name: size * scale for name in _SIZES if (size := getattr(der, name))})
            for der in self.ders
        )

    @property
    def accounts(self) -> list[str]:
        """Its sites' EDC accounts, each once."""
        return list(dict.fromkeys(der.account for der in self.ders if der.account))

    @property
    def market_name(self) -> str:
        """What Markets Gateway calls it."""
        return self.gateway_location or str(self.registration_id or self.name)


def may_share_site(home: Aggregation, der: Der, other_home: Aggregation, other: Der) -> bool:
    """Whether one site may stand in two aggregations: an economic one, and one for emergencies [P]."""
    if der.id == other.id or (home.is_load_management and other_home.is_load_management):
        return False
    if home.is_load_management or other_home.is_load_management:
        model, markets = (
            (other_home.model, other.markets) if home.is_load_management else (home.model, der.markets)
        )
        return model is ParticipationModel.ECONOMIC_DR or Market.CAPACITY not in markets
    return not der.markets & other.markets and any(
        RetailProgram.EMERGENCY_DR in each.retail_programs and each.markets == {Market.CAPACITY}
        for each in (der, other)
    )
