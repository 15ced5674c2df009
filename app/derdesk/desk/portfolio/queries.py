from derdesk.desk.desk import Desk
from derdesk.market.portfolio import Aggregation


def aggregations(desk: Desk) -> list[Aggregation]:
    return []
