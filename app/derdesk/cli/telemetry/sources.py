"""Adding, trying and listing sources."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from derdesk.base.errors import InputError
from derdesk.cli.invocation import emit, open_desk, table, warn
from derdesk.cli.telemetry.options import absolute_path
from derdesk.desk.live.secrets import broker_password
from derdesk.desk.live.sources import check_source, remove_source, save_source, source_at, source_named
from derdesk.desk.secrets import SecretLocation, locate_secret, read_secret
from derdesk.market.telemetry.sources import (
    MessageOutcome,
    ModbusLayout,
    ModbusRegister,
    MqttLayout,
    OpenAdrLayout,
    RegisterType,
    SignConvention,
    TelemetrySource,
)

SourceName = Annotated[str, typer.Argument(help="From `telemetry list`.")]

_FIELDS = ("account", "time", "power", "quality", "soc", "irradiance", "panel")
_REGISTERS = ("power", "soc", "irradiance", "panel", "setpoint")
_MQTT, _MODBUS, _OPENADR = MqttLayout(), ModbusLayout(), OpenAdrLayout()


def add(
    url: Annotated[
        str, typer.Argument(help="mqtt://, mqtts://, modbus://, sunspec:// or openadr://, then HOST:PORT.")
    ],
    name: Annotated[
        str, typer.Option(help="It replaces a source of this name. By default, its address.")
    ] = "",
    scan: Annotated[
        float | None, typer.Option(help="Seconds between samples: 60 for MQTT, otherwise 10.")
    ] = None,
    unit: Annotated[str, typer.Option(help="Of power and setpoints: W, kW or MW.")] = "kW",
    positive: Annotated[
        SignConvention, typer.Option(help="What a positive value means.")
    ] = SignConvention.BY_TYPE,
    topic: Annotated[str, typer.Option(help="MQTT: where samples come.")] = _MQTT.topic,
    setpoint_topic: Annotated[str, typer.Option(help="MQTT: where setpoints go.")] = _MQTT.setpoint_topic,
    field: Annotated[
        list[str] | None,
        typer.Option(help=f"MQTT: WHAT=NAME, like power=data.w. WHAT: {', '.join(_FIELDS)}."),
    ] = None,
    username: Annotated[
        str, typer.Option(help="MQTT: the password is asked for, or DERDESK_MQTT_PASSWORD.")
    ] = "",
    ca: Annotated[
        Path | None, typer.Option(help="The authority that signed the broker's or the clients' certificates.")
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(help="MQTT, OpenADR: our certificate, in PEM form.")
    ] = None,
    key: Annotated[
        Path | None, typer.Option(help="MQTT, OpenADR: its key, if that is a file of its own.")
    ] = None,
    account: Annotated[str, typer.Option(help="Modbus: the account of the site that it measures.")] = "",
    device_id: Annotated[int, typer.Option(help="Modbus: the device's id.")] = _MODBUS.device_id,
    register: Annotated[
        list[str] | None,
        typer.Option(
            help=f"Modbus: WHAT=ADDRESS[:TYPE[:SCALE]], like power=83:int32:0.1. "
            f"WHAT: {', '.join(_REGISTERS)}."
        ),
    ] = None,
    input_registers: Annotated[
        bool, typer.Option("--input-registers", help="Modbus: read input registers.")
    ] = False,
    low_word_first: Annotated[bool, typer.Option("--low-word-first", help="Modbus: the word order.")] = False,
    release_value: Annotated[float, typer.Option(help="Modbus: the setpoint that hands back control.")] = 0,
    poll: Annotated[int, typer.Option(help="OpenADR: seconds between polls for events.")] = _OPENADR.poll_s,
) -> None:
    """Add a broker, a device or the OpenADR server. It starts when the window or `derdesk watch` runs."""
    source = source_at(url, name)
    fields: dict[str, Any] = {
        f"{what}_field": text for what, text in _pairs(field, _FIELDS, "--field").items()
    }
    registers: dict[str, Any] = {
        what: _register(text) for what, text in _pairs(register, _REGISTERS, "--register").items()
    }
    mqtt = MqttLayout(
        topic=topic,
        setpoint_topic=setpoint_topic,
        username=username or source.mqtt.username,
        ca_file=absolute_path(ca),
        certificate_file=absolute_path(certificate),
        key_file=absolute_path(key),
        **fields,
    )
    modbus = ModbusLayout(
        account=account.strip(),
        device_id=device_id,
        input_registers=input_registers,
        low_word_first=low_word_first,
        release_value=release_value,
        **registers,
    )
    openadr = OpenAdrLayout(poll_s=poll)
    if source.is_openadr:
        openadr = OpenAdrLayout(
            ca_file=mqtt.ca_file, certificate_file=mqtt.certificate_file, key_file=mqtt.key_file, poll_s=poll
        )
        mqtt = replace(mqtt, ca_file="", certificate_file="", key_file="")
        is_stray = (mqtt, modbus, unit) != (_MQTT, _MODBUS, "kW")
    else:
        is_stray = openadr != _OPENADR or ((modbus != _MODBUS) if source.is_mqtt else (mqtt != _MQTT))
    if is_stray:
        raise InputError(f"Some of those options are not for {source.scheme}://. Add --help to see which.")
    source = replace(
        source,
        name=source.name if name or source.is_mqtt or source.is_openadr else f"{source.url} #{device_id}",
        scan_s=source.scan_s if scan is None else scan,
        unit={"w": "W", "kw": "kW", "mw": "MW"}.get(unit.lower(), unit),
        sign=positive,
        mqtt=mqtt,
        modbus=modbus,
        openadr=openadr,
    )
    check_source(source)
    with open_desk() as desk:
        saved = save_source(desk, source, _typed_password(source))
    warn(*saved.warnings)
    emit({"name": source.name, "url": source.url}, f"Added {source.name}.")


def list_sources() -> None:
    """List the sources, their state, and what became of their messages."""
    from derdesk.desk.live.overview import source_rows

    with open_desk() as desk:
        rows = source_rows(desk)
    problems = {row.source.name: row.health.problem if row.health else "" for row in rows}
    documents = [
        {
            **vars(row.source),
            "url": row.source.url,
            "connected": bool(row.health and row.health.connected),
            "problem": problems[row.source.name],
            "counts": row.counts,
        }
        for row in rows
    ]
    warn(*filter(None, [*problems.values(), *(row.health.last_refusal for row in rows if row.health)]))
    headers = ["Source", "State", *(kind.replace("_", " ").capitalize() for kind in MessageOutcome)]
    lines = ((row.source.name, row.state, *row.counts.values()) for row in rows)
    emit(
        {"sources": documents},
        table(headers, lines, empty="No sources. Add one with `derdesk telemetry add`."),
    )


def remove(name: SourceName) -> None:
    """Remove a source. The samples it brought are kept."""
    with open_desk() as desk:
        remove_source(desk, name)
    emit({"name": name}, f"Removed {name}.")


def test(
    name: SourceName, wait: Annotated[float, typer.Option(help="Seconds to wait for a sample.")] = 15
) -> None:
    """Connect to a source and show one live value. Stores nothing."""
    from derdesk.desk.live.source_trial import try_source

    if not 0 < wait <= 3600:
        raise InputError("--wait is between 0 and 3600 seconds.")
    with open_desk() as desk:
        source = source_named(desk, name)
        if source.is_openadr:
            raise InputError("Sites connect to the OpenADR server. `telemetry list` shows what has come.")
        trial = try_source(desk, source, _typed_password(source), wait_s=wait)
    emit(trial, trial.sentence)


def _typed_password(source: TelemetrySource) -> str:
    """Empty if none is needed, or the keyring or the environment already has it."""
    secret = broker_password(source)
    if not source.mqtt.username or locate_secret(secret) in (
        SecretLocation.KEYRING,
        SecretLocation.ENVIRONMENT,
    ):
        return ""
    password = read_secret(secret)
    if password is None:
        warn(f"There is no password for {source.mqtt.username} yet. Set {secret.variable}.")
    return password or ""


def _pairs(given: list[str] | None, known: tuple[str, ...], option: str) -> dict[str, str]:
    pairs = {}
    for text in given or ():
        what, equals, value = text.partition("=")
        if not equals or what not in known:
            raise InputError(f"{option} {text!r} must begin with one of {', '.join(known)}, and then =.")
        pairs[what] = value.strip()
    return pairs


def _register(text: str) -> ModbusRegister:
    address, _, rest = text.partition(":")
    kind, _, scale = rest.partition(":")
    try:
        return ModbusRegister(int(address), RegisterType(kind.lower() or "int16"), float(scale or 1))
    except ValueError:
        kinds = ", ".join(RegisterType)
        raise InputError(
            f"{text!r} is not a register. Write it like 83:int32:0.1. The types: {kinds}."
        ) from None
