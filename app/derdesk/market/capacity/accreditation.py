"""What DERs are worth in the capacity market. The formulas are from PJM's DERA design slides [P]."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum
from math import fsum

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.market.clock import DeliveryYear
from derdesk.market.load_management.nomination import Nomination, SiteNomination, weather_factor_key
from derdesk.market.portfolio import INJECTING, REDUCING, Der, ResourceType, Technology
from derdesk.market.rules import MissingRuleError, Rule, Rules


class AccreditationRegime(StrEnum):
    """The rules by which DERs are accredited: FPR and EFORd, or ELCC class ratings.

    Both rate solar, wind and storage by ELCC class. They differ on generators and load reductions.
    """

    CLASSIC = "classic"
    ELCC = "elcc"

    @property
    def label(self) -> str:
        return "FPR and EFORd" if self is AccreditationRegime.CLASSIC else "ELCC class ratings"


class RatingClass(StrEnum):
    """The ELCC classes that a generator or wind turbine may be put in."""

    DIESEL = "diesel_utility"
    GAS_CT = "gas_ct"
    GAS_CT_DUAL_FUEL = "gas_ct_dual_fuel"
    GAS_CC = "gas_cc"
    STEAM = "steam"
    LANDFILL = "landfill"
    HYDRO = "hydro_intermittent"
    ONSHORE_WIND = "onshore_wind"
    OFFSHORE_WIND = "offshore_wind"


_CLASS_OF = {
    Technology.SOLAR: "solar_fixed",
    Technology.SOLAR_TRACKING: "solar_tracking",
    Technology.WIND: "onshore_wind",
}
_TELLING_WORDS = {
    "landfill": RatingClass.LANDFILL,
    "hydroelectric": RatingClass.HYDRO,
    "steam": RatingClass.STEAM,
    "turbine": RatingClass.GAS_CT,
}
_STORAGE = (Technology.BATTERY, Technology.EV)
# Longest first. Each names a class that the rule table rates, as in `elcc_storage_4h`.
_STORAGE_HOURS = (10, 8, 6, 4)
_INTERMITTENT = (RatingClass.LANDFILL, RatingClass.HYDRO, RatingClass.ONSHORE_WIND, RatingClass.OFFSHORE_WIND)


@dataclass(frozen=True, slots=True)
class DerCapacityTerms:
    """A user's capacity choices for one DER. The floor, in $/MW-day, is for one in front of the meter."""

    nominated_kw: float | None = None
    rating_class: RatingClass | None = None
    floor_price: Decimal | None = None


@dataclass(frozen=True, slots=True)
class AccreditedPart:
    """A DER's load reduction or its injection. A load reduction's ICAP is its nominated value."""

    icap_kw: float = 0.0
    ucap_kw: float = 0.0
    basis: str = ""
    assumption: str = ""

    def multiply(self, icap_factor: float, ucap_factor: float, why: str) -> "AccreditedPart":
        if not self.icap_kw or icap_factor == ucap_factor == 1:
            return self
        basis = self.basis if ucap_factor == 1 else f"{self.basis}, {why}"
        return AccreditedPart(self.icap_kw * icap_factor, self.ucap_kw * ucap_factor, basis, self.assumption)


NOTHING = AccreditedPart()
_NO_PLANT = AccreditedPart(basis="no injection, as it does not generate")


@dataclass(frozen=True, slots=True)
class DerCapacityValue:
    """A DER's accredited capacity: its load reduction plus its injection.

    With a `problem` the value is unknown, and `missing_rule` may name the figure that would settle it.

    The parts of a sampled home stand for `scale` homes. `left_out` says why a DER may not sell capacity.
    """

    der: Der
    terms: DerCapacityTerms
    reduction: AccreditedPart = NOTHING
    injection: AccreditedPart = NOTHING
    problem: str = ""
    missing_rule: Rule | None = None
    scale: float = 1.0
    left_out: str = ""

    @property
    def ucap_kw(self) -> float:
        return self.reduction.ucap_kw + self.injection.ucap_kw

    @property
    def known_ucap_kw(self) -> float | None:
        return None if self.problem else round(self.ucap_kw, 6)

    @property
    def icap_kw(self) -> float:
        return self.reduction.icap_kw + self.injection.icap_kw

    @property
    def basis(self) -> str:
        if self.left_out:
            return f"Left out: {self.left_out}"
        return self.problem or "; plus ".join(filter(None, [self.reduction.basis, self.injection.basis]))

    @property
    def assumption(self) -> str:
        return self.reduction.assumption or self.injection.assumption

    def expected_kw(self, balancing_ratio: float = 1.0) -> float:
        """In a PAI, if all of it is committed. A load reduction owes its nominated value at any ratio."""
        return self.reduction.icap_kw + self.injection.ucap_kw * min(balancing_ratio, 1.0)

    @property
    def test_kw(self) -> float:
        """Solar and wind cannot call up their nameplate, so a test asks only for their UCAP."""
        weather_bound = self.der.technology in _CLASS_OF
        return self.reduction.icap_kw + (self.injection.ucap_kw if weather_bound else self.injection.icap_kw)


