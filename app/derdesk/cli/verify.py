"""`derdesk verify`: SR and SECR verdicts, and the batch-load check, from a file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from derdesk.cli.invocation import emit, new_app, open_desk, table, warn
from derdesk.cli.meter.options import (
    DayFirstOption,
    DecimalOption,
    GenerationOption,
    LabelsOption,
    UnitOption,
    ZoneOption,
    read_options,
)
from derdesk.desk.compliance.verifying import Instruction, Qualified, qualify_file, verify_file
from derdesk.files.meter.options import ReadOptions
from derdesk.market.clock import parse_instant, show_time
from derdesk.market.events import EventKind
from derdesk.market.reserves.explaining import arithmetic, sentence
from derdesk.market.reserves.measure import Measure

app = new_app("Measure SR or SECR performance from a file. Nothing is stored.")

File = Annotated[Path, typer.Argument(metavar="FILE", help="One registration's 1-minute net load.")]
End = Annotated[str, typer.Option(metavar="TIME", help="When the event ended.")]
Batch = Annotated[
    bool, typer.Option("--batch", help="It is a batch load: take the better of the two methods.")
]


@app.command()
def secr(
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
    options = read_options(
        tz=tz,
        unit=unit,
        labels=labels,
        day_first=day_first,
        decimal_comma=decimal_comma,
        generation=generation,
    )
    _verify(file, EventKind.SECR, (notified, end), eco_min_kw, batch, options)


@app.command()
def sr(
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
    options = read_options(
        tz=tz,
        unit=unit,
        labels=labels,
        day_first=day_first,
        decimal_comma=decimal_comma,
        generation=generation,
    )
    _verify(file, EventKind.SR, (start, end), assigned_kw, batch, options)


@app.command("batch")
def batch_load(
    file: File,
    tz: ZoneOption = None,
    unit: UnitOption = None,
    labels: LabelsOption = None,
    day_first: DayFirstOption = None,
    decimal_comma: DecimalOption = None,
) -> None:
    """Whether six months of 1-minute data show a batch load."""
    with open_desk() as desk:
        show_qualified(
            qualify_file(
                desk,
                file,
                read_options(
                    tz=tz, unit=unit, labels=labels, day_first=day_first, decimal_comma=decimal_comma
                ),
            )
        )


def _verify(
    file: Path, kind: EventKind, times: tuple[str, str], required_kw: float, batch: bool, options: ReadOptions
) -> None:
    start, end = (parse_instant(text, day_first=bool(options.day_first)) for text in times)
    called = Instruction(kind=kind, start=start, end=end, required_kw=required_kw, batch=batch)
    with open_desk() as desk:
        verified = verify_file(desk, file, called, options)
    warn(*verified.warnings)
    result = verified.measure
    document = {**measure_document(result), "sentence": sentence(result), "warnings": verified.warnings}
    emit(document, f"{result.verdict.label}. {sentence(result)}\n\n{arithmetic_table(result)}")


def measure_document(result: Measure) -> dict[str, Any]:
    high, low = result.high, result.low
    of_sr = {name: getattr(result, name) for name in ("response_kw", "credited_kw", "shortfall_kw")}
    return {
        "verdict": result.verdict,
        "start_kw": high and high.kw,
        "end_kw": low and low.kw,
        **(of_sr if result.kind is EventKind.SR else {"reduction_kw": result.reduction_kw}),
        "required_kw": result.required_kw,
        "start_minute": high and high.at,
        "end_minute": low and low.at,
        "method": "batch" if result.by_batch_method else "standard",
        "missing_minutes": result.missing,
    }


def arithmetic_table(result: Measure) -> str:
    steps = ([step.title, show_time(step.at) if step.at else "", step.kw] for step in arithmetic(result))
    return table(["Step", "Minute", "kW"], steps)


def show_qualified(qualified: Qualified) -> None:
    warn(*qualified.warnings)
    found = qualified.qualification
    rows = (
        [criterion.title, criterion.found, criterion.needed, criterion.met] for criterion in found.criteria
    )
    emit(
        {"qualifies": found.qualifies, "criteria": found.criteria},
        f"{found.sentence}\n\n{table(['Test', 'Found', 'Needed', 'Met'], rows)}",
    )
