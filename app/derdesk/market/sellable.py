"""What each aggregation may sell on a day, and why the rest may not be sold.

Offers, dispatch, telemetry, capacity, compliance and settlement all take their DERs from here. The rules
are our cautious reading of PJM's tariff, section 1.4C [D]. That a site's max load counts once is PJM's [P].
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import cached_property

from derdesk.base.wording import listed
from derdesk.market.clock import show_day
from derdesk.market.display import show_value
from derdesk.market.labels import market_labels
from derdesk.market.load_management.nomination import as_load_management
from derdesk.market.portfolio import (
    INJECTING,
    Aggregation,
    Der,
    Market,
    ParticipationModel,
    ResourceType,
    RetailProgram,
    may_share_site,
)
from derdesk.market.records.der_fields import DER
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.registration.inventory import as_approved
from derdesk.market.registration.review import ApprovedLimit, RegistrationRevision, ReviewStage

# Capacity must offer energy, and SECR is dispatched through the energy offer, so neither goes without it.
_WITH_ENERGY = frozenset({Market.ENERGY, Market.CAPACITY, Market.SECR})
_EVERY_MARKET = frozenset(Market)
_ENERGY_ONLY = frozenset({Market.ENERGY})
_CAPACITY_ONLY = frozenset({Market.CAPACITY})
_STILL_LISTED = "though PJM's registration still lists it"


class UnsellableReason(StrEnum):
    """Why something may not be sold."""

    OUT_OF_TERM = "out_of_term"
    DENIED = "denied"
    TERMINATED = "terminated"
    NOT_APPROVED = "not_approved"
    WITHDRAWN = "withdrawn"
    PAID_AT_RETAIL = "paid_at_retail"
    NO_SUBMETER = "no_submeter"
    SOLD_ELSEWHERE = "sold_elsewhere"
    SITE_MAX_LOAD = "site_max_load"


@dataclass(frozen=True, slots=True)
class LeftOut:
    """A DER that sells nothing or, where `partly`, only some of its markets or kW.

    `why` is a clause that follows the DER's name, or several names.
    """

    der: Der
    reason: UnsellableReason
    why: str
    partly: bool = False


@dataclass(frozen=True)
class Approval:
    """The approved revision that last took effect, even if it has ended, with the DERs that it covers."""

    revision: RegistrationRevision
    inventory: Sequence[Der]


@dataclass(frozen=True, eq=False)
class Sellable:
    """One aggregation as it may be sold on a day.

    `aggregation` holds only the DERs that sell something, each with only the markets and the max offer that
    it may sell. `limits` came with the approval. `ended` says why the registration sells nothing at all.
    `no_capacity` are the DERs that do not list capacity and, for a retail program, could not.
    `moved` are sold under the approval, though the portfolio has them elsewhere.
    """

    aggregation: Aggregation
    left_out: tuple[LeftOut, ...] = ()
    limits: tuple[ApprovedLimit, ...] = ()
    is_approved: bool = False
    ended: str = ""
    moved: tuple[Der, ...] = ()
    no_capacity: tuple[LeftOut, ...] = ()

    @property
    def ders(self) -> tuple[Der, ...]:
        return self.aggregation.ders

    @property
    def scale(self) -> float:
        return self.aggregation.scale

    @cached_property
    def notes(self) -> list[str]:
        """A sentence for each reason, naming the DERs that it applies to."""
        if self.ended:
            return [self.ended]
        names: dict[tuple[bool, str], list[str]] = defaultdict(list)
        for each in self.left_out:
            names[each.partly, each.why].append(each.der.name)
        return [
            f"{listed(ders, 3)} {'is' if len(ders) == 1 else 'are'} "
            f"{'sold only in part' if partly else 'left out'}: {why}."
            for (partly, why), ders in names.items()
        ]

    @property
    def offer_notes(self) -> list[str]:
        """`notes`, and what is sold only because the approval holds it."""
        if not self.moved:
            return self.notes
        names, verb = listed([der.name for der in self.moved], 3), "is" if len(self.moved) == 1 else "are"
        return [
            *self.notes,
            f"{names} {verb} no longer in {self.aggregation.name}, but still offered under its approved "
            "registration. Submit a revision.",
        ]


@dataclass
class _Draft:
    """An aggregation while its DERs are being sifted."""

    aggregation: Aggregation
    ders: list[Der]
    revision: RegistrationRevision | None = None
    left_out: list[LeftOut] = field(default_factory=list)
    ended: str = ""
    no_capacity: list[LeftOut] = field(default_factory=list)

    def leave_out(self, ders: Iterable[Der], reason: UnsellableReason, why: str) -> None:
        self.left_out += [LeftOut(der, reason, why) for der in ders]


def find_sellable(
    portfolio: Portfolio, approvals: Mapping[int, Approval], denials: Mapping[int, date], day: date
) -> dict[int, Sellable]:
    """Every aggregation, by id, in order of name.

    All three hold on `day`. `denials` gives the day on which a registration was first denied.
    """
    drafts = [
        _registered(portfolio, each, approvals.get(each.id), denials.get(each.id), day)
        for each in portfolio.aggregations
    ]
    for draft in drafts:
        _keep_in_term(draft, day)
        if draft.aggregation.is_load_management:
            draft.ders = list(map(as_load_management, draft.ders))
    shared = _shared_accounts(drafts)
    _sell_each_site_once(drafts, shared)
    _sell_capacity_once(shared)
    retail = _RetailPrograms(portfolio, drafts, day)
    for draft in drafts:
        retail.apply(draft)
        _hold_to_max_load(draft)
    return {
        draft.aggregation.id: Sellable(
            replace(draft.aggregation, ders=tuple(draft.ders)),
            tuple(draft.left_out),
            draft.revision.limits if draft.revision else (),
            draft.revision is not None,
            draft.ended,
            _moved(portfolio, draft),
            tuple(draft.no_capacity),
        )
        for draft in drafts
    }


def _moved(portfolio: Portfolio, draft: _Draft) -> tuple[Der, ...]:
    recorded, approved = portfolio.records[DER.table], draft.ders if draft.revision else ()
    return tuple(der for der in approved if recorded[der.id].aggregation_id != draft.aggregation.id)


def not_in_portfolio(aggregation: Aggregation, day: date) -> Sellable:
    why = f"{aggregation.name} is not in the portfolio on {show_day(day)}."
    return Sellable(replace(aggregation, ders=()), ended=why)


def term_boundaries(portfolio: Portfolio, approvals: Iterable[Approval]) -> list[int]:
    """The ordinal of each day on which a term or a consent begins, or a term has just ended."""
    terms = {(der.start_date, der.end_date) for der in portfolio.ders}
    terms |= {(der.edc_consent_date, None) for der in portfolio.ders if der.edc_consent_date}
    for approval in approvals:
        terms |= {(der.start_date, der.end_date) for der in approval.inventory}
        terms.add((None, approval.revision.last_day))
    starts = {start.toordinal() for start, _ in terms if start}
    return sorted(starts | {end.toordinal() + 1 for _, end in terms if end})


def _registered(
    portfolio: Portfolio, aggregation: Aggregation, approval: Approval | None, denied: date | None, day: date
) -> _Draft:
    """An approved inventory trades as approved. With no decision recorded, the DERs trade as they stand."""
    draft = _Draft(aggregation, [])
    if approval and not approval.revision.has_ended(day):
        recorded = portfolio.records[DER.table]
        inventory = [der for der in approval.inventory if der.id in recorded]
        draft.revision = approval.revision
        draft.ders = [
            kept
            for der in as_approved(inventory, recorded, aggregation.id)
            if (kept := _not_withdrawn(draft, der, portfolio, day))
        ]
        approved = {der.id for der in inventory}
        waiting = (der for der in aggregation.ders if der.id not in approved)
        draft.leave_out(waiting, UnsellableReason.NOT_APPROVED, "not in the approved registration")
        return draft
    if approval and approval.revision.last_day:
        is_denied = approval.revision.stage is ReviewStage.DENIED
        reason = UnsellableReason.DENIED if is_denied else UnsellableReason.TERMINATED
        what = f"{'was overturned after' if is_denied else 'ended on'} {show_day(approval.revision.last_day)}"
    elif denied:
        reason, what = UnsellableReason.DENIED, f"was denied on {show_day(denied)}"
    else:
        draft.ders = list(aggregation.ders)
        return draft
    draft.ended = f"The registration of {aggregation.name} {what}."
    draft.leave_out(aggregation.ders, reason, f"the registration {what}")
    return draft


def _not_withdrawn(draft: _Draft, approved: Der, portfolio: Portfolio, day: date) -> Der | None:
    """What the portfolio has given up since the approval counts at once, as a lower max offer does."""
    der: Der = portfolio.records[DER.table][approved.id]
    is_archived = portfolio.is_archived(DER, der.id)
    if (der is approved and not is_archived) or not approved.in_term(day):
        return approved
    if is_archived:
        why = "removed from the portfolio"
    elif not der.in_term(day):
        why = _why_out_of_term(der, day)
    elif draft.aggregation.is_load_management:
        return approved
    elif dropped := (approved.markets or _ENERGY_ONLY) - (der.markets or _ENERGY_ONLY):
        why = f"taken out of {market_labels(dropped)}, {_STILL_LISTED}"
        return _without(draft, approved, dropped, UnsellableReason.WITHDRAWN, why)
    else:
        return approved
    draft.leave_out([approved], UnsellableReason.WITHDRAWN, f"{why}, {_STILL_LISTED}")
    return None


def _why_out_of_term(der: Der, day: date) -> str:
    if der.start_date and day < der.start_date:
        return f"the term starts on {show_day(der.start_date)}"
    return f"the term ended on {show_day(der.end_date or day)}"


def _keep_in_term(draft: _Draft, day: date) -> None:
    outside = [der for der in draft.ders if not der.in_term(day)]
    for der in outside:
        draft.leave_out([der], UnsellableReason.OUT_OF_TERM, _why_out_of_term(der, day))
    if outside:
        draft.ders = [der for der in draft.ders if der.in_term(day)]


def _site_key(der: Der) -> int | str:
    return der.site_id or der.site_key


def _shared_accounts(drafts: Sequence[_Draft]) -> list[list[tuple[_Draft, Der]]]:
    """The places of each site that stands more than once."""
    keys = [_site_key(der) for draft in drafts for der in draft.ders]
    if len(set(keys)) == len(keys):
        return []
    shared: dict[object, list[tuple[_Draft, Der]]] = {
        key: [] for key, count in Counter(keys).items() if count > 1
    }
    places = ((draft, der) for draft in drafts for der in draft.ders)
    for key, place in zip(keys, places, strict=True):
        if key in shared:
            shared[key].append(place)
    return list(shared.values())


def _sell_each_site_once(drafts: Sequence[_Draft], shared: Iterable[list[tuple[_Draft, Der]]]) -> None:
    """The latest approval has the site. Without one, it stays where it was first recorded."""

    def precedence(place: tuple[_Draft, Der]) -> tuple[int, int, int]:
        revision, der = place[0].revision, place[1]
        if revision and revision.effective_on:
            return -revision.effective_on.toordinal(), -revision.id, der.id
        return 0, 0, der.id

    losing: dict[int, set[int]] = defaultdict(set)
    for places in shared:
        kept: list[tuple[_Draft, Der]] = []
        for draft, der in sorted(places, key=precedence):
            rivals = (
                holder
                for holder, other in kept
                if holder is not draft
                and not may_share_site(draft.aggregation, der, holder.aggregation, other)
            )
            rival = next(rivals, None)
            if rival is None:
                if not any(holder is draft and other.markets == der.markets for holder, other in kept):
                    kept.append((draft, der))
                continue
            losing[draft.aggregation.id].add(der.id)
            draft.leave_out(
                [der], UnsellableReason.SOLD_ELSEWHERE, f"the account is sold in {rival.aggregation.name}"
            )
    for draft in drafts:
        if lost := losing.get(draft.aggregation.id):
            draft.ders = [der for der in draft.ders if der.id not in lost]


def _sell_capacity_once(shared: Iterable[list[tuple[_Draft, Der]]]) -> None:
    """Load management sells a site's capacity, so a tick in its economic registration counts for nothing."""
    managed: dict[int | str, str] = {}
    others: dict[int, _Draft] = {}
    for places in shared:
        for draft, der in places:
            if draft.aggregation.is_load_management:
                managed[_site_key(der)] = draft.aggregation.name
            elif draft.aggregation.model is ParticipationModel.ECONOMIC_DR:
                others[draft.aggregation.id] = draft

    def rest_of(draft: _Draft, der: Der) -> Der | None:
        if (holder := managed.get(_site_key(der))) is None:
            return der
        why = f"the account's capacity is sold in {holder}"
        return _without(draft, der, _CAPACITY_ONLY, UnsellableReason.SOLD_ELSEWHERE, why)

    for draft in others.values() if managed else ():
        draft.ders = [kept for der in draft.ders if (kept := rest_of(draft, der))]


