"""The registration beside DR Hub's copy, and the choice where both have changed."""

from functools import partial

from derdesk.base.wording import counted, listed
from derdesk.desk.registration.hub.comparison import (
    HubMismatch,
    find_mismatches,
    hub_items,
    resolve_conflicts,
)
from derdesk.desk.registration.hub.download import hub_registrations, hub_tasks
from derdesk.desk.registration.hub.submission import HubAction, waiting_messages
from derdesk.desk.registration.status import RegistrationState
from derdesk.ui.console import Console
from derdesk.ui.register.hub_dialogs import MISMATCH_COLUMNS, download, open_action
from derdesk.ui.widgets.basics import Notice, button, fill, label, menu_button, panel, row
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table


class HubTab(TabPage[RegistrationState]):
    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._status = label(wrap=True)
        refresh = button("Download", lambda: download(console), icon="refresh")
        self.console.allow(refresh)
        actions = {
            f"{action.capitalize()}…": partial(self._act, action)
            for action in HubAction
            if action is not HubAction.SUBMIT
        }
        self._actions = menu_button("At DR Hub", actions)
        self._question = Notice()
        keep_ours = button("Keep ours", partial(self._resolve, keep_ours=True))
        take_theirs = button("Take DR Hub's", partial(self._resolve, keep_ours=False))
        self._choice = panel(row((self._question, 1), keep_ours, take_theirs))
        self._choice.hide()
        for each in (keep_ours, take_theirs):
            console.allow(each)
        self.table = Table(
            console,
            "Differences from DR Hub",
            MISMATCH_COLUMNS,
            compact=True,
            empty="No differences are known.",
        )
        fill(self.body, row((self._status, 1), refresh, self._actions), self._choice, (self.table, 1))

    def reload(self) -> None:
        desk, group = self.desk, self.subject.aggregation
        self.console.allow(self._actions, "" if group.registration_id else "Send it to DR Hub first.")

        def fetch() -> tuple[str, list[HubMismatch]]:
            number, record = group.registration_id, hub_registrations(desk).get(group.registration_id or 0)
            if number and record is None:
                return (
                    f"Registration {number} has not been downloaded yet. Download it to compare the two.",
                    [],
                )
            said = [
                f"Registration {number}: {record.status_text.lower()}."
                if record
                else "It is not at DR Hub yet."
            ]
            if tasks := [task.name for task in hub_tasks(desk) if task.registration_id == number]:
                said.append(f"DR Hub's tasks: {listed(tasks)}.")
            if waiting := waiting_messages(desk, group.id):
                said.append(f"Waiting in the outbox: {counted(len(waiting), 'message')}.")
            return " ".join(said), find_mismatches(hub_items(desk, group))

        self.console.fetch(self, fetch, lambda fetched: self._show(*fetched))

    def _show(self, status: str, lines: list[HubMismatch]) -> None:
        self._status.setText(status)
        self.table.set_records(lines)
        clashes = sum(line.is_conflict for line in lines)
        self._choice.setVisible(bool(clashes))
        self._question.say(
            f"{counted(clashes, 'value')} changed on both sides. Choose for all, or select rows first.",
            "warning",
        )

    def _resolve(self, *, keep_ours: bool) -> None:
        desk, aggregation_id = self.desk, self.subject.aggregation.id
        only = [line for line in self.table.selected() or self.table.records if line.is_conflict]
        self.console.act(
            "Saving", lambda _: resolve_conflicts(desk, aggregation_id, keep_ours=keep_ours, only=only)
        )

    def _act(self, action: HubAction) -> None:
        open_action(self.console, self.subject.aggregation, action)
