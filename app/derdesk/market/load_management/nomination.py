"""What load management sites are nominated for. Summer's formulas are [U], and winter's [S]."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import fsum, inf
from typing import Any, TypeVar

from derdesk.base.wording import listed
from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import (
    Aggregation,
    Der,
    LoadManagementType,
    Market,
    MeasurementMethod,
    Permit,
    ResourceType,
)
from derdesk.market.records.batches import copy_record
from derdesk.market.rules import Rules
from derdesk.market.zones import ZONES, canonical_zone

T = TypeVar("T")
Load = TypeVar("Load", bound=Any)  # a number, or an array of them

FSL, GLD = MeasurementMethod.FSL, MeasurementMethod.GLD
_CAPACITY_ONLY = frozenset({Market.CAPACITY})


def as_load_management(der: Der) -> Der:
    """The DER as load management sells it: a load reduction, as capacity, whatever its markets say."""
    if der.markets == _CAPACITY_ONLY and der.resource_type is ResourceType.DR:
        return der
    return copy_record(der, {"markets": _CAPACITY_ONLY, "resource_type": ResourceType.DR})


def is_summer(day: date, rules: Rules) -> bool:
    return day.month in rules.value("load_management.summer_months")


def hours_of_rule(key: str, rules: Rules) -> range:
    """The hours, by their beginning in EPT, of a rule that gives a first and a last hour ending."""
    endings = rules.value(f"load_management.{key}")
    return range(max(int(min(endings, default=1)) - 1, 0), min(int(max(endings, default=24)), 24))


def available_hours(day: date, rules: Rules) -> range:
    """The hours in which PJM may call, by their beginning in EPT."""
    return hours_of_rule("summer_hours" if is_summer(day, rules) else "winter_hours", rules)


def weather_factor_key(zone: str) -> str:
    """Its key in the rule table. Empty for a name that is no zone's."""
    zone = canonical_zone(zone)
    return f"load_management.weather_factor_{zone.lower()}" if zone in ZONES else ""


def weather_factor(zone: str, rules: Rules) -> float | None:
    key = weather_factor_key(zone)
    return rules.number(key) if key and rules.has(key) else None


def reduction_kw(summer: bool, peak_kw: Any, load_kw: Load, loss_factor: Any) -> Load:
    """How far a load is under the peak, which is the PLC in summer and WPL x Z in winter [S].

    A PLC already includes losses, and a WPL does not.
    """
    found: Load = peak_kw - load_kw * loss_factor if summer else (peak_kw - load_kw) * loss_factor
    return found


def nominated_kw(
    method: MeasurementMethod, summer: bool, peak_kw: float, level_kw: float, loss_factor: float
) -> float:
    """A season's nominated value, from its FSL or GLD. An FSL above the peak nominates nothing [D]."""
    if method is FSL:
        return max(reduction_kw(summer, peak_kw, level_kw, loss_factor), 0.0)
    return min(level_kw * loss_factor, peak_kw) if summer else min(level_kw, peak_kw) * loss_factor


def level_field(method: MeasurementMethod, summer: bool) -> str:
    return f"{'summer' if summer else 'winter'}_{method}_kw"


@dataclass(frozen=True, slots=True)
class SiteNomination:
    """One site's nominated values, by its first DER. One that is None lacks a figure: see `problems`."""

    der: Der
    method: MeasurementMethod
    weather_factor: float | None
    summer_kw: float | None
    winter_kw: float | None

    @property
    def account(self) -> str:
        return self.der.account

    @property
    def loss_factor(self) -> float | None:
        return self.der.capacity_loss_factor

    def kw(self, summer: bool) -> float | None:
        return self.summer_kw if summer else self.winter_kw

    def peak_kw(self, summer: bool) -> float | None:
        return _peak_kw(self.der, summer, self.weather_factor)

    def level_kw(self, summer: bool) -> float | None:
        found: float | None = getattr(self.der, level_field(self.method, summer))
        return found

    @property
    def missing_fields(self) -> dict[str, str]:
        """The blank fields that it needs, each with its name in words."""
        needed = {
            "capacity_loss_factor": "capacity loss factor",
            "plc_kw": "PLC",
            level_field(self.method, True): f"summer {self.method.name}",
            "winter_peak_load_kw": "winter peak load",
            level_field(self.method, False): f"winter {self.method.name}",
        }
        return {name: words for name, words in needed.items() if getattr(self.der, name) is None}

    @property
    def problems(self) -> list[str]:
        if self.summer_kw is not None and self.winter_kw is not None:
            return []
        found = [f"no {words}" for words in self.missing_fields.values()]
        if self.weather_factor is None:
            zone = self.der.zone
            found.append(f"no weather factor for {zone}" if weather_factor_key(zone) else "no known zone")
        return found