class _RetailPrograms:
    """What retail programs already pay for, at each DER and on each site's meter."""

    def __init__(self, portfolio: Portfolio, drafts: Sequence[_Draft], day: date) -> None:
        approved = {
            der.id
            for draft in drafts
            if draft.revision
            for der in draft.ders
            if der.retail_program and der.markets & _WITH_ENERGY
        }
        self._own: dict[int, tuple[frozenset[Market], str]] = {}
        self._on_meter: dict[object, tuple[frozenset[Market], Der]] = {}
        # Also those in no aggregation, whose output still passes through the site's meter.
        for der in portfolio.ders:
            if not (der.retail_program or der.retail_products):
                continue
            paid, why = _paid_at_retail(der, day, is_approved=der.id in approved)
            if not paid:
                continue
            self._own[der.id] = paid, why
            if der.account and Market.ENERGY in paid and _shows_on_the_meter(der):
                key = _site_key(der)
                earlier = self._on_meter.get(key, (frozenset[Market](), der))[0]
                self._on_meter[key] = earlier | (paid if paid == _EVERY_MARKET else _WITH_ENERGY), der

    def apply(self, draft: _Draft) -> None:
        if self._own:
            draft.ders = [kept for der in draft.ders if (kept := self._unpaid_part(draft, der))]

    def _unpaid_part(self, draft: _Draft, der: Der) -> Der | None:
        kept: Der | None = der
        if own := self._own.get(der.id):
            kept = _without(draft, der, own[0], UnsellableReason.PAID_AT_RETAIL, own[1])
        paid, payee = self._on_meter.get(_site_key(der), (None, der))
        if kept and paid and payee.id != der.id and not der.submeter:
            why = f"with no submeter, the site's meter also counts {payee.name}, which is paid at retail"
            kept = _without(draft, kept, paid, UnsellableReason.NO_SUBMETER, why)
        return kept


