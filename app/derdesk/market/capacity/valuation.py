"""The capacity value of what one aggregation may sell on a day."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from derdesk.market.capacity.accreditation import (
    AccreditationRegime,
    DerCapacityTerms,
    DerCapacityValue,
    cap_at_limit,
    scale_value,
    value_nomination,
    value_site,
)
from derdesk.market.load_management.nomination import nominate
from derdesk.market.portfolio import Der, Market, ParticipationModel
from derdesk.market.rules import Rules
from derdesk.market.sellable import LeftOut, Sellable, UnsellableReason

_ECONOMIC_ONLY = "An economic registration earns none of this until the site is in load management too"
_PAID_AT_RETAIL = (UnsellableReason.PAID_AT_RETAIL, UnsellableReason.NO_SUBMETER)


def _may_bar_capacity(out: LeftOut) -> bool:
    is_withdrawn = (
        out.reason in (UnsellableReason.WITHDRAWN, UnsellableReason.SOLD_ELSEWHERE)
        and Market.CAPACITY in out.der.markets
    )
    return is_withdrawn or out.reason in _PAID_AT_RETAIL


class SellableValues:
    """A `Sellable`'s DERs, valued site by site, scaled to its population and held to its approved limits."""

    def __init__(
        self,
        sellable: Sellable,
        terms_of: Callable[[Der], DerCapacityTerms],
        regime: AccreditationRegime,
        rules: Rules,
    ) -> None:
        self.sellable, self._terms_of, self._regime, self._rules = sellable, terms_of, regime, rules

    @cached_property
    def _barred(self) -> tuple[LeftOut, ...]:
        sold = {der.id for der in self.sellable.ders if Market.CAPACITY in der.markets}
        barred = [
            each
            for each in self.sellable.left_out
            if not each.partly or (_may_bar_capacity(each) and each.der.id not in sold)
        ]
        named = {each.der.id for each in barred}
        return (*barred, *(each for each in self.sellable.no_capacity if each.der.id not in named))

    @cached_property
    def left_out(self) -> list[DerCapacityValue]:
        """The DERs that may not sell capacity, each worth nothing and with its reason."""
        barred = {
            each.der.id: DerCapacityValue(each.der, self._terms_of(each.der), left_out=each.why)
            for each in self._barred
        }
        return list(barred.values())

    @property
    def notes(self) -> list[str]:
        """Why those are left out, in sentences."""
        return replace(self.sellable, left_out=self._barred).notes

    @cached_property
    def values(self) -> list[DerCapacityValue]:
        """The others, whether or not they list capacity among their markets."""
        barred = {value.der.id for value in self.left_out}
        return self._value([der for der in self.sellable.ders if der.id not in barred])

    @cached_property
    def lists_capacity(self) -> bool:
        left_out = (value.der for value in self.left_out)
        return any(Market.CAPACITY in der.markets for der in (*self.sellable.ders, *left_out))

    @cached_property
    def selling(self) -> list[DerCapacityValue]:
        """Those that list capacity among their markets or, if none of the aggregation's does, all of them."""
        ders = [der for der in self.sellable.ders if Market.CAPACITY in der.markets]
        return self._value(ders) if self.lists_capacity and len(ders) < len(self.values) else self.values

    def _value(self, ders: Sequence[Der]) -> list[DerCapacityValue]:
        limits_kw = {limit.der_id: limit.max_kw for limit in self.sellable.limits}
        by_id = {value.der.id: value for value in self._value_sites(ders, limits_kw)}
        values = [
            cap_at_limit([by_id[der.id]], limits_kw[der.id])[0] if der.id in limits_kw else by_id[der.id]
            for der in ders
        ]
        if (scale := self.sellable.scale) != 1:
            values = [scale_value(value, scale) for value in values]
        return cap_at_limit(values, limits_kw[None]) if None in limits_kw else values

    def _value_sites(self, ders: Sequence[Der], limits_kw: dict[int | None, float]) -> list[DerCapacityValue]:
        if self.sellable.aggregation.is_load_management:
            sold = replace(self.sellable.aggregation, ders=tuple(ders))
            return value_nomination(nominate(sold, self._rules, limits_kw), self._regime, self._rules)
        sites = defaultdict(list)
        for der in ders:
            sites[der.site_key].append((der, self._terms_of(der)))
        values = [value for site in sites.values() for value in value_site(site, self._regime, self._rules)]
        if self.sellable.aggregation.model is not ParticipationModel.ECONOMIC_DR:
            return values
        return [
            replace(value, reduction=replace(value.reduction, assumption=_ECONOMIC_ONLY))
            if Market.CAPACITY in value.der.markets
            else value
            for value in values
        ]