@dataclass(frozen=True, eq=False)
class Nomination:
    """A registration's nominated values in one delivery year.

    A season's total is of the sites that can be nominated for it, and None if none can. It is scaled to a
    sample's population and held to `limit_kw`, which came with the approval.
    """

    aggregation: Aggregation
    year: DeliveryYear
    zone: str
    method: MeasurementMethod
    lead_time_min: int
    type: LoadManagementType
    sites: Sequence[SiteNomination]
    limit_kw: float = inf

    @cached_property
    def scale(self) -> float:
        return self.aggregation.scale

    @cached_property
    def summer_kw(self) -> float | None:
        return self._total([site.summer_kw for site in self.sites])

    @cached_property
    def winter_kw(self) -> float | None:
        return self._total([site.winter_kw for site in self.sites])

    def _total(self, values: list[float | None]) -> float | None:
        known = [kw for kw in values if kw is not None]
        return round(min(fsum(known) * self.scale, self.limit_kw), 6) if known or not values else None

    def kw(self, summer: bool) -> float | None:
        return self.summer_kw if summer else self.winter_kw

    @property
    def annual_kw(self) -> float | None:
        """The lesser of the two seasons' sums, so one site's winter may cover another's [U]."""
        if self.summer_kw is None or self.winter_kw is None:
            return None
        return min(self.summer_kw, self.winter_kw)

    @property
    def summer_only_kw(self) -> float | None:
        """Summer's excess, which may be sold for that season alone [U]."""
        annual_kw = self.annual_kw
        return None if annual_kw is None else round((self.summer_kw or 0.0) - annual_kw, 6)

    @cached_property
    def notes(self) -> list[str]:
        """A sentence for each missing figure, naming the sites that it keeps out of a total."""
        names = defaultdict(list)
        for site in self.sites:
            for problem in site.problems:
                names[problem].append(site.der.name)
        return [
            f"Not counted in full, with {problem} in {self.year}: {listed(sites, 3)}."
            for problem, sites in names.items()
        ]


def method_of(der: Der) -> MeasurementMethod | None:
    """The one recorded or, failing that, the only one that it has figures for."""
    if der.measurement_method:
        return der.measurement_method
    has_fsl = der.summer_fsl_kw is not None or der.winter_fsl_kw is not None
    has_gld = der.summer_gld_kw is not None or der.winter_gld_kw is not None
    return None if has_fsl == has_gld else FSL if has_fsl else GLD


def type_of_site(der: Der) -> LoadManagementType | None:
    """The one recorded. Failing that, emergency if its generator may run only in one [S]."""
    is_limited = der.permit is Permit.EMERGENCY_ONLY
    return der.load_management_type or (LoadManagementType.EMERGENCY if is_limited else None)


def terms_of(ders: Sequence[Der], usual_lead_min: int) -> tuple[MeasurementMethod, int, LoadManagementType]:
    """A registration's method, lead time and type: those that most sites give. A blank follows them."""
    return (
        _commonest(map(method_of, ders), FSL),
        _commonest((der.lead_time_min for der in ders), usual_lead_min),
        _commonest(map(type_of_site, ders), LoadManagementType.PRE_EMERGENCY),
    )


def nominate(
    aggregation: Aggregation, rules: Rules, limits_kw: Mapping[int | None, float] | None = None
) -> Nomination:
    """Nominate each site once, under the `rules` of a day in the delivery year.

    `limits_kw` are an approval's, by DER id or None for the whole.
    """
    limits_kw, ders = limits_kw or {}, aggregation.ders
    firsts: dict[int | str, Der] = {}
    for der in ders:
        firsts.setdefault(der.site_id or der.site_key, der)
    method, lead_time_min, kind = terms_of(ders, rules.integer("load_management.lead_time_minutes"))
    factors = {zone: weather_factor(zone, rules) for zone in {der.zone for der in ders}}
    sites = [
        _nominate_site(der, method_of(der) or method, factors[der.zone], limits_kw.get(der.id, inf))
        for der in firsts.values()
    ]
    return Nomination(
        aggregation,
        DeliveryYear.of(rules.day),
        canonical_zone(_commonest((der.zone for der in ders), "")),
        method,
        lead_time_min,
        kind,
        sites,
        limits_kw.get(None, inf),
    )


def _commonest(values: Iterable[T | None], default: T) -> T:
    counts = Counter(value for value in values if value)
    return counts.most_common(1)[0][0] if counts else default


def _peak_kw(der: Der, summer: bool, factor: float | None) -> float | None:
    if summer:
        return der.plc_kw
    return None if der.winter_peak_load_kw is None or factor is None else der.winter_peak_load_kw * factor


def _nominate_site(
    der: Der, method: MeasurementMethod, factor: float | None, limit_kw: float
) -> SiteNomination:
    def season_kw(summer: bool) -> float | None:
        peak_kw, level_kw = _peak_kw(der, summer, factor), getattr(der, level_field(method, summer))
        if peak_kw is None or level_kw is None or der.capacity_loss_factor is None:
            return None
        return round(
            min(nominated_kw(method, summer, peak_kw, level_kw, der.capacity_loss_factor), limit_kw), 6
        )

    return SiteNomination(der, method, factor, season_kw(True), season_kw(False))