def _paid_at_retail(der: Der, day: date, *, is_approved: bool) -> tuple[frozenset[Market], str]:
    """The EDC reviews a registration, so an approval stands for its consent to a net-metered DER."""
    if RetailProgram.NEM_ALL_IN in der.retail_programs:
        return _EVERY_MARKET, "an all-in net metering rate already pays for every product"
    paid = der.retail_products | (_WITH_ENERGY if Market.ENERGY in der.retail_products else frozenset())
    consented = der.edc_consent_date
    if RetailProgram.NEM in der.retail_programs and not is_approved and day < (consented or date.max):
        lack = f"is from {show_day(consented)}" if consented else "is not recorded"
        return paid | _WITH_ENERGY, f"net metering pays for the energy, and the EDC's consent {lack}"
    return paid, f"a retail program already pays for {market_labels(der.retail_products)}"


def _shows_on_the_meter(der: Der) -> bool:
    return der.is_net_metered or der.resource_type in INJECTING


def _without(
    draft: _Draft, der: Der, barred: frozenset[Market], reason: UnsellableReason, why: str
) -> Der | None:
    """A DER with no markets recorded is taken to sell energy."""
    markets = der.markets or _ENERGY_ONLY
    if markets.isdisjoint(barred):
        if Market.CAPACITY in barred:
            draft.no_capacity.append(LeftOut(der, reason, why))
        return der
    left = markets - barred
    draft.left_out.append(LeftOut(der, reason, why, partly=bool(left)))
    return replace(der, markets=left) if left else None


