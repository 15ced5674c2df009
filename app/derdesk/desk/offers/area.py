from derdesk.desk.areas import Area, Routine
from derdesk.desk.offers.awards import poll_awards
from derdesk.desk.offers.comparing import compare_offers
from derdesk.desk.offers.courier import COURIER, OFFER
from derdesk.desk.offers.revising import revising, send_owed_prices
from derdesk.desk.offers.tasks import offer_tasks

AREA = Area(
    couriers={OFFER: COURIER},
    routines=[
        Routine(name="Downloading awards", every_s=600, run=poll_awards, link="Markets Gateway"),
        Routine(name="Comparing offers with PJM's", every_s=300, run=compare_offers, link="Markets Gateway"),
        Routine(name="Sending curves when a gate reopens", every_s=30, run=send_owed_prices),
    ],
    tasks=offer_tasks,
    on_inventory_change=lambda desk, change: revising(desk, change.start, None, change.cause),
)
