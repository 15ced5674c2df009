"""Gives many sites their own figures for a delivery year."""

from collections.abc import Mapping

from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.transaction import portfolio_change
from derdesk.desk.queries.nominations import portfolio_for_year
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.clock import DeliveryYear
from derdesk.market.records.batches import copy_record
from derdesk.market.records.parsing import normalize_record
from derdesk.market.records.record_types import SITE_YEAR
from derdesk.market.sites import SiteYear


def set_year_figures(
    desk: Desk, year: DeliveryYear, figures: Mapping[int, Mapping[str, float | None]], summary: str
) -> int:
    """Give sites, by id, their own PLC, WPL, FSL or GLD for a year, as one change. Returns how many changed.

    In a year that has begun, a figure that replaces another holds from today.
    """
    with desk.transaction():
        held, added, changed = portfolio_for_year(desk, year), [], []
        day = desk.today() if desk.today() <= year.last_day else year.first_day
        now = portfolio(desk, day)
        if any(
            now.site_year(each, year.first_year) != held.site_year(each, year.first_year) for each in figures
        ):
            day = year.first_day  # or a change that is dated ahead would replace this one
        for site_id, values in figures.items():
            old = held.site_year(held.site(site_id).id, year.first_year)
            blank = SiteYear(site_id=site_id, first_year=year.first_year)
            new = normalize_record(SITE_YEAR, copy_record(old or blank, values))
            if old is None and new != blank:
                added.append(new)
            elif old and new != old:
                changed.append((old, new))
        if added or changed:
            with portfolio_change(desk, "edit", summary, subject=str(year), effective=day) as change:
                change.add(SITE_YEAR, added)
                change.update(SITE_YEAR, changed)
    return len(added) + len(changed)
