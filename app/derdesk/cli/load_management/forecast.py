"""The `derdesk load-management` commands that work from sites' past load."""

from math import isnan
from typing import Annotated

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.cli.invocation import emit, open_desk, pick_attributes, table, warn
from derdesk.cli.load_management.enrollment import Year
from derdesk.cli.offer.options import read_day
from derdesk.cli.options import AggregationName, DayFirst, OperatingDay
from derdesk.desk.load_management import expected as forecasts
from derdesk.desk.load_management.site_history import apply_suggestions, site_capabilities
from derdesk.desk.load_management.values import find_registration
from derdesk.desk.outbox import require_accepted
from derdesk.market.clock import DeliveryYear
from derdesk.market.readings import Floats


def _known(kw: Floats) -> list[float | None]:
    return [None if isnan(each) else round(each, 3) for each in kw.tolist()]


def expected(name: AggregationName, day: OperatingDay = "tomorrow", day_first: DayFirst = False) -> None:
    """Forecast each site's load, and the kW that a call would shed in each hour."""
    with open_desk() as desk:
        found = forecasts.expected_on(desk, name, read_day(desk, day, day_first))
    warn(*found.notes)
    hours = list(zip(found.hours, _known(found.load_kw.sum(axis=0)), _known(found.reduction_kw), strict=True))
    sites = zip(found.nomination.sites, found.load_kw, strict=True)
    document = {
        "hours": [{"start": hour.start, "reduction_kw": kw} for hour, _, kw in hours],
        "sites": [{"account": site.account, "load_kw": _known(kw)} for site, kw in sites],
        "warnings": found.notes,
    }
    rows = ([hour.label, load_kw, kw] for hour, load_kw, kw in hours)
    emit(document, table(["Hour", "Load (kW)", "Expected reduction (kW)"], rows))


def send_expected(
    day: Annotated[
        str | None, typer.Option("--day", metavar="DAY", help="By default, all that is due.")
    ] = None,
    day_first: DayFirst = False,
) -> None:
    """Send expected reductions to DR Hub. A series with a gap stays here."""
    with open_desk() as desk:
        uploads = forecasts.prepare_uploads(desk, [read_day(desk, day, day_first)] if day else [])
        sent = forecasts.send_uploads(desk, uploads)
    require_accepted(sent)
    if held := [f"{each.title} were not sent. {' '.join(each.gaps)}" for each in uploads if each.gaps]:
        raise InputError(" ".join(held))
    titles = [message.summary for message in sent]
    emit({"sent": titles}, "\n".join(f"Sent: {title}" for title in titles) or "Nothing is due.")


def schedule(
    automatic: Annotated[
        bool | None, typer.Option("--automatic/--by-hand", help="Who sends what is due.")
    ] = None,
    alert: Annotated[bool | None, typer.Option("--alert/--no-alert", help="Today is due every hour.")] = None,
) -> None:
    """Show or change when expected reductions are sent."""
    with open_desk() as desk:
        if automatic is not None or alert is not None:
            forecasts.set_upload_schedule(desk, automatic=automatic, alert_today=alert)
        found = forecasts.upload_schedule(desk)
        is_alert = str(desk.today()) in found.alert_days
    text = "The window or `watch` sends what is due." if found.is_automatic else "You send what is due."
    emit({"automatic": found.is_automatic, "alert": is_alert}, text + " Today is due every hour." * is_alert)


def suggest(
    name: AggregationName,
    year: Year,
    apply: Annotated[bool, typer.Option("--apply", help="Make them the sites' FSLs or GLDs.")] = False,
) -> None:
    """What each site would have delivered by its own history, and a nomination to match."""
    asked = DeliveryYear.parse(year)
    with open_desk() as desk:
        found = site_capabilities(desk, find_registration(desk, name, asked).nomination)
        changed = apply_suggestions(desk, asked, found) if apply else 0
    keys = ("season", "days", "nominated_kw", "suggested_level_kw", "suggested_kw", "problem")
    sites = [
        {
            "account": each.site.account,
            **pick_attributes(each, keys),
            "hours": [
                {"hour_ending": hour + 1, "load_kw": load_kw, "delivered_kw": kw}
                for hour, load_kw, kw in zip(each.hours, each.load_kw, each.delivered_kw, strict=True)
            ],
        }
        for each in found
    ]
    headers = ["Site", "Season", "Days", "Nominated (kW)", "Suggested FSL or GLD (kW)", "Suggested (kW)", ""]
    rows = (
        [
            each.site.der.name,
            *(getattr(each, key) for key in keys[:-1]),
            "Nominated too high" if each.is_overstated else each.problem,
        ]
        for each in found
    )
    text = table(headers, rows)
    emit({"sites": sites, "changed": changed}, text + f"\nChanged {counted(changed, 'site')}." * apply)
