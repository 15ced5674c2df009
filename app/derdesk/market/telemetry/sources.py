"""Where telemetry comes from: an MQTT broker, a Modbus device or our OpenADR server, and its layout."""

from dataclasses import dataclass, field
from enum import StrEnum

ACCOUNT = "{account}"
KW_PER_UNIT = {"W": 0.001, "kW": 1.0, "MW": 1000.0}
DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "modbus": 502, "sunspec": 502, "openadr": 8443}


class SignConvention(StrEnum):
    """What a positive value means. By type, it is generation at a site that is all in front of the meter."""

    BY_TYPE = "by-type"
    CONSUMPTION = "consumption"
    GENERATION = "generation"


class MessageOutcome(StrEnum):
    """What became of a message. A stored sample may also be late, out of order, ahead or unknown."""

    STORED = "stored"
    LATE = "late"
    OUT_OF_ORDER = "out_of_order"
    AHEAD = "ahead"
    UNKNOWN_ACCOUNT = "unknown_account"
    REPEATED = "repeated"
    MALFORMED = "malformed"
    MISSED = "missed"


class RegisterType(StrEnum):
    """How a Modbus register's value is encoded."""

    INT16 = "int16"
    UINT16 = "uint16"
    INT32 = "int32"
    UINT32 = "uint32"
    FLOAT32 = "float32"


@dataclass(frozen=True)
class ModbusRegister:
    """A Modbus register.

    `address` counts from 0. The register's value times `scale` is the quantity.
    """

    address: int
    type: RegisterType = RegisterType.INT16
    scale: float = 1.0


@dataclass(frozen=True, kw_only=True)
class MqttLayout:
    """The topics and payload of an MQTT source.

    Fields are names in the JSON payload; a dot goes one level down. An empty one is not read.
    """

    topic: str = f"derdesk/{ACCOUNT}"
    setpoint_topic: str = f"derdesk-control/{ACCOUNT}"
    account_field: str = ""
    time_field: str = "time"
    power_field: str = "kw"
    quality_field: str = "quality"
    soc_field: str = "soc"
    irradiance_field: str = "irradiance"
    panel_field: str = "panel_c"
    username: str = ""
    ca_file: str = ""
    certificate_file: str = ""
    key_file: str = ""


@dataclass(frozen=True, kw_only=True)
class ModbusLayout:
    """The registers of a Modbus source.

    One device at one site. SunSpec finds what is read, so it needs no register but the setpoint's.
    """

    account: str = ""
    device_id: int = 1
    input_registers: bool = False
    low_word_first: bool = False
    power: ModbusRegister | None = None
    soc: ModbusRegister | None = None
    irradiance: ModbusRegister | None = None
    panel: ModbusRegister | None = None
    setpoint: ModbusRegister | None = None
    # A register cannot say "no setpoint", so this is written when control is handed back.
    release_value: float = 0.0


@dataclass(frozen=True, kw_only=True)
class OpenAdrLayout:
    """The certificates of our OpenADR server, and how often its clients ask for events."""

    ca_file: str = ""
    certificate_file: str = ""
    key_file: str = ""
    poll_s: int = 10


@dataclass(frozen=True, kw_only=True)
class TelemetrySource:
    """An MQTT broker, a Modbus device or our own OpenADR server, from which telemetry comes.

    `scan_s` is how often its devices report, or are polled. `unit` is that of power and setpoints.
    """

    name: str
    scheme: str
    host: str
    port: int
    scan_s: float = 60.0
    unit: str = "kW"
    sign: SignConvention = SignConvention.BY_TYPE
    mqtt: MqttLayout = field(default_factory=MqttLayout)
    modbus: ModbusLayout = field(default_factory=ModbusLayout)
    openadr: OpenAdrLayout = field(default_factory=OpenAdrLayout)

    @property
    def is_openadr(self) -> bool:
        return self.scheme == "openadr"

    @property
    def is_mqtt(self) -> bool:
        return self.scheme in ("mqtt", "mqtts")

    @property
    def carries_setpoints(self) -> bool:
        return self.is_mqtt or self.is_openadr or self.modbus.setpoint is not None

    @property
    def url(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"
