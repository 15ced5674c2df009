"""Rolls load management registrations forward to the next delivery year."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.importer import save_merge
from derdesk.desk.portfolio.year_figures import set_year_figures
from derdesk.desk.queries.nominations import nomination_on, portfolio_for_year
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.clock import DAY, DeliveryYear
from derdesk.market.load_management.rollover import Rollover, RolloverNote, plan_rollover
from derdesk.market.load_management.years import registered_year
from derdesk.market.records.batches import copy_record
from derdesk.market.records.der_fields import DER
from derdesk.market.records.sheet_merge import PortfolioMerge
from derdesk.market.registration.proposals import claim_unique_name


def plan_rollovers(desk: Desk, year: DeliveryYear, names: Sequence[str] = ()) -> list[Rollover]:
    """What rolling the registrations named, or all, into `year` would make. Stores nothing.

    A site goes forward if it is sold on the last day of the year before.
    """
    if year.last_day < desk.today():
        raise InputError(f"{year} has ended. Choose a later delivery year.")
    held, coming, eve = portfolio(desk), portfolio_for_year(desk, year), year.first_day - DAY
    managed = [each for each in held.aggregations if each.is_load_management]
    enrolled = {
        der.site_id: each.name for each in managed if registered_year(each.ders) == year for der in each.ders
    }
    chosen = {each.id: each for each in map(held.aggregation, names)}.values() if names else managed
    plans = []
    for each in chosen:
        if not each.is_load_management:
            raise InputError(f"{each.name} is not load management, so it needs no yearly registration.")
        before = nomination_on(desk, each.id, eve)
        plan = plan_rollover(before, coming, enrolled, desk.rules(year.first_day))
        sold = {site.der.site_id for site in before.sites}
        unsold = [der for der in each.ders if der.site_id not in sold] if sold else []
        why = f"Left out: it is not sold at the end of {before.year}."
        plan.notes[:0] = [RolloverNote(der.name, why, needs_action=True) for der in unsold]
        plans += [plan] if sold else []
    if not any(plan.after.sites for plan in plans):
        why = f"{plans[0].notes[0].site}. {plans[0].notes[0].text}" if plans else f"None is sold on {eve}."
        raise InputError(f"There is no load management site to roll forward to {year}. {why}")
    return plans


def roll_forward(desk: Desk, year: DeliveryYear, names: Sequence[str] = ()) -> list[Rollover]:
    """Make next year's registrations, and end the old ones' terms the day before it."""
    with desk.transaction():
        plans, held, merge = plan_rollovers(desk, year, names), portfolio(desk), PortfolioMerge()
        taken, eve = set(held.aggregations_by_name), year.first_day - DAY
        for number, plan in enumerate(plans, start=1):
            made = plan.after.aggregation
            if not made.ders:
                continue
            made = replace(made, id=-number, name=claim_unique_name(made.name, taken))
            plan.after = replace(plan.after, aggregation=made)
            merge.new_aggregations.append(replace(made, ders=()))
            term = {"aggregation_id": made.id, "start_date": year.first_day, "end_date": year.last_day}
            merge.added += [
                copy_record(held.records[DER.table][der.id], {"id": -len(merge.added) - place, **term})
                for place, der in enumerate(made.ders, start=1)
            ]
            merge.changed += [
                (der, copy_record(der, {"end_date": eve}))
                for der in held.aggregations_by_id[plan.before.aggregation.id].ders
                if (der.start_date or date.min) <= eve < (der.end_date or date.max)
            ]
        carried = {site_id: levels for plan in plans for site_id, levels in plan.carried.items()}
        save_merge(desk, merge, "roll", f"Rolled {counted(len(merge.added), 'site')} forward to {year}")
        set_year_figures(desk, year, carried, f"Carried FSL and GLD forward to {year}")
    return plans
