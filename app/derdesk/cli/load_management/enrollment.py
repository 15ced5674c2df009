"""The `derdesk load-management` commands that enroll sites for a delivery year."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.cli.baseline_options import require_one_source
from derdesk.cli.invocation import emit, open_desk, pick_attributes, table, warn
from derdesk.cli.meter.options import (
    AccountOption,
    DayFirstOption,
    LabelsOption,
    UnitOption,
    ZoneOption,
    read_options,
)
from derdesk.cli.options import AggregationName
from derdesk.desk.load_management import rollover, winter_peaks
from derdesk.desk.load_management.enrollment import set_weather_factor
from derdesk.desk.load_management.values import find_registration, zone_positions
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DeliveryYear, parse_day
from derdesk.market.display import show_value
from derdesk.market.zones import canonical_zone

Year = Annotated[str, typer.Option("--delivery-year", metavar="YEAR", help="Like 2027/28.")]


def zone(
    name: Annotated[str, typer.Argument(metavar="ZONE", help="Such as PECO.")],
    year: Year,
    weather_factor: Annotated[float, typer.Option(metavar="Z", help="As PJM posts it, such as 1.02.")],
) -> None:
    """Record a zone's winter weather adjustment factor for a delivery year."""
    asked, name = DeliveryYear.parse(year), canonical_zone(name)
    with open_desk() as desk:
        set_weather_factor(desk, name, asked, weather_factor)
    document = {"zone": name, "delivery_year": str(asked), "weather_factor": weather_factor}
    emit(document, f"The weather factor of {name} in {asked} is {weather_factor:g}.")


def nominate(name: AggregationName, year: Year) -> None:
    """A registration's summer, winter and annual nominated values, and their dollars."""
    asked = DeliveryYear.parse(year)
    with open_desk() as desk:
        found = find_registration(desk, name, asked)
    nomination = found.nomination
    warn(*found.notes)
    sites = [
        {
            "name": site.der.name,
            **pick_attributes(site, ("account", "method", "summer_kw", "winter_kw", "problems")),
        }
        for site in nomination.sites
    ]
    document = {
        **pick_attributes(nomination, ("summer_kw", "winter_kw", "annual_kw", "summer_only_kw")),
        "sites": sites,
        "delivery_year": str(asked),
        **pick_attributes(nomination, ("zone", "method", "lead_time_min", "type")),
        **pick_attributes(found, ("ucap_kw", "price", "summer_dollars", "winter_dollars", "annual_dollars")),
        "warnings": found.notes,
    }
    rows = (
        [
            site.der.name,
            site.account,
            site.method.name,
            site.summer_kw,
            site.winter_kw,
            "; ".join(site.problems),
        ]
        for site in nomination.sites
    )
    totals = [
        ["Summer", nomination.summer_kw, found.summer_dollars],
        ["Winter", nomination.winter_kw, found.winter_dollars],
        ["Annual", nomination.annual_kw, found.annual_dollars],
    ]
    price = f"Estimated at ${show_value(found.price, 2)}/MW-day of UCAP." if found.price is not None else ""
    parts = [
        table(["Site", "Account", "Method", "Summer kW", "Winter kW", "Missing"], rows),
        table([str(asked), "Nominated kW", "$"], totals),
        price,
    ]
    emit(document, "\n\n".join(filter(None, parts)))


