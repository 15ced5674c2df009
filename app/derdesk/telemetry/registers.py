"""Numbers in Modbus registers."""

import struct
from collections.abc import Sequence

from derdesk.market.telemetry.sources import ModbusRegister, RegisterType

_FORMATS = {
    RegisterType.INT16: ">h",
    RegisterType.UINT16: ">H",
    RegisterType.INT32: ">i",
    RegisterType.UINT32: ">I",
    RegisterType.FLOAT32: ">f",
}
# What devices put in a register whose sensor is missing or has failed.
_NO_VALUE = {
    RegisterType.INT16: -(2**15),
    RegisterType.UINT16: 2**16 - 1,
    RegisterType.INT32: -(2**31),
    RegisterType.UINT32: 2**32 - 1,
}


def word_count(register: ModbusRegister) -> int:
    return struct.calcsize(_FORMATS[register.type]) // 2


def decode(register: ModbusRegister, words: Sequence[int], low_word_first: bool) -> float:
    """The number that a register's words hold.

    NaN where the device says that it has no value.
    """
    ordered = words[::-1] if low_word_first else words
    (raw,) = struct.unpack(_FORMATS[register.type], struct.pack(f">{len(words)}H", *ordered))
    return float("nan") if raw == _NO_VALUE.get(register.type) else float(raw * register.scale)


def encode(register: ModbusRegister, value: float, low_word_first: bool) -> list[int]:
    """A number as a register's words.

    Rounds toward zero, so that a limit is never passed. Raises `struct.error` if it does not fit.
    """
    raw = round(value / register.scale, 6)
    packed = struct.pack(_FORMATS[register.type], raw if register.type is RegisterType.FLOAT32 else int(raw))
    words = list(struct.unpack(f">{word_count(register)}H", packed))
    return words[::-1] if low_word_first else words
