"""A small portfolio with contacts, and an event for it."""

import re
from datetime import timedelta

from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.market.events import EventKind

_HEADER = (
    "aggregation,model,der,account,edc,zone,pnode,resource_type,technology,nameplate_kw,max_load_kw,"
    "max_offer_kw,cost_per_mwh,markets,start_date,end_date,contact_name,contact_email,contact_phone"
)


def write_sites(path, count=3, zone="PECO"):
    """Sites of 100 kW in "North", the cheapest first. Site N's contact is pN@example.com."""
    rows = [
        f"North,dera,Site {n},{n:011},{zone},{zone},48819,dr,generator,100,500,100,{n},energy; sr,"
        f"2026-06-01,2029-05-31,Person {n},p{n}@example.com,215-555-{n:04}"
        for n in range(1, count + 1)
    ]
    path.write_text("\n".join([_HEADER, *rows]))
    return path


def add_sites(desk, folder, count=3, zone="PECO"):
    import_portfolio(desk, write_sites(folder / "sites.csv", count, zone))


def call_event(desk, target_kw=150, in_minutes=0, kind=EventKind.SR):
    start = desk.now().replace(second=0, microsecond=0) + timedelta(minutes=in_minutes)
    entry = ManualEventEntry(start=start, end=start + timedelta(minutes=30), target_kw=target_kw)
    return add_event(desk, "North", kind, entry, confirmed=True)


def link_in(message):
    return re.search(r"https?://\S+", message.get_content())[0]