def _hold_to_max_load(draft: _Draft) -> None:
    """A site cannot drop more load than it has. Its cheapest DERs have the first call on it."""
    only_reduces = draft.aggregation.model is ParticipationModel.ECONOMIC_DR
    reducing, injecting = (ResourceType.DR, ResourceType.DRWI), () if only_reduces else (ResourceType.DRWI,)
    sites = defaultdict(list)
    for der in draft.ders:
        if der.max_load_kw and der.max_offer_kw and (only_reduces or der.resource_type in reducing):
            sites[_site_key(der)].append(der)
    cut: dict[int, Der] = {}
    for ders in sites.values():
        max_load_kw = room_kw = max(map(_max_load_kw, ders))
        for der in sorted(ders, key=_merit) if len(ders) > 1 else ders:
            injects = der.resource_type in injecting
            offer_kw = der.max_offer_kw or 0.0
            # With no max injection recorded, nothing says that the rest cannot be injected.
            injection_kw = (offer_kw if der.max_injection_kw is None else der.max_injection_kw) * injects
            allowed_kw = min(offer_kw, room_kw + injection_kw)
            room_kw = max(room_kw - max(allowed_kw - injection_kw, 0.0), 0.0)
            if allowed_kw < offer_kw - 1e-6:
                cut[der.id] = replace(der, max_offer_kw=allowed_kw)
                why = f"the site's max load is {show_value(float(max_load_kw))} kW"
                draft.left_out.append(LeftOut(der, UnsellableReason.SITE_MAX_LOAD, why, partly=True))
    if cut:
        draft.ders = [cut.get(der.id, der) for der in draft.ders]


def _max_load_kw(der: Der) -> float:
    return der.max_load_kw or 0.0


def _merit(der: Der) -> tuple[Decimal, int]:
    return Decimal("Infinity") if der.cost_per_mwh is None else der.cost_per_mwh, der.id
