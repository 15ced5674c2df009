"""Records every aggregation of a database as approved. `large_fleet` runs this on either version's source."""

import sys
from datetime import timedelta
from pathlib import Path

from derdesk.desk.desk import Desk
from derdesk.market.registration import review
from derdesk.store.registration.revisions import save_inventory, save_revision

try:  # the versions place and name these differently
    from derdesk.desk.queries.portfolio import aggregations
except ImportError:
    from derdesk.desk.portfolio.queries import aggregations
Revision = getattr(review, "RegistrationRevision", None) or review.Revision
Stage = getattr(review, "ReviewStage", None) or review.Stage


def approve_all(database):
    with Desk(database) as desk:
        approval = {"number": 1, "stage": Stage.APPROVED, "effective_on": desk.today() - timedelta(days=30)}
        with desk.transaction():
            for each in aggregations(desk):
                inventory = save_inventory(desk.db, each.ders)
                save_revision(desk.db, Revision(aggregation_id=each.id, inventory=inventory, **approval))


if __name__ == "__main__":
    approve_all(Path(sys.argv[1]))
