from derdesk.desk.areas import Area, Routine
from derdesk.desk.prices.fetching import is_automatic, keep_up
from derdesk.desk.prices.importing import clear_interrupted

AREA = Area(
    routines=[
        Routine(name="Fetch prices", every_s=1800, run=keep_up, link="Data Miner", wanted=is_automatic),
        Routine(name="Check prices", every_s=3600, run=clear_interrupted),
    ]
)