class _UnvaluedError(Exception):
    """Its text says why a DER cannot be valued."""


def regime_in_force(rules: Rules) -> AccreditationRegime:
    try:
        return AccreditationRegime(rules.text("capacity.regime").lower())
    except ValueError:
        raise InputError("The accreditation regime under Settings › Rules must be classic or elcc.") from None


def class_title(rating_class: str, rules: Rules) -> str:
    return rules.book.rules[f"capacity.elcc_{rating_class}"].title.partition(": ")[2]


def value_der(
    der: Der, terms: DerCapacityTerms, regime: AccreditationRegime, rules: Rules
) -> DerCapacityValue:
    """The UCAP of a DER that has its site to itself (PJM's DERA design slides) [P].

    Accrediting load reductions and generators by ELCC class is [U].
    """
    return value_site([(der, terms)], regime, rules)[0]


def value_site(
    ders: Sequence[tuple[Der, DerCapacityTerms]], regime: AccreditationRegime, rules: Rules
) -> list[DerCapacityValue]:
    """The values of one site's DERs, in order. Its PLC and max load count once, shared pro rata."""
    alone = [_value_before_site(der, terms, regime, rules) for der, terms in ders]
    nominated_kw = fsum(value.reduction.icap_kw for value in alone if _is_under_plc(value.der))
    plant_kw = fsum(value.injection.ucap_kw for value in alone if _serves_load(value.der))
    return [
        value
        if value.problem
        else DerCapacityValue(
            value.der, value.terms, _share_plc(value, nominated_kw), _net_injection(value, plant_kw)
        )
        for value in alone
    ]


def value_nomination(
    nomination: Nomination, regime: AccreditationRegime, rules: Rules
) -> list[DerCapacityValue]:
    """A load management registration's sites, unscaled: annual nominated value x the rating [U].

    Each counts for what it has in the season with the lesser sum, so that they add up to the annual value.
    """
    summer = nomination.annual_kw == nomination.summer_kw
    terms, season = DerCapacityTerms(), "summer" if summer else "winter"

    def value(site: SiteNomination) -> DerCapacityValue:
        kw = site.kw(summer)
        try:
            if site.weather_factor is None and (key := weather_factor_key(site.der.zone)):
                raise MissingRuleError(rules.book.rules[key], rules.day)
            if kw is None or nomination.annual_kw is None:
                problem = f"It has {listed(site.problems)}" if site.problems else "No site has both seasons"
                return DerCapacityValue(site.der, terms, problem=problem)
            part = _rate_reduction(kw, regime, rules)
        except _UnvaluedError as error:
            return DerCapacityValue(site.der, terms, problem=str(error))
        except MissingRuleError as error:
            problem = f"No figure for {error.rule.title}"
            return DerCapacityValue(site.der, terms, problem=problem, missing_rule=error.rule)
        basis = f"{part.basis}, by its {season} {site.method.name}"
        return DerCapacityValue(site.der, terms, AccreditedPart(kw, part.ucap_kw, basis))

    by_id = {site.der.id: value(site) for site in nomination.sites}
    shared = AccreditedPart(basis="nominated with its site's first DER")
    return [by_id.get(der.id) or DerCapacityValue(der, terms, shared) for der in nomination.aggregation.ders]


def scale_value(value: DerCapacityValue, scale: float) -> DerCapacityValue:
    """A sampled home's value, standing for its part of the population."""
    why = f"× {scale:,.3f} for the homes not metered"
    reduction, injection = (part.multiply(scale, scale, why) for part in (value.reduction, value.injection))
    return replace(value, reduction=reduction, injection=injection, scale=scale)


def cap_at_limit(values: Sequence[DerCapacityValue], limit_kw: float) -> list[DerCapacityValue]:
    """Cut values pro rata to an approved limit, which binds nominated kW plus injection [D]."""
    factor = min(limit_kw / (fsum(value.expected_kw() for value in values) or 1), 1.0)
    room_kw = limit_kw - factor * fsum(value.reduction.icap_kw for value in values)
    icap_factor = min(max(room_kw, 0.0) / (fsum(value.injection.icap_kw for value in values) or 1), 1.0)
    why = f"cut to the approved limit of {_kw(limit_kw)}"
    return [
        replace(
            value,
            reduction=value.reduction.multiply(factor, factor, why),
            injection=value.injection.multiply(icap_factor, factor, why),
        )
        for value in values
    ]


