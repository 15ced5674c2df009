"""Reserve events on Valley Flex, the registration of the two-site case."""

from decimal import Decimal

import numpy as np

from derdesk.desk.compliance.hub_status import refresh_records
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.events.poller import poll_events
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.offers.awards import save_awards
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import HOUR, MINUTE, floor_minute, parse_instant
from derdesk.market.events import EventKind
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.readings import Loads
from derdesk.sandbox.drhub.events import trigger_event
from tests.support.files import CASES

MILL, COLD_STORE = "01234567891", "00045500017"
TWO_SITES = CASES / "secr-two-sites.csv"


def called(
    rig, kind="secr", start="2026-07-15T15:03:27", minutes=60, target_kw=2346, then="2026-07-16T08:00"
):
    """PJM calls it, the desk hears, and it is the next morning. By default it is the case's dispatch."""
    rig.set_time(start)
    trigger_event(rig.world, kind, "7271", start=parse_instant(start), minutes=minutes, target_kw=target_kw)
    (event,) = poll_events(rig.desk).new
    rig.set_time(then)
    poll_events(rig.desk)
    refresh_records(rig.desk)
    return event.id


def entered(desk, kind, start, minutes=20, target_kw=1000, name="Valley Flex", reduced_kw=None):
    """An event typed in. With `reduced_kw`, data is stored in which the first site sheds that much."""
    start = parse_instant(start)
    event = add_event(
        desk,
        name,
        EventKind(kind),
        ManualEventEntry(start=start, end=start + minutes * MINUTE, target_kw=target_kw),
    )
    if reduced_kw is not None:
        accounts = aggregation(desk, name).accounts
        kw = np.full((len(accounts), minutes + 62), 4000.0)
        kw[0, 35 : minutes + 31] -= reduced_kw
        store_loads(desk, Loads.measured(accounts, floor_minute(start) - 30 * MINUTE, 1, kw), "Logger")
    return event.id


def award(desk, product, first, hours, mw, price, *, day_ahead=False, name="Valley Flex"):
    common = {
        "aggregation_id": aggregation(desk, name).id,
        "product": AwardProduct(product),
        "day_ahead": day_ahead,
    }
    starts = [parse_instant(first) + index * HOUR for index in range(hours)]
    save_awards(
        desk, [Award(**common, start=start, mw=mw, price=price and Decimal(price)) for start in starts]
    )


def two_sites_without(path, unwanted):
    """The case file, less the rows for which `unwanted(account, "HH:MM")` holds."""
    header, *rows = TWO_SITES.read_text(encoding="utf-8").splitlines()
    kept = [row for row in rows if not unwanted(row.split(",")[1], row.split(",")[2][-5:])]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([header, *kept]), encoding="utf-8")
    return path
