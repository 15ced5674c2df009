"""`derdesk verify`: SR and SECR verdicts, and the batch-load check, from a file."""

from pathlib import Path
from typing import Annotated

import typer

from derdesk.cli.invocation import emit, new_app, open_desk, warn
from derdesk.cli.meter.options import (
    DayFirstOption,
    DecimalOption,
    GenerationOption,
    LabelsOption,
    UnitOption,
    ZoneOption,
    read_options,
)
from derdesk.cli.verdicts import arithmetic_table, show_qualified
from derdesk.desk.compliance.verification import EventParameters, qualify_file, verify_file
from derdesk.market.clock import parse_instant
from derdesk.market.meter.options import ReadOptions
from derdesk.market.programs.reserves import ReserveProgram
from derdesk.market.programs.secr import SECR
from derdesk.market.programs.sr import SR

app = new_app("Measure SR or SECR performance from a file. Nothing is stored.")

_FILE_OPTIONS = ("generation", "tz", "unit", "labels", "day_first", "decimal_comma")
File = Annotated[Path, typer.Argument(metavar="FILE", help="One registration's 1-minute net load.")]
End = Annotated[str, typer.Option(metavar="TIME", help="When the event ended.")]
Batch = Annotated[
    bool, typer.Option("--batch", help="It is a batch load: take the better of the two methods.")
]


@app.command()
def secr(
    context: typer.Context,
    file: File,
    notified: Annotated[str, typer.Option(metavar="TIME", help="When PJM gave the dispatch instruction.")],
    end: End,
    eco_min_kw: Annotated[float, typer.Option(metavar="KW", help="The economic minimum to reduce by.")],
    batch: Batch = False,
    generation: GenerationOption = None,
    tz: ZoneOption = None,
    unit: UnitOption = None,
    labels: LabelsOption = None,
    day_first: DayFirstOption = None,
    decimal_comma: DecimalOption = None,
) -> None:
    """Whether a SECR dispatch was met."""
    _verify(file, SECR, (notified, end), eco_min_kw, batch, _file_options(context))


@app.command()
def sr(
    context: typer.Context,
    file: File,
    start: Annotated[str, typer.Option(metavar="TIME", help="When the event started.")],
    end: End,
    assigned_kw: Annotated[float, typer.Option(metavar="KW", help="The SR assignment.")],
    batch: Batch = False,
    generation: GenerationOption = None,
    tz: ZoneOption = None,
    unit: UnitOption = None,
    labels: LabelsOption = None,
    day_first: DayFirstOption = None,
    decimal_comma: DecimalOption = None,
) -> None:
    """How much of an SR assignment was delivered and held."""
    _verify(file, SR, (start, end), assigned_kw, batch, _file_options(context))


@app.command("batch")
def batch_load(
    context: typer.Context,
    file: File,
    tz: ZoneOption = None,
    unit: UnitOption = None,
    labels: LabelsOption = None,
    day_first: DayFirstOption = None,
    decimal_comma: DecimalOption = None,
) -> None:
    """Whether six months of 1-minute data show a batch load."""
    with open_desk() as desk:
        show_qualified(qualify_file(desk, file, _file_options(context)))


def _file_options(context: typer.Context) -> ReadOptions:
    """Typer needs each option in every command's signature, so they are gathered here by name."""
    return read_options(**{name: context.params.get(name) for name in _FILE_OPTIONS})


def _verify(
    file: Path,
    program: ReserveProgram,
    times: tuple[str, str],
    required_kw: float,
    batch: bool,
    options: ReadOptions,
) -> None:
    start, end = (parse_instant(text, day_first=bool(options.day_first)) for text in times)
    called = EventParameters(program=program, start=start, end=end, required_kw=required_kw, batch=batch)
    with open_desk() as desk:
        verified = verify_file(desk, file, called, options)
    warn(*verified.warnings)
    result = verified.measure
    document = {**result.document(), "sentence": result.sentence, "warnings": verified.warnings}
    emit(document, f"{result.verdict.label}. {result.sentence}\n\n{arithmetic_table(result)}")
