"""The `derdesk offer` commands that change an offer by hand."""

from dataclasses import replace
from decimal import Decimal
from typing import Annotated

import typer

from derdesk.cli.invocation import UsageError, emit, open_desk, table
from derdesk.cli.offer.options import Day, read_day, show_offer
from derdesk.cli.options import AggregationName, DayFirst, only_given
from derdesk.desk.offers import edits
from derdesk.desk.offers.views import view_offer
from derdesk.market.clock import operating_hours
from derdesk.market.offers.edits import FIELDS, parse_hours
from derdesk.market.offers.offer import TERM_TITLES

Hours = Annotated[str, typer.Option(help="Hours ending, such as 15 or 7-9,14-19.")]
Mw = Annotated[str | None, typer.Option(metavar="MW", help="Empty text gives it back to the build.")]


def edit(
    name: AggregationName,
    hours: Hours = "1-24",
    day: Day = "tomorrow",
    commitment: Annotated[
        str | None, typer.Option(help="dispatchable, self_scheduled or unavailable.")
    ] = None,
    eco_min_mw: Mw = None,
    eco_max_mw: Mw = None,
    emergency_min_mw: Mw = None,
    emergency_max_mw: Mw = None,
    ramp_mw_per_min: Mw = None,
    sr_mw: Mw = None,
    secr_mw: Mw = None,
    regulation_mw: Mw = None,
    late_regulation_mw: Annotated[
        str | None, typer.Option(metavar="MW", help="Regulation from half past, if it differs.")
    ] = None,
    charge_mw: Mw = None,
    charge_price: Annotated[str | None, typer.Option(help="The most to pay for charging, in $/MWh.")] = None,
    curve: Annotated[str | None, typer.Option(help="MW/price pairs, such as 1.0/20,2.5/35.50.")] = None,
    clear: Annotated[bool, typer.Option("--clear", help="First drop these hours' earlier edits.")] = False,
    day_first: DayFirst = False,
) -> None:
    """Set hours by hand. Edits survive a rebuild, and EDC limits still bind them."""
    limits = (eco_min_mw, eco_max_mw, emergency_min_mw, emergency_max_mw)
    services = (sr_mw, secr_mw, regulation_mw, late_regulation_mw)
    given = (commitment, *limits, ramp_mw_per_min, *services, charge_mw, charge_price, curve)
    texts = {
        field: text or "" for field, text in zip(FIELDS, given, strict=True) if clear or text is not None
    }
    if not texts:
        raise UsageError("Say what to set, such as --eco-max-mw 2.5, or give --clear.")
    with open_desk() as desk:
        when = read_day(desk, day, day_first)
        edits.set_fields(desk, name, when, parse_hours(hours, operating_hours(when)), texts)
        show_offer(desk, name, when)


def terms(
    name: AggregationName,
    day: Day = "tomorrow",
    self_schedule: Annotated[bool | None, typer.Option(help="Run at eco max whatever the price.")] = None,
    sr_price: Annotated[float | None, typer.Option(help="In $/MWh.")] = None,
    sr_self_scheduled: Annotated[bool | None, typer.Option(help="Self-schedule the SR MW.")] = None,
    flexible: Annotated[bool | None, typer.Option(help="Be flexible for reserves that day.")] = None,
    regulation_price: Annotated[float | None, typer.Option(help="In $/MWh.")] = None,
    cost_verified: Annotated[bool | None, typer.Option(help="PJM has verified a cost above the cap.")] = None,
    day_first: DayFirst = False,
) -> None:
    """Show or change the choices that hold all day. Later days' offers start from them."""
    changes = only_given(
        self_schedule=self_schedule,
        sr_price=None if sr_price is None else Decimal(str(sr_price)),
        sr_self_scheduled=sr_self_scheduled,
        flexible=flexible,
        regulation_price=None if regulation_price is None else Decimal(str(regulation_price)),
        cost_verified=cost_verified,
    )
    with open_desk() as desk:
        when = read_day(desk, day, day_first)
        found = view_offer(desk, name, when).offer.terms
        if changes:
            found = edits.save_offer_terms(desk, name, when, replace(found, **changes)).terms
    emit(found, table(["Term", "Value"], ([TERM_TITLES[key], value] for key, value in vars(found).items())))


def copy(
    name: AggregationName,
    day: Day = "tomorrow",
    from_day: Annotated[str | None, typer.Option(metavar="DAY", help="Copy this whole day's offer.")] = None,
    from_hour: Annotated[str | None, typer.Option(help="Copy this hour ending to --hours.")] = None,
    hours: Hours = "1-24",
    day_first: DayFirst = False,
) -> None:
    """Copy an hour to others, or another day's offer to this one. What differs becomes an edit."""
    with open_desk() as desk:
        when = read_day(desk, day, day_first)
        sources = parse_hours(from_hour, operating_hours(when)) if from_hour else []
        if from_day and not sources:
            edits.copy_day(desk, name, when, read_day(desk, from_day, day_first))
        elif len(sources) == 1 and not from_day:
            edits.copy_hour(desk, name, when, sources[0], parse_hours(hours, operating_hours(when)))
        else:
            raise UsageError("Give either --from-day, or --from-hour with one hour.")
        show_offer(desk, name, when)


def restore(
    name: AggregationName,
    version: Annotated[int, typer.Option(help="From `offer versions`.")],
    day: Day = "tomorrow",
    day_first: DayFirst = False,
) -> None:
    """Undo: save an earlier version again as the latest."""
    with open_desk() as desk:
        when = read_day(desk, day, day_first)
        edits.restore_version(desk, name, when, version)
        show_offer(desk, name, when)


COMMANDS = (edit, terms, copy, restore)