def _is_under_plc(der: Der) -> bool:
    return der.resource_type is not ResourceType.EE


def _serves_load(der: Der) -> bool:
    return der.resource_type is not ResourceType.FTM


def _value_before_site(
    der: Der, terms: DerCapacityTerms, regime: AccreditationRegime, rules: Rules
) -> DerCapacityValue:
    """Its injection is still that of its whole plant."""
    try:
        if der.resource_type is None:
            raise _UnvaluedError("Its resource type is not recorded")
        reduction = _reduction(der, terms, regime, rules) if der.resource_type in REDUCING else NOTHING
        plant = _plant(der, terms, regime, rules) if der.resource_type in INJECTING else NOTHING
        if plant not in (NOTHING, _NO_PLANT) and _serves_load(der):
            _recorded(der.max_load_kw, "max load")
    except _UnvaluedError as error:
        return DerCapacityValue(der, terms, problem=str(error))
    except MissingRuleError as error:
        return DerCapacityValue(
            der, terms, problem=f"No figure for {error.rule.title}", missing_rule=error.rule
        )
    return DerCapacityValue(der, terms, reduction, plant)


def _share_plc(value: DerCapacityValue, site_nominated_kw: float) -> AccreditedPart:
    plc_kw = value.der.plc_kw or 0.0
    if site_nominated_kw <= plc_kw or not _is_under_plc(value.der):
        return value.reduction
    share = plc_kw / site_nominated_kw
    return value.reduction.multiply(share, share, f"cut to its share of the site's {_kw(plc_kw)} PLC")


def _recorded(value: float | None, name: str) -> float:
    if value is None:
        raise _UnvaluedError(f"Its {name} is not recorded")
    return value


def _kw(value: float) -> str:
    return f"{value:,.1f}".removesuffix(".0") + " kW"


def _rating(rating_class: str, rules: Rules) -> tuple[float, str]:
    percent = rules.number(f"capacity.elcc_{rating_class}")
    if percent > 100:
        raise _UnvaluedError(f"Its class rating under Settings › Rules is {percent:g}%, which is over 100%")
    return percent / 100, f"{percent:g}% ({class_title(rating_class, rules)})"


def _reduction(
    der: Der, terms: DerCapacityTerms, regime: AccreditationRegime, rules: Rules
) -> AccreditedPart:
    if der.is_efficiency and (why := efficiency_note(rules)):
        return AccreditedPart(basis="0 kW", assumption=why)
    nominated_kw = (
        _recorded(der.max_offer_kw, "max offer") if terms.nominated_kw is None else terms.nominated_kw
    )
    if der.resource_type is ResourceType.EE:
        share = min(rules.number("capacity.efficiency_credit") / 100, 1.0)
        whole = AccreditedPart(nominated_kw, nominated_kw, f"{_kw(nominated_kw)} nominated")
        return whole.multiply(share, share, f"of which {share:.0%} counts")
    return _rate_reduction(min(nominated_kw, _recorded(der.plc_kw, "PLC")), regime, rules)


def efficiency_note(rules: Rules) -> str:
    """Says so in a year in which energy efficiency earns nothing [S]. Otherwise empty."""
    if rules.number("capacity.efficiency_credit") > 0:
        return ""
    return f"Energy efficiency earns no capacity in {DeliveryYear.of(rules.day)}"


def reduction_rating(regime: AccreditationRegime, rules: Rules) -> float:
    """The kW of UCAP that a nominated kW is worth."""
    try:
        return _rate_reduction(1.0, regime, rules).ucap_kw
    except _UnvaluedError as error:
        raise InputError(f"{error}.") from None


def _rate_reduction(nominated_kw: float, regime: AccreditationRegime, rules: Rules) -> AccreditedPart:
    if regime is AccreditationRegime.CLASSIC:
        factor = rules.number("capacity.fpr")
        words = f"FPR {factor:g}"
    else:
        factor, words = _rating("demand_resource", rules)
    return AccreditedPart(nominated_kw, nominated_kw * factor, f"{_kw(nominated_kw)} nominated × {words}")