def wpl(
    year: Year,
    day: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DAY", help="Each of PJM's five winter peak days. By default, those last saved."
        ),
    ] = None,
    file: Annotated[Path | None, typer.Argument(help="A meter file that covers those days.")] = None,
    name: Annotated[
        str | None,
        typer.Option("--aggregation", metavar="AGG", help="Use its sites' imported data, not a file."),
    ] = None,
    save: Annotated[bool, typer.Option("--save", help="Record each as its site's for that year.")] = False,
    only_missing: Annotated[
        bool, typer.Option("--only-missing", help="Save only for sites that have none.")
    ] = False,
    account: AccountOption = None,
    tz: ZoneOption = None,
    unit: UnitOption = None,
    labels: LabelsOption = None,
    day_first: DayFirstOption = None,
) -> None:
    """Work out winter peak load under the delivery year's rule, and show the days."""
    require_one_source(file, name)
    asked, days = DeliveryYear.parse(year), [parse_day(each, day_first=bool(day_first)) for each in day or ()]
    with open_desk() as desk:
        days = days or winter_peaks.remembered_days(desk, asked)
        if file:
            options = read_options(account=account, tz=tz, unit=unit, labels=labels, day_first=day_first)
            study = winter_peaks.study_file(desk, file, options, asked, days)
        else:
            study = winter_peaks.study_sites(desk, aggregation(desk, name or ""), asked, days)
        if all(site.problem for site in study.sites):
            raise InputError(f"{file.name if file else name}: no winter peak load. {study.sites[0].problem}")
        saved = winter_peaks.save_study(desk, study, only_missing=only_missing) if save else 0
    warnings = [*study.warnings, *(study.replacements if save and not only_missing else ())]
    warn(*warnings, *(f"{site.account}: {site.problem}" for site in study.sites if site.problem))
    only = study.sites[0] if len(study.sites) == 1 else None
    sites = [
        {"account": site.account, "winter_peak_load_kw": site.kw, "days": site.days, "problem": site.problem}
        for site in study.sites
    ]
    document = {
        "winter_peak_load_kw": only and only.kw,
        "days": only.days if only else [{"day": each} for each in sorted(days)],
        "sites": sites,
        "delivery_year": str(asked),
        "saved": saved,
        "warnings": warnings,
    }
    shown = (
        [site.account, each.day, each.peak_kw, each.hour, each.mean_kw, "Dropped" if each.dropped else ""]
        for site in study.sites
        for each in site.days
    )
    parts = [
        table(["Account", "Day", "Peak kW", "HE", "Mean kW", ""], shown),
        table(
            ["Account", "Winter peak load kW", "On file before"],
            ([site.account, site.kw, study.on_file.get(site.account)] for site in study.sites),
        ),
        study.rule + (f" Saved for {counted(saved, 'site')}." if save else ""),
    ]
    emit(document, "\n\n".join(parts))


def zones(year: Year) -> None:
    """Each zone's registrations against its commitment, in UCAP, on the day that it is tightest."""
    with open_desk() as desk:
        found = zone_positions(desk, DeliveryYear.parse(year))
    rows = (
        [each.zone, each.registered_kw, each.committed_kw, each.spare_kw, each.day, listed(each.uncommitted)]
        for each in found
    )
    headers = ["Zone", "Registered kW", "Committed kW", "Spare kW", "Tightest on", "Backs no commitment"]
    emit(
        {"zones": [{**asdict(each), "spare_kw": each.spare_kw} for each in found]},
        table(headers, rows, empty="There is no load management registration in that year."),
    )


def roll(
    year: Annotated[str, typer.Option("--delivery-year", metavar="YEAR", help="The new one, like 2027/28.")],
    names: Annotated[list[str] | None, typer.Argument(metavar="[AGG]...", help="By default, all.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List it, and save nothing.")] = False,
) -> None:
    """Make a delivery year's registrations from the year before, and list what changed or is missing."""
    step = rollover.plan_rollovers if dry_run else rollover.roll_forward
    with open_desk() as desk:
        plans = step(desk, DeliveryYear.parse(year), names or ())
    made = [
        {
            "from": plan.before.aggregation.name,
            "name": plan.after.aggregation.name if plan.after.sites else None,
            "sites": len(plan.after.sites),
            "annual_kw_before": plan.before.annual_kw,
            "annual_kw": plan.after.annual_kw,
        }
        for plan in plans
    ]
    notes = [note for plan in plans for note in plan.notes]
    parts = [
        table(
            ["From", "To", "Sites", "Annual kW before", "Annual kW"], (list(each.values()) for each in made)
        ),
        table(
            ["Site", "To do", "What"],
            ([n.site, n.needs_action, n.text] for n in notes),
            empty="Nothing changes.",
        ),
        "Nothing was saved." if dry_run else "Check them, then send them with `registration send`.",
    ]
    emit({"registrations": made, "notes": notes, "created": not dry_run}, "\n\n".join(parts))
