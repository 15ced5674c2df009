"""Setting up where telemetry comes from."""

from dataclasses import dataclass, replace
from math import isfinite
from urllib.parse import unquote, urlsplit

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.connection.setup import is_loopback
from derdesk.desk.desk import Desk
from derdesk.desk.form_merge import EditConflictError, merge_edits
from derdesk.desk.live.secrets import broker_password
from derdesk.desk.queries.telemetry import sources
from derdesk.desk.secrets import forget_secret, save_secret
from derdesk.market.telemetry.sources import (
    ACCOUNT,
    DEFAULT_PORTS,
    KW_PER_UNIT,
    MessageOutcome,
    ModbusLayout,
    ModbusRegister,
    MqttLayout,
    OpenAdrLayout,
    TelemetrySource,
)
from derdesk.store.telemetry import sources as stored

SCAN_RANGE_S = (0.2, 3600)


@dataclass(frozen=True)
class SavedSource:
    """A source as it was saved, with any warnings."""

    source: TelemetrySource
    warnings: list[str]


def source_named(desk: Desk, name: str) -> TelemetrySource:
    known = {source.name: source for source in sources(desk)}
    if name not in known:
        raise NotFoundError("telemetry source", name, list(known))
    return known[name]


def source_at(url: str, name: str = "") -> TelemetrySource:
    """A source with the default layout. Unnamed, it goes by its address."""
    example = "Write it like mqtt://10.0.0.5:1883, or begin it mqtts://, modbus://, sunspec:// or openadr://."
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname, parts.port
    except ValueError:
        raise InputError(f"That is not an address. {example}", field="host") from None
    if parts.scheme == "openadr":
        host = host or "127.0.0.1"
    if parts.password is not None:
        raise InputError("Leave the password out of the address: it is kept in the keyring.", field="host")
    if parts.scheme not in DEFAULT_PORTS or not host or parts.path.strip("/") or parts.query:
        raise InputError(f"{url!r} is not the address of a broker or device. {example}", field="host")
    source = TelemetrySource(
        name=name.strip(),
        scheme=parts.scheme,
        host=host,
        port=DEFAULT_PORTS[parts.scheme] if port is None else port,
        mqtt=MqttLayout(username=unquote(parts.username or "")),
    )
    return replace(source, name=source.name or source.url, scan_s=source.scan_s if source.is_mqtt else 10.0)


def add_source(desk: Desk, url: str, name: str = "", *, scan_s: float | None = None) -> TelemetrySource:
    """Add a source with the default layout. It replaces any source of the same name."""
    source = source_at(url, name)
    return save_source(desk, replace(source, scan_s=scan_s or source.scan_s)).source


def save_source(
    desk: Desk,
    source: TelemetrySource,
    password: str = "",
    *,
    replaces: str | None = None,
    opened: TelemetrySource | None = None,
) -> SavedSource:
    """Save a telemetry source.

    It replaces the source named `replaces`, and any of its own name. An empty password keeps the old.

    Given what the source was when `opened`, only the changes apply.
    """
    with desk.transaction():
        before = next((old for old in sources(desk) if old.name == (replaces or source.name)), None)
        if opened:
            if before is None:
                raise EditConflictError(["the source"])
            source = merge_edits(opened, source, before)
        check_source(source)
        if before and before.name != source.name:
            stored.delete(desk.db, before.name)
        stored.save(desk.db, source)
        summary = f"{'Changed' if before else 'Added'} the telemetry source {source.name}"
        desk.record("live.source", summary, subject=f"source:{source.name}", before=before, after=source)
    warnings = []
    if password and not save_secret(broker_password(source), password):
        warnings.append(
            "This computer has no keyring, so the password lasts only until DER Desk closes. "
            f"Set {broker_password(source).variable} to give it each time."
        )
    if source.scheme == "mqtt" and source.mqtt.username and not is_loopback(source.host):
        warnings.append("Without TLS the password crosses the network unencrypted.")
    return SavedSource(source, warnings)


def remove_source(desk: Desk, name: str) -> None:
    """Remove a source. The samples it brought are kept."""
    source = source_named(desk, name)
    with desk.transaction():
        stored.delete(desk.db, name)
        desk.record(
            "live.source", f"Removed the telemetry source {name}", subject=f"source:{name}", before=source
        )
    secret = broker_password(source)
    if source.mqtt.username and secret not in map(broker_password, sources(desk)):
        forget_secret(secret)