def _net_injection(value: DerCapacityValue, site_plant_kw: float) -> AccreditedPart:
    der, plant = value.der, value.injection
    if plant in (NOTHING, _NO_PLANT):
        return plant
    ucap_kw, basis = plant.ucap_kw, plant.basis
    if _serves_load(der):
        max_load_kw, share = der.max_load_kw or 0.0, ucap_kw / site_plant_kw if site_plant_kw else 1.0
        whose = f"{_kw(max_load_kw * share)} of the site's " if share < 1 else ""
        ucap_kw = max(ucap_kw - max_load_kw * share, 0.0)
        basis = f"{basis}, less {whose}{_kw(max_load_kw)} max load"
    # The ICAP equivalent is what the UCAP that is left would be without its rating.
    icap_kw = plant.icap_kw * ucap_kw / plant.ucap_kw if ucap_kw else 0.0
    limit_kw = der.max_injection_kw
    if limit_kw is None:
        return AccreditedPart(
            icap_kw, ucap_kw, basis, plant.assumption or "No max injection is recorded, so none is applied"
        )
    if ucap_kw > limit_kw:
        basis += f", cut to {_kw(limit_kw)} max injection"
    return AccreditedPart(min(icap_kw, limit_kw), min(ucap_kw, limit_kw), basis, plant.assumption)


def _plant(der: Der, terms: DerCapacityTerms, regime: AccreditationRegime, rules: Rules) -> AccreditedPart:
    """As if it stood in front of the meter, with no limit on its injection."""
    if der.technology in (Technology.LOAD, Technology.EFFICIENCY):
        return _NO_PLANT
    if der.technology is None:
        raise _UnvaluedError("Its technology is not recorded")
    icap_kw, assumption = _recorded(der.nameplate_kw, "nameplate"), ""
    rating_class: str | None = terms.rating_class if needs_rating_class(der) else None
    if der.technology in _STORAGE:
        icap_kw, rating_class, assumption = _storage(icap_kw, der.energy_kwh)
    elif der.technology in _CLASS_OF:
        rating_class = rating_class or _CLASS_OF[der.technology]
    elif regime is AccreditationRegime.CLASSIC and rating_class not in _INTERMITTENT:
        eford = _recorded(der.eford, "EFORd")
        return AccreditedPart(icap_kw, icap_kw * (1 - eford), f"{_kw(icap_kw)} × (1 − EFORd {eford:g})")
    if rating_class is None:
        rating_class = _likely_class(der, rules)
        assumption = f"No class is chosen, so it is rated as {class_title(rating_class, rules)}"
    factor, words = _rating(rating_class, rules)
    return AccreditedPart(icap_kw, icap_kw * factor, f"{_kw(icap_kw)} × {words}", assumption)


def needs_rating_class(der: Der) -> bool:
    """Whether the user chooses the DER's ELCC class. For the others, the technology settles it."""
    return der.technology in (Technology.GENERATOR, Technology.WIND)


def _likely_class(der: Der, rules: Rules) -> RatingClass:
    described = f"{der.generator_type} {der.fuel}".lower()
    if told := next((found for word, found in _TELLING_WORDS.items() if word in described), None):
        return told
    try:
        return RatingClass(rules.text("capacity.default_generator_class"))
    except ValueError:
        choices = ", ".join(RatingClass)
        raise InputError(
            f"The default generator class under Settings › Rules must be one of {choices}."
        ) from None


def _storage(power_kw: float, energy_kwh: float | None) -> tuple[float, str, str]:
    """The longest class that it fills. Short of the shortest, only the power that lasts so long counts."""
    shortest = _STORAGE_HOURS[-1]
    if energy_kwh is None:
        return (
            power_kw,
            f"storage_{shortest}h",
            f"No energy is recorded, so it is taken to last {shortest} hours",
        )
    hours = next((hours for hours in _STORAGE_HOURS if energy_kwh + 1e-9 >= hours * power_kw), shortest)
    return min(power_kw, energy_kwh / hours), f"storage_{hours}h", ""


@dataclass(frozen=True)
class SiteOption:
    """One way for a site to take part, and what it would be worth if its EDC set no injection limit."""

    value: DerCapacityValue
    unlimited_ucap_kw: float | None
    is_current: bool


def site_options(
    der: Der, terms: DerCapacityTerms, regime: AccreditationRegime, rules: Rules
) -> list[SiteOption]:
    """The four ways for a behind-the-meter site."""
    if der.resource_type in (ResourceType.FTM, ResourceType.EE):
        raise InputError(
            f"{der.name} has no load behind its meter to reduce, so it has only one way to take part."
        )
    # An injection-only DER's max offer is net of its load; as a reduction, all its output could count.
    site = der if der.resource_type in REDUCING else replace(der, max_offer_kw=der.nameplate_kw)
    options = []
    for way in (ResourceType.BTMG, ResourceType.DR, ResourceType.FTM, ResourceType.DRWI):
        variant = replace(site, resource_type=way)
        unlimited = value_der(replace(variant, max_injection_kw=None), terms, regime, rules)
        options.append(
            SiteOption(
                value_der(variant, terms, regime, rules), unlimited.known_ucap_kw, way is der.resource_type
            )
        )
    return options
