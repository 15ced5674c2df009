"""What an aggregation needs before it may sell SR or SECR."""

from derdesk.market.portfolio import RESERVES, Aggregation, Der, Market, ParticipationModel, Subzone
from derdesk.market.registration.context import RegistrationContext
from derdesk.market.registration.findings import (
    ERROR,
    WARNING,
    Findings,
    RegistrationFinding,
    aggregation_finding,
    der_warnings,
)
from derdesk.market.rules import Rules
from derdesk.market.zones import reserve_subzone

_RULE = "reserve-registration"


def check_reserve_setup(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    if not aggregation.markets & RESERVES:
        return
    if aggregation.model is ParticipationModel.DERA and aggregation.reserve_exception_date is None:
        problem = "A DER aggregation needs PJM's exception to sell reserves, and none is recorded."
        cure = "Ask PJM for it, and enter the date it is granted."
        yield aggregation_finding("reserve-eligibility", WARNING, "reserve_exception_date", problem, cure)
    if aggregation.flexible is None:
        problem = "Flexible or inflexible has not been chosen."
        yield aggregation_finding(
            _RULE,
            WARNING,
            "flexible",
            problem,
            "DR Hub refuses a submission until you choose. Flexible clears every 5 minutes.",
        )
    elif aggregation.flexible and aggregation.scada_test_date is None:
        problem = "Flexible reserves need a tested SCADA link, and no test is recorded."
        yield aggregation_finding(
            _RULE, WARNING, "scada_test_date", problem, "Test it with PJM, and enter the date."
        )
    needed, months = context.rules.integer("registration.batch_data_months"), aggregation.minute_data_months
    if aggregation.batch_load and (months is None or months < needed):
        has = "none is recorded" if months is None else f"it has {months}"
        problem = f"A batch load needs {needed} months of 1-minute data, and {has}."
        cure = "Send PJM the data, and enter how many months it covers."
        yield aggregation_finding(
            _RULE, WARNING if months is None else ERROR, "minute_data_months", problem, cure
        )


def check_secr_setup(aggregation: Aggregation, _: RegistrationContext) -> Findings:
    if Market.SECR not in aggregation.markets:
        return
    if aggregation.qualification_date is None:
        problem = "SECR needs 1-minute qualification data, and none is recorded as sent."
        cure = "Upload it in DR Hub's SECR section before you submit, and enter the date."
        yield aggregation_finding(_RULE, WARNING, "qualification_date", problem, cure)
    if not aggregation.lse and not aggregation.residential:
        problem = "SECR needs an LSE unless the registration is residential, and none is named."
        yield aggregation_finding(
            _RULE,
            WARNING,
            "lse",
            problem,
            "Enter the retail supplier. DR Hub refuses a submission without it.",
        )
    if aggregation.dispatch_group:
        problem = f"It is in the dispatch group {aggregation.dispatch_group}, which SECR does not allow."
        yield aggregation_finding(
            _RULE, ERROR, "dispatch_group", problem, "Leave the group, or take SECR out."
        )


def subzone_of(der: Der, rules: Rules) -> Subzone | None:
    return reserve_subzone(der.zone, rules) or der.reserve_subzone


def check_single_subzone(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    if not aggregation.markets & RESERVES:
        return
    samples = {(der.zone, der.reserve_subzone): der for der in aggregation.ders}
    subzones = {place: subzone_of(der, context.rules) for place, der in samples.items()}
    if len(set(subzones.values()) - {None}) > 1:
        problem = "Some of its DERs lie inside the Mid-Atlantic Dominion reserve subzone, and some outside."
        yield RegistrationFinding(
            "reserve-subzone", ERROR, problem, "Split it by subzone.", "reserve_subzone"
        )
    unknown = [
        der for der in aggregation.ders if der.zone and subzones[der.zone, der.reserve_subzone] is None
    ]
    problem = "the reserve subzone depends on the bus in this zone, and is not recorded."
    yield from der_warnings(
        "reserve-subzone", unknown, "reserve_subzone", problem, "Look it up in PJM's MAD bus list."
    )


RESERVE_RULES = (check_reserve_setup, check_secr_setup, check_single_subzone)
