"""Samples from one Modbus TCP device, by a register map or by SunSpec discovery."""

import logging
import struct
import time
from math import isfinite, nan

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException, ModbusIOException

from derdesk.market.telemetry import sources
from derdesk.market.telemetry.samples import Quality
from derdesk.telemetry import registers
from derdesk.telemetry.feed import MOST_KW, DeviceReading, FeedError, TelemetryFeed, plausible_extras
from derdesk.telemetry.sunspec import NoSuchRegisterError, SilentRegisterError, SunSpecDevice

_ANSWER_S = 3.0
_SETPOINT_CHECK_S = 0.2
_TRIES, _BUSY_PAUSE_S = 3, 0.2
# Modbus exception codes. A failure that lasts is how some devices say that they lack an address.
_FAILURE, _BUSY, _BEHIND_A_GATEWAY = 4, (5, 6, 10), 11

# It logs each failed attempt, which the source's status already shows.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class ModbusFeed(TelemetryFeed):
    """A feed that polls one Modbus TCP device and writes its setpoints."""

    def _run_connection(self) -> None:
        source = self.source
        self._client = ModbusTcpClient(source.host, port=source.port, timeout=_ANSWER_S, retries=0)
        try:
            if not self._client.connect():  # type: ignore[no-untyped-call]
                raise FeedError(f"{source.url} cannot be reached. Check the address, and that it is running.")
            self._poll_until_stopped()
        except (ModbusException, OSError) as error:
            cure = "Check the device id and the connection."
            raise FeedError(
                f"Device {source.modbus.device_id} at {source.url} did not answer. {cure}"
            ) from error
        finally:
            self._client.close()  # type: ignore[no-untyped-call]

    def _poll_until_stopped(self) -> None:
        read = self._read_map
        if self.source.scheme == "sunspec":
            device = SunSpecDevice(self._holding)
            read, self.remark = device.read, device.describe_sign()
        due = time.monotonic()
        while not self._stop.is_set():
            if time.monotonic() >= due:
                due = max(due + self.source.scan_s, time.monotonic())
                self._keep(*read())
                self.connected, self.problem = True, ""
            self._stop.wait(min(_SETPOINT_CHECK_S, max(due - time.monotonic(), 0)))
            self._write_setpoints()

    def _keep(self, kw: float, soc_percent: float, irradiance_w_m2: float, panel_c: float) -> None:
        usable = isfinite(kw) and abs(kw) <= MOST_KW
        self.readings.append(
            DeviceReading(
                self.source.modbus.account,
                self._now_ms(),
                kw if usable else nan,
                Quality.GOOD if usable else Quality.BAD,
                *plausible_extras(soc_percent, irradiance_w_m2, panel_c),
            )
        )

    def _read_map(self) -> tuple[float, float, float, float]:
        layout = self.source.modbus
        kw = self._value(layout.power) * sources.KW_PER_UNIT[self.source.unit]
        return kw, self._value(layout.soc), self._value(layout.irradiance), self._value(layout.panel)

    def _value(self, register: sources.ModbusRegister | None) -> float:
        if register is None:
            return nan
        layout = self.source.modbus
        words = self._words(register.address, registers.word_count(register), layout.input_registers)
        return registers.decode(register, words, layout.low_word_first)

    def _holding(self, address: int, count: int) -> list[int]:
        return self._words(address, count, False)

    def _words(self, address: int, count: int, input_registers: bool) -> list[int]:
        read = self._client.read_input_registers if input_registers else self._client.read_holding_registers
        device_id = self.source.modbus.device_id
        silence = (
            f"Device {device_id} at {self.source.url} did not answer. Check the device id and the connection."
        )
        for _ in range(_TRIES):
            try:
                reply = read(address, count=count, device_id=device_id)
            except ModbusIOException as error:
                raise SilentRegisterError(silence) from error
            code = reply.exception_code if reply.isError() else 0
            if code != _FAILURE and code not in _BUSY:
                break
            self._stop.wait(_BUSY_PAUSE_S)
        if code == _BEHIND_A_GATEWAY:
            raise SilentRegisterError(silence)
        if code in _BUSY:
            raise FeedError(f"{self.source.url} is busy. Check whether another program is polling it.")
        if reply.isError() or len(reply.registers) != count:
            cure = "Check the address, which counts from 0, and the device id."
            raise NoSuchRegisterError(f"{self.source.url} refused to give register {address}. {cure}")
        return list(reply.registers)

    def _write_setpoints(self) -> None:
        layout = self.source.modbus
        for setpoint in self._take_setpoints()[-1:]:
            if layout.setpoint is None:
                continue
            kw = setpoint.kw
            value = layout.release_value if kw is None else kw / sources.KW_PER_UNIT[self.source.unit]
            try:
                words = registers.encode(layout.setpoint, value, layout.low_word_first)
            except struct.error:
                self.refused[layout.account] = f"{value:g} {self.source.unit} does not fit its register"
                continue
            address = layout.setpoint.address
            try:
                reply = self._client.write_registers(address, words, device_id=layout.device_id)
            except (ModbusException, OSError):
                self.refused[layout.account] = (
                    f"{self.source.url} did not answer a write to register {address}"
                )
                raise
            if reply.isError():
                cure = "Check the address, and that the device allows remote control"
                self.refused[layout.account] = (
                    f"{self.source.url} refused a write to register {address}. {cure}"
                )
            else:
                self.refused.pop(layout.account, None)
