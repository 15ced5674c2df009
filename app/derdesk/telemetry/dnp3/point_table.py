"""Answers a master's reads from the latest values, and takes its setpoints."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from math import isfinite
from typing import NamedTuple

from py1815 import control, objects
from py1815.application import ObjectHeader, object_header
from py1815.control import AnalogOutput, CommandStatus
from py1815.session import Control, ParameterError, UnknownObject

from derdesk.market.telemetry.points import Dnp3Point, PointKind, PointQuantity
from derdesk.market.telemetry.samples import Quality

# If the collector stops bringing values, the last ones must not go on looking good.
VALUES_LAPSE_S = 15.0

_GROUPS = {
    1: PointKind.BINARY_INPUT,
    21: PointKind.COUNTER,
    30: PointKind.ANALOG_INPUT,
    40: PointKind.ANALOG_OUTPUT,
}
_USUAL_VARIATION = {1: 2, 21: 1, 30: 2, 40: 2}
_VARIATIONS = {1: (2,), 21: (1,), 30: (1, 2, 5), 40: (1, 2)}
_POINTS_PER_BLOCK = 200
_ABSURD_MW = 10_000
_FLAG = objects.AnalogQuality
# These bits mean the same on every kind of point.
_FLAGS = {
    Quality.GOOD: _FLAG.ONLINE,
    Quality.MANUAL: _FLAG.ONLINE | _FLAG.LOCAL_FORCED,
    Quality.STALE: _FLAG.COMM_LOST,
    Quality.BAD: _FLAG.COMM_LOST,
}


class PointValue(NamedTuple):
    """A DNP3 point's value and quality, in the point's unit and before scaling."""

    value: float
    quality: Quality


class AnalogCommand(NamedTuple):
    """A setpoint that a master has sent to an analog output."""

    point: Dnp3Point
    value: float
    at: datetime


NO_VALUE = PointValue(0.0, Quality.BAD)


class PointTable:
    """The DNP3 points and their latest values.

    Both masters share one. Its owner calls `publish` and drains `commands`.
    """

    def __init__(self, points: Sequence[Dnp3Point], now: Callable[[], datetime]) -> None:
        self.commands: deque[AnalogCommand] = deque()
        self._now = now
        self.set_points(points)
        self._values: Mapping[Dnp3Point, PointValue] = {}
        self._published_s = 0.0

    def set_points(self, points: Sequence[Dnp3Point]) -> None:
        self._points = {point.place: point for point in sorted(points, key=lambda point: point.index)}

    def publish(self, values: Mapping[Dnp3Point, PointValue]) -> None:
        self._values, self._published_s = values, time.monotonic()

    def read(self, headers: Sequence[ObjectHeader]) -> bytes:
        return b"".join(self.read_blocks(headers))

    def read_blocks(self, headers: Sequence[ObjectHeader]) -> list[bytes]:
        """There are no events, so only class 0 has anything in it."""
        blocks: list[bytes] = []
        for header in headers:
            if header.event_class == 0:
                for group, kind in _GROUPS.items():
                    blocks += self._blocks(group, _USUAL_VARIATION[group], self._of_kind(kind))
            elif not header.is_class_request:
                if header.group not in _GROUPS or header.variation not in (0, *_VARIATIONS[header.group]):
                    raise UnknownObject(f"g{header.group}v{header.variation}")
                variation = header.variation or _USUAL_VARIATION[header.group]
                blocks += self._blocks(header.group, variation, self._asked_for(header))
        return blocks

    def select(self, controls: Sequence[Control]) -> list[CommandStatus]:
        return [self._judge(each)[0] for each in controls]

    def operate(self, controls: Sequence[Control]) -> list[CommandStatus]:
        judged = [self._judge(each) for each in controls]
        self.commands.extend(command for _, command in judged if command)
        return [status for status, _ in judged]

    def freeze(self, headers: Sequence[ObjectHeader], *, clear: bool) -> None:
        """The counters freeze themselves on the hour, so a master's request leaves nothing to do."""

    def _judge(self, asked: Control) -> tuple[CommandStatus, AnalogCommand | None]:
        point = self._points.get((PointKind.ANALOG_OUTPUT, asked.index))
        if point is None or not isinstance(asked.command, AnalogOutput):
            return CommandStatus.NOT_SUPPORTED, None
        value = asked.command.value / point.scale
        is_assignment = point.quantity in (PointQuantity.ASPIN, PointQuantity.ASECRES)
        if not isfinite(value) or abs(value) > _ABSURD_MW or (is_assignment and value < 0):
            return CommandStatus.OUT_OF_RANGE, None
        return CommandStatus.SUCCESS, AnalogCommand(point, value, self._now())

    def _of_kind(self, kind: PointKind) -> list[Dnp3Point]:
        return [point for point in self._points.values() if point.kind is kind]

    def _asked_for(self, header: ObjectHeader) -> list[Dnp3Point]:
        points = self._of_kind(_GROUPS[header.group])
        if header.start is not None and header.stop is not None:
            asked = [point for point in points if header.start <= point.index <= header.stop]
        elif header.indices is not None:
            asked = [point for point in points if point.index in header.indices]
        else:
            return points[: header.count]
        if not asked:
            raise ParameterError("no such points")
        return asked

    def _blocks(self, group: int, variation: int, points: list[Dnp3Point]) -> Iterator[bytes]:
        for run in _runs(points):
            header = object_header(group, variation, start=run[0].index, stop=run[-1].index)
            yield header + b"".join(self._encode(point, variation) for point in run)

    def _encode(self, point: Dnp3Point, variation: int) -> bytes:
        value, quality = self._values.get(point, NO_VALUE)
        if time.monotonic() - self._published_s > VALUES_LAPSE_S:
            quality = max(quality, Quality.STALE)
        counts, flags = value * point.scale, int(_FLAGS[quality])
        if point.kind is PointKind.BINARY_INPUT:
            return objects.encode_binary(objects.BinaryPoint(quality <= Quality.MANUAL))
        if point.kind is PointKind.COUNTER:
            frozen = objects.CounterPoint(min(max(round(counts), 0), 2**32 - 1), flags)
            with_flag = objects.FrozenCounterVariation.INT32_WITH_FLAG
            return objects.encode_frozen_counter(frozen, variation=with_flag)
        if point.kind is PointKind.ANALOG_OUTPUT:
            return control.encode_analog_output_status(round(counts), variation, flags=flags)
        return objects.encode_analog(
            objects.AnalogPoint(round(counts), flags), objects.AnalogVariation(variation)
        )


def _runs(points: list[Dnp3Point]) -> list[list[Dnp3Point]]:
    """Neighbouring indices, in pieces small enough for one fragment."""
    runs: list[list[Dnp3Point]] = []
    for point in points:
        if runs and runs[-1][-1].index == point.index - 1 and len(runs[-1]) < _POINTS_PER_BLOCK:
            runs[-1].append(point)
        else:
            runs.append([point])
    return runs
