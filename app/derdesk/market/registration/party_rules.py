"""The rules that turn on the EDC's regulator, and on the aggregator's own duties."""

from derdesk.market.attention import Severity
from derdesk.market.parties import Edc
from derdesk.market.portfolio import ANCILLARY, Aggregation, Der, Model, ResourceType
from derdesk.market.records.catalogue import COMPANY, EDC
from derdesk.market.registration.context import Context
from derdesk.market.registration.findings import ERROR, WARNING, Finding, Findings

_CURTAILING = frozenset({ResourceType.DR, ResourceType.DRWI})


def _on_edc(rule: str, severity: Severity, edc: Edc, field: str, problem: str, cure: str) -> Finding:
    return Finding(rule, severity, problem, cure, field, table=EDC.table, record_name=edc.name)


def is_small(edc: Edc, context: Context) -> bool | None:
    limit_mwh = context.rules.number("registration.small_utility_mwh")
    return None if edc.annual_mwh is None else edc.annual_mwh <= limit_mwh


def regulator_permission(group: Aggregation, context: Context) -> Findings:
    edc_of = {name: context.portfolio.edc(name) for name in sorted({der.edc for der in group.ders}) if name}
    for edc in dict.fromkeys(edc_of.values()):
        small = is_small(edc, context)
        if edc.evidence is None and small:
            problem = (
                f"{edc.name} is a small utility, and there is no evidence that its regulator has opted in."
            )
            cure = "Record the regulator's order, or an opinion from its counsel or the attorney general."
            yield _on_edc("small-utility-opt-in", ERROR, edc, "evidence", problem, cure)
        elif edc.evidence is None and small is None:
            problem = f"{edc.name}'s size is not recorded, and a small utility needs its regulator's opt-in."
            cure = "Enter the MWh that it distributed last year."
            yield _on_edc("small-utility-opt-in", WARNING, edc, "annual_mwh", problem, cure)
        if not small and edc.dr_opt_out is not False:
            names = {name for name, each in edc_of.items() if each == edc}
            curtailing = [der for der in group.ders if der.resource_type in _CURTAILING and der.edc in names]
            yield from _opt_out(edc, curtailing)


def _opt_out(edc: Edc, curtailing: list[Der]) -> Findings:
    if curtailing and edc.dr_opt_out is None:
        problem = f"Whether {edc.name}'s regulator bars load reduction is not recorded."
        yield _on_edc(
            "dr-opt-out", WARNING, edc, "dr_opt_out", problem, "Ask the EDC, and record the answer."
        )
        return
    for der in curtailing:
        problem = f"{edc.name}'s regulator has opted out of load reduction."
        yield Finding(
            "dr-opt-out", ERROR, problem, "Take it out, or offer only injection.", "resource_type", (der,)
        )


def aggregator_duties(group: Aggregation, context: Context) -> Findings:
    rule, company = "aggregator-duties", context.portfolio.company
    if group.model is not Model.ECONOMIC_DR and company.agreement_date is None:
        problem = "The DER Aggregator Participation Service Agreement is not recorded as executed."
        cure = "PJM starts no review without it. Enter its date."
        yield Finding(rule, WARNING, problem, cure, "agreement_date", table=COMPANY.table)
    trained = company.training_date
    is_current = trained and (context.today - trained).days <= context.rules.integer(
        "registration.training_days"
    )
    if group.markets & ANCILLARY and not is_current:
        problem = (
            f"The yearly reserve and regulation training {'has lapsed' if trained else 'is not recorded'}."
        )
        yield Finding(
            rule, WARNING, problem, "Take it, and enter the date.", "training_date", table=COMPANY.table
        )
