"""Every program, by the kind of event. This is the one place where a program is registered."""

from derdesk.market.events import Event, EventKind
from derdesk.market.programs.annual_test import AnnualCapacityTest
from derdesk.market.programs.capacity import (
    PerformanceAssessment,
    PriceResponseTest,
)
from derdesk.market.programs.energy import EconomicDispatch, EmergencyEnergy
from derdesk.market.programs.load_management import LOAD_MANAGEMENT_EVENT, LOAD_MANAGEMENT_TEST
from derdesk.market.programs.program import MeasuredProgram, Program
from derdesk.market.programs.secr import SECR
from derdesk.market.programs.sr import SR

PROGRAMS: dict[EventKind, Program] = {
    program.kind: program
    for program in (
        SR,
        SECR,
        EconomicDispatch(),
        LOAD_MANAGEMENT_EVENT,
        EmergencyEnergy(),
        LOAD_MANAGEMENT_TEST,
        PriceResponseTest(),
        PerformanceAssessment(),
        AnnualCapacityTest(),
    )
}


def program_of(event: Event) -> Program:
    return PROGRAMS[event.kind]


def listed_alike(event: Event, other: Event) -> bool:
    """Whether DR Hub would list both as one kind."""
    return program_of(event).listed_as is program_of(other).listed_as


def measured_programs() -> list[MeasuredProgram]:
    return [program for program in PROGRAMS.values() if isinstance(program, MeasuredProgram)]
