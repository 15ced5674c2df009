"""Reads load management sites' past load, and says from it what each could be nominated for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.year_figures import set_year_figures
from derdesk.desk.queries.events import events_between
from derdesk.desk.queries.loads import net_load
from derdesk.market.clock import DAY, DeliveryYear, at_ept
from derdesk.market.load_management.capability import SeasonCapability, assess_capability
from derdesk.market.load_management.forecast import DailyLoads
from derdesk.market.load_management.nomination import Nomination, SiteNomination, level_field

_SITES_AT_ONCE = 500
_CAPABILITY_DAYS = 366


def site_histories(
    desk: Desk, nomination: Nomination, end: date, days: int
) -> Iterator[tuple[Sequence[SiteNomination], DailyLoads]]:
    """The `days` before `end`, some sites at a time, without the days on which they were called."""
    span = at_ept(end - days * DAY), at_ept(end)
    called = {event.day for event in events_between(desk, *span, nomination.aggregation.id)}
    for low in range(0, len(nomination.sites), _SITES_AT_ONCE):
        sites = nomination.sites[low : low + _SITES_AT_ONCE]
        yield sites, DailyLoads.of(net_load(desk, [site.account for site in sites], *span, 60), called)


def site_capabilities(desk: Desk, nomination: Nomination) -> list[SeasonCapability]:
    """From the last year's load. A site can shed its DERs' max offers."""
    drops_kw: dict[str, float] = defaultdict(float)
    for der in nomination.aggregation.ders:
        if der.max_offer_kw is not None:
            drops_kw[der.site_key] += der.max_offer_kw
    rules, end = desk.rules(nomination.year.first_day), min(desk.today(), nomination.year.last_day)
    return [
        found
        for sites, history in site_histories(desk, nomination, end, _CAPABILITY_DAYS)
        for found in assess_capability(
            sites, [drops_kw.get(each.der.site_key) for each in sites], history, rules
        )
    ]


def apply_suggestions(desk: Desk, year: DeliveryYear, chosen: Sequence[SeasonCapability]) -> int:
    """Make each suggested FSL or GLD the site's own for the year. Returns how many sites changed."""
    figures: dict[int, dict[str, float | None]] = defaultdict(dict)
    for each in chosen:
        if each.suggested_level_kw is not None:
            field = level_field(each.site.method, each.summer)
            figures[each.site.der.site_id][field] = each.suggested_level_kw
    return set_year_figures(desk, year, figures, f"Took the suggested nominations for {year}")
