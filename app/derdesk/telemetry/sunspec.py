"""Finds a SunSpec device's models, and reads power, state of charge and weather from them.

Where each point lies comes from the SunSpec Alliance's own model definitions, in pysunspec2.
"""

from collections.abc import Callable
from functools import cache
from math import isnan, nan

from derdesk.market.telemetry.sources import ModbusRegister, RegisterType
from derdesk.telemetry import registers
from derdesk.telemetry.feed import FeedError

ReadWords = Callable[[int, int], list[int]]

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]  # "SunS"
_END = 0xFFFF
_MOST_MODELS = 200
# Model and point, the most fitting first. A meter at the site's connection sees more than an inverter does.
_METERS = [(model, "W") for model in (201, 202, 203, 204, 211, 212, 213, 214)]
_INVERTERS = [(model, "W") for model in (701, 101, 102, 103, 111, 112, 113)]
_CHARGE = [(713, "SoC"), (802, "SoC"), (124, "ChaState")]
_IRRADIANCE = [(302, "POAI"), (302, "GHI"), (308, "GHI")]
_PANEL = [(303, "TmpBOM"), (308, "TmpBOM")]


class NoSuchRegisterError(FeedError):
    """The device answered, but has no such register."""


class SilentRegisterError(FeedError):
    """The device did not answer. Some never do for a register that they lack."""


class SunSpecDevice:
    """A Modbus device that is read through the SunSpec models that it lists."""

    def __init__(self, read_words: ReadWords) -> None:
        self._read_words = read_words
        self._models = self._discover()
        if not any(model in self._models for model, _ in (*_METERS, *_INVERTERS)):
            found = ", ".join(map(str, self._models)) or "none"
            raise FeedError(f"The device has no SunSpec meter or inverter model (it has {found}).")

    def read(self) -> tuple[float, float, float, float]:
        """Net load in kW, state of charge, irradiance and back-panel temperature."""
        metered = any(model in self._models for model, _ in _METERS)
        watts = self._first(_METERS) if metered else -self._first(_INVERTERS)
        return watts / 1000, self._first(_CHARGE), self._first(_IRRADIANCE), self._first(_PANEL)

    def describe_sign(self) -> str:
        """What a person needs to tell whether the meter counts the other way, as SolarEdge's does."""
        if not any(model in self._models for model, _ in _METERS):
            return "No meter was found, so this is the inverter's own power, without the site's load."
        watts = self._first(_INVERTERS)
        beside = "" if isnan(watts) else f", and the inverter is producing {watts / 1000:,.1f} kW"
        return (
            f"This is the meter's reading{beside}. If the flow is really the other way, as with a SolarEdge "
            "meter, change what positive means."
        )

    def _discover(self) -> dict[int, tuple[int, int]]:
        """Each model's first address and its length with the header."""
        base = self._find_base()
        address = base + len(_MARKER)
        models: dict[int, tuple[int, int]] = {}
        for _ in range(_MOST_MODELS):
            try:
                model, length = self._header(address, base) if address < _END else (_END, 0)
            except NoSuchRegisterError:  # many devices leave out the end marker
                break
            if model in (_END, 0):
                break
            models.setdefault(model, (address, length + 2))
            address += length + 2
        return models

    def _header(self, address: int, base: int) -> list[int]:
        """Silence ends the map only if it comes twice, from a device that still answers elsewhere."""
        for _ in range(2):
            try:
                return self._read_words(address, 2)
            except SilentRegisterError:
                self._read_words(base, 2)
        return [_END, 0]

    def _find_base(self) -> int:
        silences = []
        for base in _BASES:
            try:
                if self._read_words(base, 2) == _MARKER:
                    return base
            except NoSuchRegisterError:
                continue
            except SilentRegisterError as error:
                silences.append(error)
        if len(silences) == len(_BASES):
            raise silences[0]
        raise FeedError("The device has no SunSpec map. Check its id, or give a register map instead.")

    def _first(self, candidates: list[tuple[int, str]]) -> float:
        values = (self._point(model, name) for model, name in candidates if model in self._models)
        return next((value for value in values if not isnan(value)), nan)

    def _point(self, model: int, name: str) -> float:
        offset, kind, scale = _points(model)[name]
        start, length = self._models[model]
        scale_offset = _points(model)[scale][0] if isinstance(scale, str) else offset
        register = ModbusRegister(0, RegisterType(kind))
        first = min(offset, scale_offset)
        last = max(offset + registers.word_count(register), scale_offset + 1)
        if last > length:
            return nan
        # In one request, because a device may change its scale factor between two.
        words = self._read_words(start + first, last - first)
        value = registers.decode(register, words[offset - first :][: registers.word_count(register)], False)
        if isinstance(scale, str):
            exponent = registers.decode(ModbusRegister(0), [words[scale_offset - first]], False)
            return value * 10**exponent if abs(exponent) <= 10 else nan
        return float(value * 10 ** (scale or 0))


@cache
def _points(model: int) -> dict[str, tuple[int, str, str | int | None]]:
    """Offset, type and scale factor by name. A repeating group gives its first entry."""
    from sunspec2.device import get_model_def

    group = get_model_def(model)["group"]
    repeating = [point for inner in group.get("groups", [])[:1] for point in inner["points"]]
    points, offset = {}, 0
    for point in [*group["points"], *repeating]:
        points[point["name"]] = (offset, point["type"], point.get("sf"))
        offset += point["size"]
    return points
