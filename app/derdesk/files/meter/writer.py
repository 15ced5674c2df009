"""Writes net load as a table that reads back as it was written: CSV, Excel or Parquet."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from derdesk.files.atomic_write import save_bytes
from derdesk.files.spreadsheets import Sheet, delimited_text, save_workbook
from derdesk.market.readings import ESTIMATED, MeterChannel, instant

_HEADERS = ("Account", "DER", "Interval start (EPT)", "Interval (minutes)", "Net load (kW)", "Estimated")


def save_csv(path: Path, channels: Sequence[MeterChannel], names: Mapping[str, str]) -> None:
    save_bytes(path, delimited_text([_HEADERS, *_rows(channels, names)]).encode("utf-8-sig"))


def save_xlsx(path: Path, channels: Sequence[MeterChannel], names: Mapping[str, str]) -> None:
    save_workbook(path, [Sheet("Meter data", _HEADERS, _rows(channels, names))])


def _rows(channels: Sequence[MeterChannel], names: Mapping[str, str]) -> Iterator[Sequence[object]]:
    for channel in channels:
        readings, name = channel.readings, names.get(channel.account, "")
        flags = (readings.quality & ESTIMATED > 0).tolist()
        for start_s, kw, is_estimated in zip(
            readings.start_s.tolist(), readings.kw.round(9).tolist(), flags, strict=True
        ):
            yield (
                channel.account,
                name,
                instant(start_s),
                readings.minutes,
                kw,
                "Yes" if is_estimated else "No",
            )


def save_parquet(path: Path, channels: Sequence[MeterChannel], names: Mapping[str, str]) -> None:
    import pyarrow
    from pyarrow import parquet

    channel_indexes = np.repeat(np.arange(len(channels)), [len(channel.readings) for channel in channels])

    def each_channel(values: Sequence[object]) -> object:
        return pyarrow.array(values).take(channel_indexes)

    def each_reading(name: str) -> np.ndarray:
        return np.concatenate([getattr(channel.readings, name) for channel in channels])

    columns = {
        "account": each_channel([channel.account for channel in channels]),
        "der": each_channel([names.get(channel.account, "") for channel in channels]),
        "start": pyarrow.array(each_reading("start_s"), pyarrow.timestamp("s", "UTC")),
        "minutes": each_channel([channel.readings.minutes for channel in channels]),
        "kw": each_reading("kw"),
        "estimated": each_reading("quality") & ESTIMATED > 0,
    }
    sink = pyarrow.BufferOutputStream()
    parquet.write_table(pyarrow.table(columns), sink)
    save_bytes(path, sink.getvalue().to_pybytes())
