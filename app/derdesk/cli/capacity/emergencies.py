"""`derdesk capacity pai`: emergencies, and their performance assessment intervals."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from derdesk.base.wording import counted, dollars
from derdesk.cli.capacity.options import ResourceName, Year, open_book
from derdesk.cli.invocation import emit, new_app, open_desk, pick_attributes, table, warn
from derdesk.cli.options import DayFirst, only_given, optional_instant
from derdesk.desk.capacity import emergencies, risk
from derdesk.desk.capacity.performance import assess_emergency, performance_lines
from derdesk.market.capacity.emergencies import Emergency
from derdesk.market.capacity.performance import PaiAssessment
from derdesk.market.clock import DeliveryYear

app = new_app("Emergencies and their performance assessment intervals (PAIs).")

EmergencyId = Annotated[int, typer.Argument(metavar="ID", help="Its id, from `capacity pai list`.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="When it ended. Leave out while it lasts.")]
Areas = Annotated[
    list[str] | None, typer.Option("--area", help="A zone, an LDA or RTO, the default. Repeat for more.")
]
Ratio = Annotated[
    float | None, typer.Option(help="The balancing ratio, from 0 to 1. Until given, it counts as 1.")
]


@app.command("list")
def list_emergencies(year: Year = None) -> None:
    """The year's emergencies."""
    with open_book(year) as (desk, ledger):
        found = emergencies.emergencies_of(desk, ledger.year)
    emit({"emergencies": found}, _table(found))


@app.command()
def fetch(year: Year = None) -> None:
    """Read the year's PAIs from Emergency Procedures."""
    with open_book(year) as (desk, ledger):
        changed = emergencies.fetch_emergencies(desk, ledger.year)
        found = emergencies.emergencies_of(desk, ledger.year)
    emit({"changed": changed, "emergencies": found}, f"{_table(found)}\n{changed:,} new or changed.")


@app.command()
def add(
    start: Annotated[str, typer.Option(metavar="TIME", help="When it began.")],
    end: End = None,
    areas: Areas = None,
    balancing_ratio: Ratio = None,
    day_first: DayFirst = False,
) -> None:
    """Enter an emergency."""
    with open_desk() as desk:
        saved = emergencies.save_emergency(
            desk, Emergency(**_given(start, end, areas, balancing_ratio, day_first))
        )
    emit(saved, _table([saved]))


@app.command()
def change(
    emergency_id: EmergencyId,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="When it began.")] = None,
    end: End = None,
    areas: Areas = None,
    balancing_ratio: Ratio = None,
    day_first: DayFirst = False,
) -> None:
    """Correct an emergency, end it, or give its balancing ratio."""
    given = _given(start, end, areas, balancing_ratio, day_first)
    with open_desk() as desk:
        saved = emergencies.save_emergency(
            desk, replace(emergencies.find_emergency(desk, emergency_id), **given)
        )
    emit(saved, _table([saved]))


@app.command()
def remove(emergency_id: EmergencyId) -> None:
    """Remove an emergency."""
    with open_desk() as desk:
        emergencies.remove_emergency(desk, emergency_id)
    emit({"id": emergency_id}, "Removed.")


@app.command()
def assess(
    emergency_id: EmergencyId,
    year: Annotated[
        str | None,
        typer.Option("--delivery-year", metavar="YEAR", help="By default, the one that it began in."),
    ] = None,
) -> None:
    """Expected against actual performance, the charge and the bonus."""
    with open_desk() as desk:
        result = assess_emergency(desk, emergency_id, DeliveryYear.parse(year) if year else None)
    warn(*result.warnings)
    figures = (
        "shortfall_mwh",
        "bonus_mwh",
        "rate_per_mwh",
        "charge",
        "charge_at_most",
        "stop_loss",
        "stop_loss_left",
    )
    resources = [
        {
            "name": found.resource.name,
            "pais": len(found.starts),
            "pais_without_data": found.total.gaps,
            **pick_attributes(found, figures),
            "lines": performance_lines(found),
        }
        for found in result.assessments
    ]
    text = (
        "\n\n".join(map(_assessment_text, result.assessments)) or "No committed resource has had a PAI in it."
    )
    emit({"resources": resources, "warnings": result.warnings, "rules": result.rules_used}, text)


def what_if(
    name: ResourceName,
    hours: Annotated[float, typer.Option(help="How long the emergency lasts.")],
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="When it begins. By default, now.")
    ] = None,
    aggregation: Annotated[
        str, typer.Option(metavar="AGG", help="The one that loses output. By default, all.")
    ] = "",
    lost_kw: Annotated[
        float | None, typer.Option(metavar="KW", help="How much is lost. By default, everything.")
    ] = None,
    balancing_ratio: Annotated[float, typer.Option(help="From 0 to 1.")] = 1.0,
    day_first: DayFirst = False,
) -> None:
    """What a long emergency, or an override during one, would cost."""
    with open_desk() as desk:
        begins = optional_instant(start, day_first) or risk.next_pai(desk)
        found = risk.what_if(
            desk,
            name,
            begins,
            hours,
            aggregation=aggregation,
            lost_kw=lost_kw,
            balancing_ratio=balancing_ratio,
        )
    emit(found, risk.exposure_text(found))


def _given(
    start: str | None, end: str | None, areas: list[str] | None, ratio: float | None, day_first: bool
) -> dict[str, Any]:
    return only_given(
        start=optional_instant(start, day_first),
        end=optional_instant(end, day_first),
        areas=tuple(areas) if areas else None,
        balancing_ratio=ratio,
    )


def _table(found: list[Emergency]) -> str:
    rows = [[e.id, e.start, e.end, ", ".join(e.areas), e.balancing_ratio, e.title] for e in found]
    return table(["Id", "Start", "End", "Where", "Balancing ratio", "What"], rows, empty="No emergencies.")


def _assessment_text(found: PaiAssessment) -> str:
    rows = [
        [line.level, line.name, line.expected_kw, line.actual_kw, line.excused_kw, line.note]
        for line in performance_lines(found)
    ]
    lines = [
        table(["Level", "Name", "Expected kW", "Actual kW", "Excused kW", "Note"], rows),
        f"Short {found.shortfall_mwh:,.3f} MWh, bonus {found.bonus_mwh:,.3f} MWh.",
        f"The charge is {dollars(found.charge)}.",
    ]
    if gaps := found.total.gaps:
        lines.append(
            f"With data missing for {counted(gaps, 'PAI')}, it may reach {dollars(found.charge_at_most)}."
        )
    return "\n".join(lines)
