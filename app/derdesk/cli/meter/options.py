"""The options of every command that reads a meter file."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar

import typer

from derdesk.market.meter.options import ColumnUse, ExtraHour, MeterUnit, ReadOptions, TimestampPosition
from derdesk.market.readings import Flow

Value = TypeVar("Value")

ZoneOption = Annotated[
    str | None,
    typer.Option(
        "--tz",
        metavar="ZONE",
        help="The file's time zone, such as America/Chicago. Default: the site's, else Eastern.",
    ),
]
UnitOption = Annotated[
    MeterUnit | None, typer.Option("--unit", case_sensitive=False, help="For a file that names no unit.")
]
LabelsOption = Annotated[
    TimestampPosition | None,
    typer.Option("--labels", case_sensitive=False, help="Which end of its interval a row's time marks."),
]
DayFirstOption = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="How to read a date such as 03/04/2026.")
]
AccountOption = Annotated[
    str | None,
    typer.Option(
        "--account", help="Whose readings these are. Of a file with several accounts, which to take."
    ),
]
MatchOption = Annotated[
    list[str] | None,
    typer.Option(
        "--match", metavar="THEIRS=OURS", help="Our account for an account or meter in the file. Repeatable."
    ),
]
MeterOption = Annotated[
    list[str] | None,
    typer.Option(
        "--meter",
        metavar="[THEIRS=]NUMBER",
        help="The meter or submeter that the readings are of, or `site` for the site's total. Repeatable.",
    ),
]
UseOption = Annotated[
    list[str] | None,
    typer.Option(
        "--use", metavar="CHANNEL=USE", help=f"What a channel counts as: {', '.join(Flow)}. Repeatable."
    ),
]
ScaleOption = Annotated[
    list[str] | None,
    typer.Option(
        "--scale", metavar="[CHANNEL=]FACTOR", help="Multiply every value, or one channel's. Repeatable."
    ),
]
MinutesOption = Annotated[
    int | None, typer.Option("--minutes", help="The interval length, for a file that does not show it.")
]
GenerationOption = Annotated[
    bool | None,
    typer.Option(
        "--generation/--load", help="What positive values are. Default: generation in front of the meter."
    ),
]
LocalAsUtcOption = Annotated[
    bool | None,
    typer.Option("--local-as-utc/--true-utc", help="Whether times marked as UTC are really local time."),
]
DecimalOption = Annotated[
    bool | None, typer.Option("--decimal-comma/--decimal-point", help="How to read a number such as 1,234.")
]
CumulativeOption = Annotated[
    bool | None,
    typer.Option("--cumulative/--per-interval", help="Whether the values are a meter's running total."),
]
ExtraHourOption = Annotated[
    ExtraHour | None,
    typer.Option("--extra-hour", case_sensitive=False, help="Which hour of the 25-hour day HE25 is."),
]
HeaderRowOption = Annotated[
    int | None,
    typer.Option("--header-row", help="The row that names the columns, from 1. 0 if there is none."),
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="LETTER=USE", help=f"What a column is: {', '.join(ColumnUse)}. Repeatable."
    ),
]
ForFileOption = Annotated[
    list[str] | None,
    typer.Option(
        "--for",
        metavar="FILE:OPTION[=VALUE]",
        help="An option for one file only, such as b.csv:tz=America/Chicago or b.csv:day-first. Repeatable.",
    ),
]
_FILE_FLAGS = {
    flag: (name, is_first)
    for name, pair in {
        "day_first": ("day-first", "month-first"),
        "generation": ("generation", "load"),
        "local_as_utc": ("local-as-utc", "true-utc"),
        "decimal_comma": ("decimal-comma", "decimal-point"),
        "cumulative": ("cumulative", "per-interval"),
    }.items()
    for flag, is_first in zip(pair, (True, False), strict=True)
}
_FILE_VALUES: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(("tz", "unit", "account"), str),
    **dict.fromkeys(("minutes", "header-row"), int),
    "labels": TimestampPosition,
    "extra-hour": ExtraHour,
}
_FILE_LISTS = ("match", "meter", "use", "scale", "column")


def read_options(
    *,
    tz: str | None = None,
    unit: str | None = None,
    labels: str | None = None,
    match: Sequence[str] | None = None,
    meter: Sequence[str] | None = None,
    use: Sequence[str] | None = None,
    scale: Sequence[str] | None = None,
    column: Sequence[str] | None = None,
    for_file: Sequence[str] | None = None,
    **as_they_are: Any,
) -> ReadOptions:
    scales = _pairs("--scale", [text if "=" in text else f"={text}" for text in scale or ()], float)
    meters = _pairs("--meter", [text if "=" in text else f"={text}" for text in meter or ()], str)
    return ReadOptions(
        meter=meters.pop("", None),
        meters=meters,
        zone=tz,
        unit=MeterUnit.parse(unit) if unit else None,
        labels=TimestampPosition(labels) if labels else None,
        accounts=_pairs("--match", match or (), str),
        uses=_pairs("--use", use or (), Flow),
        scale=scales.pop("", None),
        scales=scales,
        columns=_pairs("--column", column or (), ColumnUse),
        files=_options_by_file(for_file or ()),
        **as_they_are,
    )


def _options_by_file(texts: Sequence[str]) -> dict[str, ReadOptions]:
    given: dict[str, dict[str, Any]] = {}
    for text in texts:
        file, _, setting = text.partition(":")
        option, _, value = setting.removeprefix("--").partition("=")
        own = given.setdefault(file, {})
        try:
            if option in _FILE_FLAGS and not value:
                own.update([_FILE_FLAGS[option]])
            elif option in _FILE_LISTS:
                own.setdefault(option, []).append(value)
            else:
                own[option.replace("-", "_")] = _FILE_VALUES[option](value)
        except (KeyError, ValueError):
            raise typer.BadParameter(
                f"{text!r} is not in the form that --help shows.", param_hint="--for"
            ) from None
    return {file: read_options(**own) for file, own in given.items()}


def _pairs(option: str, texts: Sequence[str], convert: Callable[[str], Value]) -> dict[str, Value]:
    pairs = {}
    for text in texts:
        name, equals, value = text.rpartition("=")
        try:
            pairs[name.strip()] = convert(value.strip())
        except ValueError:
            equals = ""
        if not equals:
            raise typer.BadParameter(
                f"{text.lstrip('=')!r} is not in the form that --help shows.", param_hint=option
            )
    return pairs
