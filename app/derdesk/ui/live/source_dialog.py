"""Sets up an MQTT broker or a Modbus device, with a Test button that shows a live value."""

from dataclasses import fields, replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QWidget

from derdesk.base.errors import InputError
from derdesk.base.progress import Progress
from derdesk.desk.live.history import account_of
from derdesk.desk.live.source_trial import TrialSample, try_source
from derdesk.desk.live.sources import SavedSource, save_source
from derdesk.desk.queries.telemetry import sources
from derdesk.market.telemetry.sources import (
    DEFAULT_PORTS,
    KW_PER_UNIT,
    ModbusLayout,
    ModbusRegister,
    MqttLayout,
    RegisterType,
    SignConvention,
    TelemetrySource,
)
from derdesk.ui.console import Console
from derdesk.ui.live.two_form_dialog import TwoFormDialog, require_whole_number
from derdesk.ui.widgets.basics import button, fill, label
from derdesk.ui.widgets.fields import CheckField, ChoiceField, FileField, NumberField, SecretField, TextField
from derdesk.ui.widgets.forms import Values
from derdesk.ui.widgets.messages import show_message

PEM_FILES = "Certificates (*.pem *.crt *.cer *.key)"
SIGNS = {
    SignConvention.BY_TYPE: "Consumption, or generation at a front-of-meter site",
    SignConvention.CONSUMPTION: "Consumption, at every site",
    SignConvention.GENERATION: "Generation, at every site",
}
_TYPES = {
    RegisterType.INT16: "16-bit signed",
    RegisterType.UINT16: "16-bit unsigned",
    RegisterType.INT32: "32-bit signed",
    RegisterType.UINT32: "32-bit unsigned",
    RegisterType.FLOAT32: "32-bit float",
}
_MQTT_FIELDS = {
    "account_field": ("Account", "from the topic"),
    "time_field": ("Time", "when it arrives"),
    "power_field": ("Power", "the whole message"),
    "quality_field": ("Quality", "always good"),
    "soc_field": ("State of charge", "not sent"),
    "irradiance_field": ("Irradiance", "not sent"),
    "panel_field": ("Panel temperature", "not sent"),
}
_READ_REGISTERS = {
    "power": "Power",
    "soc": "State of charge",
    "irradiance": "Irradiance",
    "panel": "Panel temperature",
}


class ModbusRegisterField(QWidget):
    """A form field for one Modbus register.

    With no address, there is no register.
    """

    edited = Signal()

    def __init__(self, register: ModbusRegister | None) -> None:
        super().__init__()
        self._address, self._type = NumberField(most=65534), ChoiceField(_TYPES)
        self._scale = NumberField(least=None, required=True)
        self._address.line.setPlaceholderText("address")
        for number in (self._address, self._scale):
            number.line.setFixedWidth(76)
        for part in (self._address, self._type, self._scale):
            part.edited.connect(self.edited)
        self.setFocusProxy(self._address)
        layout = fill(QHBoxLayout(self), self._address, self._type, label("×"), self._scale, None, spacing=4)
        layout.setContentsMargins(0, 0, 0, 0)
        self.set_value(register)

    def value(self) -> ModbusRegister | None:
        if (address := self._address.value()) is None:
            return None
        return ModbusRegister(
            require_whole_number(address),
            self._type.value() or RegisterType.INT16,
            self._scale.value() or 0.0,
        )

    def set_value(self, register: ModbusRegister | None) -> None:
        self._address.set_value(register.address if register else None)
        self._type.set_value(register.type if register else RegisterType.INT16)
        self._scale.set_value(register.scale if register else 1)


def new_source(scheme: str) -> TelemetrySource:
    return TelemetrySource(
        name="", scheme=scheme, host="", port=DEFAULT_PORTS[scheme], scan_s=60 if "mqtt" in scheme else 10
    )


