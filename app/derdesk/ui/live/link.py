"""The panel and dialogs of PJM's DNP3 link: each master's health, its settings, and the point map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from PySide6.QtWidgets import QStackedLayout

from derdesk.base.wording import counted
from derdesk.desk.desk import Desk
from derdesk.desk.live import link_settings
from derdesk.desk.live.link_settings import save_link, set_point
from derdesk.desk.live.overview import connection_state
from derdesk.desk.live.picture import live_picture
from derdesk.desk.queries.portfolio import aggregation_by_id, aggregations
from derdesk.market.portfolio import Aggregation
from derdesk.market.telemetry.points import (
    KIND_TITLES,
    QUANTITY_TITLES,
    SITE_QUANTITIES,
    Dnp3Master,
    Dnp3Point,
    LinkSettings,
    PointQuantity,
    master_name,
)
from derdesk.market.telemetry.snapshot import FeedHealth
from derdesk.ui.console import Console
from derdesk.ui.live.columns import health_tone
from derdesk.ui.live.panel import LivePanel
from derdesk.ui.live.two_form_dialog import TwoFormDialog, require_whole_number
from derdesk.ui.widgets.basics import EmptyState, Notice, button, column, label, menu_button, panel, row
from derdesk.ui.widgets.fields import CheckField, ChoiceField, FileField, NumberField, SecretField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import confirm, show_message
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_CERTIFICATES = "Certificates (*.pfx *.p12 *.pem *.crt *.cer *.key)"
_TLS_ROWS = ("certificate_file", "key_file", "key_password", "ca_file", "peer_names")
_FIRST_MASTERS = (Dnp3Master("127.0.0.1", 20000, 1), Dnp3Master("", 20001, 2))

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


class Dnp3LinkDialog(TwoFormDialog):
    """The dialog for the settings of PJM's DNP3 link."""

    def __init__(self, console: Console, settings: LinkSettings) -> None:
        super().__init__(console, "Set up PJM's link", "Save", self._store, self._stored)
        self._opened = settings
        self.form.add_heading("Masters")
        modes = {False: "Listen for the masters", True: "Dial the masters"}
        note = "To listen, the host is an address of this computer. To dial, it is the master's."
        self.form.add("dials", "This desk will", ChoiceField(modes), note=note).set_value(settings.dials)
        address = NumberField("", settings.outstation_address, required=True)
        self.form.add("outstation_address", "Our DNP3 address", address)
        for number, master in enumerate((*settings.masters, *_FIRST_MASTERS[len(settings.masters) :]), 1):
            host = TextField(
                master.host, hint="no second master" if number == 2 else "", required=number == 1
            )
            self.form.add(f"host_{number}", f"Master {number} host", host)
            self.form.add(f"port_{number}", "Port", NumberField("", master.port, required=True))
            self.form.add(
                f"address_{number}", "Its DNP3 address", NumberField("", master.address, required=True)
            )
        self._add_security(settings)

    def _add_security(self, settings: LinkSettings) -> None:
        form, console = self.second, self.console
        form.add_heading("Security")
        note = "PJM requires it. Turn it off only to feed a gateway on a trusted network."
        tls = form.add("tls", "", CheckField("Use mutual TLS", settings.tls), note=note)
        for key, title, hint in (
            ("certificate_file", "Our certificate", "PKCS#12 or PEM"),
            ("key_file", "Its key", "in the same file"),
        ):
            form.add(key, title, FileField(console, _CERTIFICATES, getattr(settings, key), hint=hint))
        form.add("key_password", "Its password", SecretField(hint="as saved" if settings.masters else "none"))
        form.add(
            "ca_file", "Masters' authority", FileField(console, _CERTIFICATES, settings.ca_file, hint="PEM")
        )
        names = TextField(", ".join(settings.peer_names))
        form.add("peer_names", "Masters' names", names, note="As on their certificates, with commas between.")

        def show_rows() -> None:
            for key in _TLS_ROWS:
                form.set_row_visible(key, tls.value())

        tls.edited.connect(show_rows)
        show_rows()

    def _store(self, values: Values) -> list[str]:
        masters = tuple(
            Dnp3Master(
                values[f"host_{n}"],
                *(require_whole_number(values[key], key) for key in (f"port_{n}", f"address_{n}")),
            )
            for n in (1, 2)
            if values[f"host_{n}"]
        )
        settings = LinkSettings(
            masters=masters,
            dials=values["dials"],
            outstation_address=require_whole_number(values["outstation_address"], "outstation_address"),
            tls=values["tls"],
            certificate_file=values.get("certificate_file", ""),
            key_file=values.get("key_file", ""),
            ca_file=values.get("ca_file", ""),
            peer_names=tuple(filter(None, map(str.strip, values.get("peer_names", "").split(",")))),
        )
        return save_link(self.console.desk, settings, values.get("key_password", ""), self._opened)

    def _stored(self, warnings: list[str]) -> None:
        self.console.notify("Saved PJM's link")
        if warnings:
            show_message(self.console.window, "Saved, with a caution", " ".join(warnings), tone="warning")


class PointDialog(FormDialog):
    """The dialog that adds or changes one point of the map."""

    def __init__(
        self, console: Console, aggregations: Sequence[Aggregation], point: Dnp3Point | None
    ) -> None:
        intro = "Indices and scales must be those agreed with PJM. A change takes effect at once."
        super().__init__(
            console, "Change the point" if point else "Add a point", "Save", self._store, intro=intro
        )
        self._point = point
        self.form.add(
            "aggregation_id", "Aggregation", ChoiceField({each.id: each.name for each in aggregations})
        )
        self._quantity = self.form.add("quantity", "Quantity", ChoiceField(QUANTITY_TITLES))
        self.form.add("account", "Site's account", TextField(required=True))
        self.form.add("index", "Index", NumberField(most=65535, required=True))
        self.form.add("scale", "Counts per unit", NumberField("", 100, required=True))
        self._explanation = label(role="muted")
        self.body.addWidget(self._explanation)
        for key, field in self.form.fields.items() if point else ():
            field.set_value(getattr(point, key))
        self._quantity.edited.connect(self._quantity_changed)
        self._quantity_changed()

    def _quantity_changed(self) -> None:
        like = Dnp3Point(quantity=self._quantity.value() or PointQuantity.MW, index=0, aggregation_id=0)
        self.form.set_row_visible("account", like.quantity in SITE_QUANTITIES)
        self.form.set_row_visible("scale", bool(like.unit))
        self._explanation.setText(KIND_TITLES[like.kind] + (f", in {like.unit}" if like.unit else ""))

    def _store(self, values: Values) -> None:
        point = Dnp3Point(**{**values, "index": require_whole_number(values["index"], "index")})
        set_point(self.console.desk, point, replaces=self._point)


@dataclass(frozen=True)
class _LinkPanelData:
    settings: LinkSettings
    healths: dict[str, FeedHealth]
    points: list[NamedPoint]
    aggregations: list[Aggregation]


def _read(desk: Desk) -> _LinkPanelData:
    points = [
        (point, aggregation_by_id(desk, point.aggregation_id).name) for point in link_settings.point_map(desk)
    ]
    return _LinkPanelData(
        link_settings.link_settings(desk), live_picture(desk).masters, points, aggregations(desk)
    )


class LinkPanel(LivePanel):
    """The panel of the DNP3 masters' health and the point map."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._reading = _LinkPanelData(LinkSettings(), {}, [], [])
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

    def _show(self, reading: _LinkPanelData) -> None:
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
        Dnp3LinkDialog(self.console, self._reading.settings).open()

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
