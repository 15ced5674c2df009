"""Dialogs for PJM's link: its settings, and one point of its map."""

from collections.abc import Sequence

from derdesk.desk.live.link_settings import save_link, set_point
from derdesk.market.portfolio import Aggregation
from derdesk.market.telemetry.points import (
    KIND_TITLES,
    QUANTITY_TITLES,
    SITE_QUANTITIES,
    Dnp3Master,
    Dnp3Point,
    LinkSettings,
    PointQuantity,
)
from derdesk.ui.console import Console
from derdesk.ui.live.two_forms import TwoFormDialog, whole
from derdesk.ui.widgets.basics import label
from derdesk.ui.widgets.fields import CheckField, ChoiceField, NumberField, TextField
from derdesk.ui.widgets.file_field import FileField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import show_message
from derdesk.ui.widgets.secret_field import SecretField

_CERTIFICATES = "Certificates (*.pfx *.p12 *.pem *.crt *.cer *.key)"
_TLS_ROWS = ("certificate_file", "key_file", "key_password", "ca_file", "peer_names")
_FIRST_MASTERS = (Dnp3Master("127.0.0.1", 20000, 1), Dnp3Master("", 20001, 2))


class LinkDialog(TwoFormDialog):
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
                values[f"host_{n}"], *(whole(values[key], key) for key in (f"port_{n}", f"address_{n}"))
            )
            for n in (1, 2)
            if values[f"host_{n}"]
        )
        settings = LinkSettings(
            masters=masters,
            dials=values["dials"],
            outstation_address=whole(values["outstation_address"], "outstation_address"),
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
        point = Dnp3Point(**{**values, "index": whole(values["index"], "index")})
        set_point(self.console.desk, point, replaces=self._point)