class SourceDialog(TwoFormDialog):
    """The dialog that sets up an MQTT broker or a Modbus device.

    A source with no name is a new one.
    """

    def __init__(self, console: Console, source: TelemetrySource) -> None:
        kind = "an MQTT broker" if source.is_mqtt else "a Modbus device"
        title = f"Change {source.name}" if source.name else f"Add {kind}"
        super().__init__(console, title, "Save", self._store, self._stored)
        self._source = source
        self._trial = Progress()
        self.form.add_heading("Connection")
        self.form.add("name", "Name", TextField(source.name, hint="optional"))
        self.form.add("host", "Host", TextField(source.host, hint="its name or IP address", required=True))
        self._port = self.form.add(
            "port", "Port", NumberField("", source.port, least=1, most=65535, required=True)
        )
        if source.is_mqtt:
            self._add_mqtt(source)
        else:
            self._add_modbus(source)
        scan = NumberField("seconds", source.scan_s, required=True)
        self.form.add("scan_s", "Devices report every" if source.is_mqtt else "Poll every", scan)
        self.second.add("unit", "Power is in", ChoiceField(list(KW_PER_UNIT))).set_value(source.unit)
        self.second.add("sign", "Positive means", ChoiceField(SIGNS)).set_value(source.sign)
        self._test_button = button("Test", self._test, icon="lan-connect")
        self.buttons.insertWidget(0, self._test_button)
        self._scheme.set_value(source.scheme)
        self._scheme.edited.connect(self._scheme_changed)
        self._scheme_changed()
        self.finished.connect(lambda: self._trial.cancel())

    def _add_mqtt(self, source: TelemetrySource) -> None:
        layout, console = source.mqtt, self.console
        self._scheme = self.form.add("scheme", "Security", ChoiceField({"mqtts": "TLS", "mqtt": "None"}))
        self.form.add("username", "User name", TextField(layout.username, hint="no login"))
        self.form.add("password", "Password", SecretField(hint="as saved" if layout.username else ""))
        self.form.add(
            "ca_file", "Authority", FileField(console, PEM_FILES, layout.ca_file, hint="the system's")
        )
        self.form.add(
            "certificate_file",
            "Our certificate",
            FileField(console, PEM_FILES, layout.certificate_file, hint="none"),
        )
        self.form.add(
            "key_file", "Its key", FileField(console, PEM_FILES, layout.key_file, hint="in the same file")
        )
        self.second.add_heading("Topics, and the names of the fields in a message")
        self.second.add("topic", "Samples come on", TextField(layout.topic, required=True))
        self.second.add("setpoint_topic", "Setpoints go to", TextField(layout.setpoint_topic, required=True))
        for key, (title, hint) in _MQTT_FIELDS.items():
            self.second.add(key, title, TextField(getattr(layout, key), hint=hint))

    def _add_modbus(self, source: TelemetrySource) -> None:
        layout = source.modbus
        self.form.add("device_id", "Device id", NumberField("", layout.device_id, most=255, required=True))
        self.form.add(
            "account", "Site", TextField(layout.account, hint="its account, or a DER's name", required=True)
        )
        maps = {"sunspec": "Found by SunSpec", "modbus": "As given here"}
        self._scheme = self.form.add("scheme", "Registers", ChoiceField(maps))
        self.second.add_heading("Registers: address from 0, type and scale")
        for key, title in _READ_REGISTERS.items():
            self.second.add(key, title, ModbusRegisterField(getattr(layout, key)))
        self.second.add(
            "input_registers", "", CheckField("These are input registers", layout.input_registers)
        )
        self.second.add("low_word_first", "", CheckField("The low word comes first", layout.low_word_first))
        self.second.add("setpoint", "Setpoint", ModbusRegisterField(layout.setpoint))
        release = NumberField("to the setpoint", layout.release_value, least=None, required=True)
        self.second.add("release_value", "On release, write", release)

    def _scheme_changed(self) -> None:
        scheme = self._scheme.value() or "mqtt"
        if self._port.line.text() in map(str, DEFAULT_PORTS.values()) and self.isVisible():
            self._port.set_value(DEFAULT_PORTS[scheme])
        if self._source.is_mqtt:
            for key in ("ca_file", "certificate_file", "key_file"):
                self.form.set_row_visible(key, scheme == "mqtts")
        else:
            for key in (*_READ_REGISTERS, "input_registers"):
                self.second.set_row_visible(key, scheme == "modbus")

    def _build(self, values: Values) -> TelemetrySource:
        """Runs on a worker thread."""
        common = {key: values[key] for key in ("name", "scheme", "host", "scan_s", "unit", "sign")}
        source = TelemetrySource(**common, port=require_whole_number(values["port"], "port"))
        if source.is_mqtt:
            given = {each.name: values[each.name] for each in fields(MqttLayout) if each.name in values}
            return replace(source, name=source.name or source.url, mqtt=MqttLayout(**given))
        given = {each.name: values[each.name] for each in fields(ModbusLayout) if each.name in values}
        given["device_id"] = require_whole_number(values["device_id"], "device_id")
        try:
            given["account"] = account_of(self.console.desk, values["account"])
        except InputError as error:
            raise InputError(str(error), field="account") from error
        return replace(
            source, name=source.name or f"{source.url} #{given['device_id']}", modbus=ModbusLayout(**given)
        )

    def _store(self, values: Values) -> SavedSource:
        desk, source = self.console.desk, self._build(values)
        if source.name != self._source.name and any(other.name == source.name for other in sources(desk)):
            raise InputError("Another source has that name.", field="name")
        opened = self._source if self._source.name else None
        return save_source(
            desk, source, values.get("password", ""), replaces=self._source.name or None, opened=opened
        )

    def _stored(self, saved: SavedSource) -> None:
        self.console.notify(f"Saved {saved.source.name}")
        if saved.warnings:
            show_message(
                self.console.window, "Saved, with a caution", " ".join(saved.warnings), tone="warning"
            )

    def _test(self) -> None:
        try:
            values = self.values()
        except InputError as error:
            self._failed(error)
            return
        self._test_button.setEnabled(False)
        self.notice.say("Connecting, and waiting for a sample…", "info")

        def work(progress: Progress) -> TrialSample:
            self._trial = progress
            return try_source(
                self.console.desk, self._build(values), values.get("password", ""), progress=progress
            )

        self.console.act("Testing", work, self._tested, failed=self._test_failed, owner=self)

    def _tested(self, trial: TrialSample) -> None:
        self._test_button.setEnabled(True)
        self.notice.say(
            f"It works. {trial.sentence}", "ok" if trial.site and trial.net_load_kw is not None else "warning"
        )

    def _test_failed(self, error: BaseException) -> None:
        self._test_button.setEnabled(True)
        self.notice.say("")
        self._failed(error)
