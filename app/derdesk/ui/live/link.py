"""PJM's DNP3 link: each master's health, and the point map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from PySide6.QtWidgets import QStackedLayout

from derdesk.base.wording import counted
from derdesk.desk.desk import Desk
from derdesk.desk.live import link_settings
from derdesk.desk.live.overview import connection_state
from derdesk.desk.live.picture import live_picture
from derdesk.desk.queries.portfolio import aggregation_by_id, aggregations
from derdesk.market.portfolio import Aggregation
from derdesk.market.telemetry.points import KIND_TITLES, QUANTITY_TITLES, Dnp3Point, LinkSettings, master_name
from derdesk.market.telemetry.snapshot import FeedHealth
from derdesk.ui.console import Console
from derdesk.ui.live.columns import health_tone
from derdesk.ui.live.link_dialogs import LinkDialog, PointDialog
from derdesk.ui.live.pulse import LivePanel
from derdesk.ui.widgets.basics import EmptyState, Notice, button, column, menu_button, panel, row
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

NamedPoint = tuple[Dnp3Point, str]

_COLUMNS: Sequence[Column[NamedPoint]] = (
    Column("Object", lambda each: KIND_TITLES[each[0].kind]),
    Column("Index", lambda each: each[0].index, decimals=0),
    Column("Aggregation", lambda each: each[1], stretch=True),
    Column("Account", lambda each: each[0].account),
    Column("Quantity", lambda each: QUANTITY_TITLES[each[0].quantity]),
    Column("Unit", lambda each: each[0].unit),
    Column(
        "Counts per unit", lambda each: each[0].scale, decimals=0, text=lambda each: f"{each[0].scale:,g}"
    ),
)


@dataclass(frozen=True)
class _Reading:
    settings: LinkSettings
    healths: dict[str, FeedHealth]
    points: list[NamedPoint]
    aggregations: list[Aggregation]


def _read(desk: Desk) -> _Reading:
    points = [
        (point, aggregation_by_id(desk, point.aggregation_id).name) for point in link_settings.point_map(desk)
    ]
    return _Reading(link_settings.link_settings(desk), live_picture(desk).masters, points, aggregations(desk))


class LinkPanel(LivePanel):
    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._reading = _Reading(LinkSettings(), {}, [], [])
        self.masters = [Notice(), Notice()]
        empty = "No points yet. Choose More › Add the missing points."
        self.table = Table(console, "Point map", _COLUMNS, key=lambda each: each[0].meaning, empty=empty)
        self._edit = button("Change…", self._change_point)
        settings, first = (
            button("Settings…", self._set_up),
            button("Set up the link…", self._set_up, role="primary"),
        )
        entries = {
            "Add a point…": lambda: PointDialog(console, self._reading.aggregations, None).open(),
            "Add the missing points": self._add_missing,
            "Remove the selected points…": self._ask_to_remove,
            "Turn the link off…": self._ask_to_turn_off,
        }
        more = menu_button("More", entries)
        for control in (self._edit, settings, more):
            self.table.tools.addWidget(control)
        for control in (settings, first, more):
            self.console.allow(control)
        text = (
            "A DNP3 outstation gives PJM each aggregation's MW, and takes its basepoint, regulation signal "
            "and reserve assignments. It is not certified for Jetstream; it can also feed a gateway that is."
        )
        self._pages = QStackedLayout(self)
        self._pages.addWidget(EmptyState("The link to PJM is off", text, first))
        self._pages.addWidget(panel(column(row(*self.masters), (self.table, 1)), top=8))
        self.table.selection_changed.connect(self._update_button)
        self.table.activated.connect(self._edit.click)

    def reload(self) -> None:
        self.console.fetch(self, lambda: _read(self.desk), self._show)

    def _show(self, reading: _Reading) -> None:
        if reading.points != self._reading.points:
            self.table.set_records(reading.points)
        self._reading = reading
        masters = reading.settings.masters
        self._pages.setCurrentIndex(bool(masters))
        for position, notice in enumerate(self.masters):
            health = reading.healths.get(master_name(position))
            if position < len(masters):
                state = health.problem if health and health.problem else f"{connection_state(health)}."
                place = f"{masters[position].host}:{masters[position].port}"
                notice.say(f"{master_name(position)}, {place}. {state}", health_tone(health) or "ok")
            else:
                notice.say("")
        self._update_button()

    def _update_button(self) -> None:
        self.console.allow(self._edit, "" if self.table.current() else "Select a point.")

    def _set_up(self) -> None:
        LinkDialog(self.console, self._reading.settings).open()

    def _change_point(self) -> None:
        if current := self.table.current():
            PointDialog(self.console, self._reading.aggregations, current[0]).open()

    def _add_missing(self) -> None:
        self.console.act(
            "Adding points",
            lambda _: link_settings.add_missing_points(self.desk),
            lambda added: self.console.notify(f"Added {counted(added, 'point')}"),
        )

    def _ask_to_remove(self) -> None:
        points = [point for point, _ in self.table.selected()]
        if not points:
            self.console.notify("Select the points to remove first.")
            return
        confirm(
            self.window(),
            f"Remove {counted(len(points), 'point')}?",
            "PJM's masters will no longer be able to read or set them.",
            "Remove",
            lambda: self.console.act("Removing", lambda _: link_settings.remove_points(self.desk, points)),
        )

    def _ask_to_turn_off(self) -> None:
        off = replace(self._reading.settings, masters=())
        confirm(
            self.window(),
            "Turn the link off?",
            "PJM will get no telemetry from this desk, and cannot send assignments. The point map is kept.",
            "Turn off",
            lambda: self.console.act(
                "Turning the link off", lambda _: link_settings.save_link(self.desk, off)
            ),
        )
