from derdesk.desk.areas import Area
from derdesk.desk.prices.fetching import is_automatic, keep_up
from derdesk.desk.when_wanted import when_wanted

AREA = Area(
    routines=[when_wanted(is_automatic, keep_up, name="Fetch prices", every_s=1800, link="Data Miner")]
)
