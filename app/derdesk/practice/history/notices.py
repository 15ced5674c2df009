"""Turns notices on, so that a practice event fills the demo's mailbox."""

from derdesk.desk.desk import Desk
from derdesk.desk.mail.accounts import MAILBOX_ONLY
from derdesk.desk.notices.settings import change_settings
from derdesk.desk.queries.portfolio import aggregations
from derdesk.sandbox.world import World


def seed(desk: Desk, world: World) -> None:
    desk.save_setting(MAILBOX_ONLY, True)
    change_settings(desk, "Turned notices on", enabled=[each.id for each in aggregations(desk)])
