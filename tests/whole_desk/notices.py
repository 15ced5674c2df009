"""Notices for the events of the aggregation Flex, which go to the practice mailbox."""

from collections import Counter
from typing import ClassVar

from hypothesis.stateful import rule

from derdesk.desk.events.manual_entry import ManualEventEntry, add_event, cancel_event
from derdesk.desk.mail.accounts import MAILBOX_ONLY
from derdesk.desk.notices.notifier import queue_due_notices
from derdesk.desk.notices.overview import list_notices
from derdesk.desk.notices.settings import set_enabled
from derdesk.desk.portfolio.edits import save_record
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.clock import MINUTE
from derdesk.market.events import EventKind
from derdesk.market.parties import Contact
from tests.whole_desk.machine import Part


class NoticesPart(Part):
    FLOORS: ClassVar = {"site told": 1}

    def set_up(self):
        super().set_up()
        self.desk.save_setting(MAILBOX_ONLY, True)
        set_enabled(self.desk, "Flex", True)
        for site in portfolio(self.desk).sites:
            save_record(self.desk, Contact(site_id=site.id, email=f"{site.id}@example.com"))

    @rule()
    def call_and_call_off(self):
        desk, now = self.desk, self.desk.now()
        entry = ManualEventEntry(start=now, end=now + 10 * MINUTE, target_kw=100)
        event = add_event(desk, "Flex", EventKind.DISPATCH, entry, confirmed=True)
        queue_due_notices(desk)
        assert queue_due_notices(desk) == 0
        cancel_event(desk, event.id)
        queue_due_notices(desk)
        told = Counter((row.account, row.notice.kind) for row in list_notices(desk, event.id))
        accounts = {unit.account for unit in self.model.sold("Flex", self.today)}
        assert told == {(account, kind): 1 for account in accounts for kind in ("start", "all_clear")}
        self.reach("site told", told)
