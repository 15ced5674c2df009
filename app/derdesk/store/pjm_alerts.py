"""PJM's recent weather and emergency alerts. They are few, and each poll replaces them all."""

from collections.abc import Iterable

from derdesk.market.capacity.emergencies import Emergency
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database
from derdesk.store.settings import get_setting, set_setting

_KEY = "offers.pjm_alerts"


def save(db: Database, alerts: Iterable[Emergency]) -> None:
    rows = [
        [each.posting, each.title, to_stored(each.start), each.end and to_stored(each.end), each.areas]
        for each in alerts
    ]
    set_setting(db, _KEY, rows)


def load(db: Database) -> list[Emergency]:
    return [
        Emergency(
            posting=posting,
            title=title,
            start=from_stored(start),
            end=end and from_stored(end),
            areas=tuple(areas),
        )
        for posting, title, start, end, areas in get_setting(db, _KEY, [])
    ]
