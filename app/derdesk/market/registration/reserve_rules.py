"""What an aggregation needs before it may sell SR or SECR."""

from derdesk.market.portfolio import RESERVES, Aggregation, Der, Market, Model, Subzone
from derdesk.market.registration.context import Context
from derdesk.market.registration.findings import (
    ERROR,
    WARNING,
    Finding,
    Findings,
    on_aggregation,
    warning_for,
)
from derdesk.market.rules import Rules
from derdesk.market.zones import reserve_subzone

_RULE = "reserve-registration"


def reserve_set_up(group: Aggregation, context: Context) -> Findings:
    if not group.markets & RESERVES:
        return
    if group.model is Model.DERA and group.reserve_exception_date is None:
        problem = "A DER aggregation needs PJM's exception to sell reserves, and none is recorded."
        cure = "Ask PJM for it, and enter the date it is granted."
        yield on_aggregation("reserve-eligibility", WARNING, "reserve_exception_date", problem, cure)
    if group.flexible is None:
        problem = "Flexible or inflexible has not been chosen."
        yield on_aggregation(_RULE, WARNING, "flexible", problem, "Choose. Flexible clears every 5 minutes.")
    elif group.flexible and group.scada_test_date is None:
        problem = "Flexible reserves need a tested SCADA link, and no test is recorded."
        yield on_aggregation(
            _RULE, WARNING, "scada_test_date", problem, "Test it with PJM, and enter the date."
        )
    needed, months = context.rules.integer("registration.batch_data_months"), group.minute_data_months
    if group.batch_load and (months is None or months < needed):
        has = "none is recorded" if months is None else f"it has {months}"
        problem = f"A batch load needs {needed} months of 1-minute data, and {has}."
        cure = "Send PJM the data, and enter how many months it covers."
        yield on_aggregation(_RULE, WARNING if months is None else ERROR, "minute_data_months", problem, cure)


def secr_set_up(group: Aggregation, _: Context) -> Findings:
    if Market.SECR not in group.markets:
        return
    if group.qualification_date is None:
        problem = "SECR needs 1-minute qualification data, and none is recorded as sent."
        cure = "Upload it in DR Hub's SECR section before you submit, and enter the date."
        yield on_aggregation(_RULE, WARNING, "qualification_date", problem, cure)
    if not group.lse and not group.residential:
        problem = "SECR needs an LSE unless the registration is residential, and none is named."
        yield on_aggregation(_RULE, WARNING, "lse", problem, "Enter the retail supplier.")
    if group.dispatch_group:
        problem = f"It is in the dispatch group {group.dispatch_group}, which SECR does not allow."
        yield on_aggregation(_RULE, ERROR, "dispatch_group", problem, "Leave the group, or take SECR out.")


def subzone_of(der: Der, rules: Rules) -> Subzone | None:
    return reserve_subzone(der.zone, rules) or der.reserve_subzone


def one_subzone(group: Aggregation, context: Context) -> Findings:
    if not group.markets & RESERVES:
        return
    samples = {(der.zone, der.reserve_subzone): der for der in group.ders}
    subzones = {place: subzone_of(der, context.rules) for place, der in samples.items()}
    if len(set(subzones.values()) - {None}) > 1:
        problem = "Some of its DERs lie inside the Mid-Atlantic Dominion reserve subzone, and some outside."
        yield Finding("reserve-subzone", ERROR, problem, "Split it by subzone.", "reserve_subzone")
    unknown = [der for der in group.ders if der.zone and subzones[der.zone, der.reserve_subzone] is None]
    problem = "the reserve subzone depends on the bus in this zone, and is not recorded."
    yield from warning_for(
        "reserve-subzone", unknown, "reserve_subzone", problem, "Look it up in PJM's MAD bus list."
    )


RESERVE_RULES = (reserve_set_up, secr_set_up, one_subzone)
