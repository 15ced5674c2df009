"""Plugs offers into the outbox, the background runner and Today, and follows changes of inventory."""

from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.offers.awards import poll_awards
from derdesk.desk.offers.handler import HANDLER, OFFER
from derdesk.desk.offers.pjm_alerts import alert_tasks, poll_alerts
from derdesk.desk.offers.price_watch import raise_price_alarms
from derdesk.desk.offers.reconciliation import compare_offers
from derdesk.desk.offers.revisions import revise_offers, send_owed_prices
from derdesk.desk.offers.tasks import offer_tasks
from derdesk.desk.queries.portfolio import aggregations

AREA = Area(
    handlers={OFFER: HANDLER},
    jobs=[
        PeriodicJob(name="Downloading awards", every_s=600, run=poll_awards, link="Markets Gateway"),
        PeriodicJob(
            name="Comparing offers with PJM's", every_s=300, run=compare_offers, link="Markets Gateway"
        ),
        PeriodicJob(name="Sending curves when a gate reopens", every_s=30, run=send_owed_prices),
        PeriodicJob(name="Price alarms", every_s=30, run=raise_price_alarms),
        PeriodicJob(
            name="Poll PJM's alerts",
            every_s=600,
            run=poll_alerts,
            link="Emergency Procedures",
            wanted=lambda desk: bool(aggregations(desk)),
        ),
    ],
    tasks=lambda desk: [*offer_tasks(desk), *alert_tasks(desk)],
    on_inventory_change=lambda desk, change: revise_offers(desk, change.start, None, change.cause),
)
