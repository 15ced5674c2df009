"""Works out sites' winter peak loads from a meter file or their stored readings, and records them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.file_loads import file_net_load
from derdesk.desk.portfolio.year_figures import set_year_figures
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.nominations import portfolio_for_year
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.clock import DeliveryYear, day_bounds
from derdesk.market.display import show_value
from derdesk.market.load_management.winter_peak import (
    WinterPeak,
    check_peak_days,
    describe_wpl_rule,
    winter_peaks,
)
from derdesk.market.meter.options import ReadOptions
from derdesk.market.portfolio import Aggregation
from derdesk.market.readings import Loads
from derdesk.store.settings import get_setting, set_setting


@dataclass(frozen=True)
class WinterPeakStudy:
    """Each site's WPL for a delivery year. `edc` tells whose accounts they are, where that is known.

    `on_file` is the WPL that an account already has for that year.
    """

    year: DeliveryYear
    sites: list[WinterPeak]
    rule: str
    warnings: list[str]
    days: Sequence[date]
    on_file: Mapping[str, float]
    edc: str = ""

    def to_save(self, only_missing: bool) -> list[WinterPeak]:
        known = [site for site in self.sites if site.kw is not None]
        return [site for site in known if not (only_missing and site.account in self.on_file)]

    @property
    def replacements(self) -> list[str]:
        """A sentence on the figures that saving for every site replaces, if there are any."""
        changed = [
            f"{site.account} ({show_value(old)} kW by {show_value(site.kw)})"
            for site in self.to_save(False)
            if (old := self.on_file.get(site.account, site.kw)) != site.kw
        ]
        return [f"Saving replaces the winter peak load of {listed(changed, 5)}."] if changed else []


def remembered_days(desk: Desk, year: DeliveryYear) -> list[date]:
    """The peak days of the year's last saved study."""
    return [date.fromisoformat(day) for day in get_setting(desk.db, _days_key(year), [])]


def _days_key(year: DeliveryYear) -> str:
    return f"winter_peak_days.{year.first_year}"


def study_file(
    desk: Desk, path: Path, options: ReadOptions, year: DeliveryYear, days: Sequence[date]
) -> WinterPeakStudy:
    """Of each account in a meter file. Nothing is stored."""
    warnings = check_peak_days(days, desk.rules(year.first_day))
    loads = file_net_load(path, options, minutes=60)
    return _study(desk, year, days, loads.between, [*warnings, *loads.warnings])


def study_sites(
    desk: Desk, aggregation: Aggregation, year: DeliveryYear, days: Sequence[date]
) -> WinterPeakStudy:
    """Of each of an aggregation's sites, from the readings that have been imported."""
    warnings, accounts = check_peak_days(days, desk.rules(year.first_day)), aggregation.accounts
    if not accounts:
        raise InputError(f"{aggregation.name} has no site with an account. Add some first.")
    edc = aggregation.ders[0].edc
    return _study(
        desk, year, days, lambda start, end: net_load(desk, accounts, start, end, 60), warnings, edc
    )


def _study(
    desk: Desk,
    year: DeliveryYear,
    days: Sequence[date],
    loads_between: Callable[[datetime, datetime], Loads],
    warnings: list[str],
    edc: str = "",
) -> WinterPeakStudy:
    rules = desk.rules(year.first_day)
    sites = winter_peaks({day: loads_between(*day_bounds(day)) for day in days}, rules)
    if estimated := [site.account or "the site" for site in sites if any(day.estimated for day in site.days)]:
        warnings.append(f"Some readings on those days are estimates, at {listed(estimated, 3)}.")
    held, on_file = portfolio_for_year(desk, year), {}
    for each in sites:
        if site := held.find_site(each.account, edc):
            own = held.site_year(site.id, year.first_year)
            if own and own.winter_peak_load_kw is not None:
                on_file[each.account] = own.winter_peak_load_kw
            elif site.winter_peak_load_kw is not None:
                on_file[each.account] = site.winter_peak_load_kw
    return WinterPeakStudy(year, sites, describe_wpl_rule(rules), warnings, sorted(days), on_file, edc)


def save_study(desk: Desk, study: WinterPeakStudy, *, only_missing: bool = False) -> int:
    """Record each WPL that could be worked out as its site's for that year. Returns how many there are."""
    with desk.transaction():
        held, known = portfolio(desk), study.to_save(only_missing)
        sites = {each.account: held.find_site(each.account, study.edc) for each in known}
        if strangers := [account or "(blank)" for account, site in sites.items() if site is None]:
            raise InputError(
                f"No site has the account {listed(strangers)}, so nothing was saved. Add the site, "
                "or say which account the file is of."
            )
        figures = {
            site.id: {"winter_peak_load_kw": each.kw} for each in known if (site := sites[each.account])
        }
        summary = f"Worked out the {study.year} winter peak load of {counted(len(figures), 'site')}"
        set_year_figures(desk, study.year, figures, summary)
        set_setting(desk.db, _days_key(study.year), [day.isoformat() for day in study.days])
    return len(figures)
