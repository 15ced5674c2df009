"""What the desk should believe, from docs/what-may-be-sold.md. It imports nothing from the product."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime
from math import inf

POPULATION = {"Homes": 600}


@dataclass(frozen=True)
class Unit:
    """A DER on one day. Its fields have the names of the portfolio file's columns."""

    der: str
    account: str
    aggregation: str | None
    resource_type: str
    max_offer_kw: float
    cost_per_mwh: int
    max_load_kw: float = 0
    plc_kw: float | None = None
    submeter: str = ""
    retail_program: str = ""
    edc_consent_date: date | None = None
    start_date: date = date(2026, 12, 30)
    end_date: date = date(2029, 5, 31)
    removed: bool = False

    @property
    def reduces(self):
        return self.resource_type == "dr"


@dataclass
class Approval:
    """`limits_kw` is by DER, with None for the whole aggregation."""

    aggregation: str
    effective_on: date
    number: int
    units: list[Unit]
    limits_kw: dict
    last_day: date = date.max


@dataclass(frozen=True)
class Cap:
    """An override or a flag on hours paid at retail. With no `der`, it is on the aggregation's total."""

    aggregation: str
    der: str | None
    start: datetime
    end: datetime
    kw: float
    is_retail: bool = False


@dataclass
class Model:
    """Each of `changes` is a list of (first day, DER, values). `kw` is by (account, meter, day)."""

    units: dict[str, Unit] = field(default_factory=dict)
    changes: list[list] = field(default_factory=list)
    approvals: list[Approval] = field(default_factory=list)
    denied: dict[str, date] = field(default_factory=dict)
    caps: list[Cap] = field(default_factory=list)
    kw: dict[tuple, float] = field(default_factory=dict)

    def on(self, day):
        """Every DER, in the order in which they were recorded."""
        units = dict(self.units)
        for since, name, values in sorted((e for change in self.changes for e in change), key=lambda e: e[0]):
            if since <= day:
                units[name] = replace(units[name], **values)
        return units

    def members(self, aggregation, day):
        return [u for u in self.on(day).values() if u.aggregation == aggregation and not u.removed]

    def approval(self, aggregation, day):
        """The latest to have taken effect, even if it has ended."""
        begun = [a for a in self.approvals if a.aggregation == aggregation and a.effective_on <= day]
        return begun[-1] if begun else None

    def sold(self, aggregation, day):
        """The DERs that the aggregation may sell, each with the kW that it may sell as its max offer."""
        units = self.on(day)
        claims = [(rank, u) for rank, u in self._registered(units, day) if u.start_date <= day <= u.end_date]
        holders = {}
        for _, unit in sorted(claims, key=lambda claim: claim[0]):
            holders.setdefault(unit.account, unit.aggregation)
        held = [unit for _, unit in claims if holders[unit.account] == unit.aggregation]
        approved = {unit.der for unit in held if self.approval(unit.aggregation, day)}
        paid = [
            unit
            for unit in units.values()
            if not unit.removed
            and (
                unit.retail_program == "nem_all_in"
                or (
                    unit.retail_program == "nem"
                    and day < (unit.edc_consent_date or date.max)
                    and unit.der not in approved
                )
            )
        ]
        sold, room_kw = [], {}
        for unit in sorted(held, key=lambda u: (u.cost_per_mwh, list(units).index(u.der))):
            if unit.aggregation != aggregation:
                continue
            if any(p.der == unit.der or (p.account == unit.account and not unit.submeter) for p in paid):
                continue
            kw = unit.max_offer_kw
            if unit.reduces:
                kw = min(kw, room_kw.setdefault(unit.account, unit.max_load_kw))
                room_kw[unit.account] -= kw
            sold.append(replace(unit, max_offer_kw=kw))
        return sold

    def _registered(self, units, day):
        """Each DER as its registration has it, with the rank of that claim on its account."""
        for place, unit in enumerate(units.values()):
            home = unit.aggregation
            is_undecided = home and not self.approval(home, day) and day < self.denied.get(home, date.max)
            if is_undecided and not unit.removed:
                yield (0, 0, place), unit
        for approval in self.approvals:
            if approval is self.approval(approval.aggregation, day) and day <= approval.last_day:
                for old in approval.units:
                    now = units[old.der]
                    if now.removed or not now.start_date <= day <= now.end_date:
                        continue
                    kw = min(old.max_offer_kw, now.max_offer_kw)
                    unit = replace(old, max_offer_kw=kw, cost_per_mwh=now.cost_per_mwh)
                    yield (-approval.effective_on.toordinal(), -approval.number, 0), unit

    def scale(self, aggregation, day):
        sites = {unit.account for unit in self.sold(aggregation, day)}
        return POPULATION[aggregation] / len(sites) if sites and aggregation in POPULATION else 1.0

    def allowed_kw(self, aggregation, day, start, end):
        """What each DER may give between two instants of the day, and what the aggregation may, scaled."""
        approval = self.approval(aggregation, day)
        limits = list(approval.limits_kw.items()) if approval else []
        limits += [
            (cap.der, cap.kw)
            for cap in self.caps
            if cap.start < end and start < cap.end and (cap.der or cap.aggregation == aggregation)
        ]
        scale = self.scale(aggregation, day)
        by_der = {
            unit.der: min([unit.max_offer_kw, *(kw for der, kw in limits if der == unit.der)])
            for unit in self.sold(aggregation, day)
        }
        whole_kw = min((kw for der, kw in limits if der is None), default=inf)
        return by_der, min(sum(by_der.values()) * scale, whole_kw)
