"""Plugs prices into the background runner."""

from derdesk.base.priority import thread_priority
from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.prices.download import fetch_latest_prices, fetch_live_prices, is_automatic
from derdesk.desk.prices.importer import clear_interrupted_imports

AREA = Area(
    jobs=[
        PeriodicJob(
            name="Fetch prices",
            every_s=1800,
            run=thread_priority(low=True)(fetch_latest_prices),
            link="Data Miner",
            wanted=is_automatic,
        ),
        PeriodicJob(
            name="Fetch live prices",
            every_s=300,
            run=fetch_live_prices,
            link="Data Miner",
            wanted=is_automatic,
        ),
        PeriodicJob(name="Check prices", every_s=3600, run=clear_interrupted_imports),
    ]
)