def message_counts(desk: Desk, name: str | None = None) -> dict[MessageOutcome, int]:
    """Counts of messages for one source or all, since they were added."""
    totals = dict.fromkeys(MessageOutcome, 0)
    for (source, kind), count in stored.counts(desk.db).items():
        totals[kind] += count if name in (None, source) else 0
    return totals


def check_address(host: str, port: int, host_field: str = "host", port_field: str = "port") -> None:
    if not host or any(mark in host for mark in " /@") or host.count(":") == 1:
        raise InputError("Give only the host's name or IP address, like 10.0.0.5.", field=host_field)
    if not 0 < port < 65536:
        raise InputError("A port is between 1 and 65535.", field=port_field)


def check_source(source: TelemetrySource) -> None:
    if not source.name:
        raise InputError("Give the source a name.", field="name")
    check_address(source.host, source.port)
    if not SCAN_RANGE_S[0] <= source.scan_s <= SCAN_RANGE_S[1]:
        raise InputError("The scan is between {} and {} seconds.".format(*SCAN_RANGE_S), field="scan_s")
    if source.unit not in KW_PER_UNIT:
        raise InputError(f"The unit is one of {', '.join(KW_PER_UNIT)}.", field="unit")
    if source.is_mqtt:
        _check_mqtt(source)
    elif source.is_openadr:
        _check_openadr(source.openadr)
    else:
        _check_modbus(source.modbus, needs_map=source.scheme == "modbus")


def _check_mqtt(source: TelemetrySource) -> None:
    from derdesk.telemetry.tls import tls_context

    layout = source.mqtt
    levels = layout.topic.split("/")
    marked = [level for level in levels if set(level) & set("+#{}\0") and level not in ("+", "#", ACCOUNT)]
    if not layout.topic or marked or "#" in levels[:-1]:
        raise InputError(
            f"In a topic, +, # and {ACCOUNT} each fill a whole level, and # comes last.", field="topic"
        )
    if levels.count(ACCOUNT) != 1 and not layout.account_field:
        raise InputError(
            f"Put {ACCOUNT} once in the topic, or name the field that holds the account.", field="topic"
        )
    if ACCOUNT not in layout.setpoint_topic or set(layout.setpoint_topic) & set("+#\0"):
        raise InputError(f"The setpoint topic needs {ACCOUNT}, and no + or #.", field="setpoint_topic")
    if _subscribes_to(levels, layout.setpoint_topic.split("/")):
        cure = "Give setpoints a topic outside the one that is read."
        raise InputError(f"The desk would read its own setpoints as samples. {cure}", field="setpoint_topic")
    if source.scheme == "mqtts":
        tls_context(layout.ca_file, layout.certificate_file, layout.key_file)
    elif layout.ca_file or layout.certificate_file:
        raise InputError(
            "Certificates are used only with TLS: begin the address with mqtts://.", field="ca_file"
        )


def _check_openadr(layout: OpenAdrLayout) -> None:
    from derdesk.telemetry.tls import tls_context

    if not layout.ca_file:
        raise InputError("Give the authority that signed the sites' certificates.", field="ca_file")
    if not layout.certificate_file:
        raise InputError("Give our own certificate: OpenADR runs only over TLS.", field="certificate_file")
    if not 1 <= layout.poll_s <= 60:
        raise InputError("Clients ask for events every 1 to 60 seconds.", field="poll_s")
    tls_context(layout.ca_file, layout.certificate_file, layout.key_file, server=True)


def _subscribes_to(wanted: list[str], levels: list[str]) -> bool:
    if wanted[-1] == "#":
        wanted, levels = wanted[:-1], levels[: len(wanted) - 1]
    return len(wanted) == len(levels) and all(
        want in ("+", ACCOUNT, level) for want, level in zip(wanted, levels, strict=True)
    )


def _check_modbus(layout: ModbusLayout, *, needs_map: bool) -> None:
    if not layout.account:
        raise InputError("Say which site the device measures, by its account.", field="account")
    if not 0 <= layout.device_id <= 255:
        raise InputError("A device id is between 0 and 255.", field="device_id")
    if needs_map and layout.power is None:
        raise InputError("Say which register holds the power, or use SunSpec.", field="power")
    if not isfinite(layout.release_value):
        raise InputError("The value that hands back control must be a number.", field="release_value")
    for name, register in vars(layout).items():
        if isinstance(register, ModbusRegister):
            if not 0 <= register.address < 65535:
                raise InputError("A register's address is between 0 and 65534.", field=name)
            if not 1e-9 <= abs(register.scale) <= 1e9:
                raise InputError("A register's scale is a number other than zero, like 0.1.", field=name)
