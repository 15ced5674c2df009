"""The commands that prepare a registration."""

from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from derdesk.base.memory import without_cycle_collection
from derdesk.base.wording import counted, dollars
from derdesk.cli.invocation import UsageError, emit, new_app, open_desk, table, warn
from derdesk.cli.options import AggregationName, AggregationOrAll
from derdesk.cli.portfolio.options import split_pair
from derdesk.cli.registration import drhub, review
from derdesk.desk.queries import portfolio
from derdesk.desk.queries.findings import check_portfolio, check_registration
from derdesk.desk.queries.pnodes import pnode_id
from derdesk.desk.registration import proposals
from derdesk.market.clock import DeliveryYear
from derdesk.market.labels import market_labels
from derdesk.market.portfolio import ParticipationModel
from derdesk.market.records.parsing import parse_number, parse_whole
from derdesk.market.registration.factors import calculate_factors, lmp_from_dfax, weight_by_pnode
from derdesk.market.registration.findings import RULES, RegistrationFinding, format_kw

app = new_app("Check, propose, package and follow registrations.")
app.add_typer(review.app)
app.add_typer(review.disputes, name="dispute")
app.add_typer(drhub.app, name="drhub")

_MOST_NAMES = 10


def _finding_json(finding: RegistrationFinding) -> dict[str, Any]:
    return {
        "rule": finding.rule,
        "severity": finding.severity,
        "aggregation": finding.aggregation or None,
        "der": finding.der,
        "message": finding.message,
        "der_count": len(finding.ders),
        "ders": [der.name for der in finding.ders[:_MOST_NAMES]],
        "field": finding.field or None,
        "what_to_do": finding.cure,
        "source": RULES[finding.rule].source,
        "grade": RULES[finding.rule].grade,
    }


@app.command()
@without_cycle_collection()
def check(
    name: AggregationOrAll = None,
    errors_only: Annotated[bool, typer.Option("--errors-only", help="Leave the warnings out.")] = False,
) -> None:
    """Check against PJM's rules. Exits 1 if there is an error."""
    with open_desk() as desk:
        found = check_registration(desk, portfolio.aggregation(desk, name)) if name else check_portfolio(desk)
    errors = [finding for finding in found if finding.is_error]
    shown = errors if errors_only else found
    lines = [
        f"{each.aggregation or 'Unassigned'}: {each.severity} [{each.rule}] {each.message} {each.cure}"
        for each in shown
    ]
    total = f"{counted(len(errors), 'error')}, {counted(len(found) - len(errors), 'warning')}."
    emit({"findings": list(map(_finding_json, shown))}, "\n".join([*lines, total]))
    if errors:
        raise typer.Exit(1)


def _by_pnode(pairs: list[str]) -> dict[int, Decimal]:
    split = (split_pair(pair, "48819=-0.468") for pair in pairs)
    return {parse_whole(node): parse_number(value) for node, value in split}


@app.command()
def factors(
    name: AggregationName,
    lmp: Annotated[list[str] | None, typer.Option(metavar="PNODE=PRICE", help="Each pnode's LMP.")] = None,
    dfax: Annotated[list[str] | None, typer.Option(metavar="PNODE=DFAX", help="Each pnode's dfax.")] = None,
    energy: Annotated[str | None, typer.Option(help="The energy price, for an LMP from the dfax.")] = None,
    shadow_price: Annotated[str | None, typer.Option(help="The constraint's shadow price.")] = None,
    loss: Annotated[str, typer.Option(help="The loss price.")] = "0",
) -> None:
    """Capability and modeling impact factors and, from each pnode's, the aggregate LMP and dfax."""
    if (energy is None) != (shadow_price is None) or (energy and (lmp or not dfax)):
        raise UsageError("An LMP from the dfax needs --dfax, --energy and --shadow-price, and no --lmp.")
    with open_desk() as desk:
        found = calculate_factors(portfolio.aggregation(desk, name))
    aggregate = {"dfax": weight_by_pnode(found, _by_pnode(dfax), "dfax")} if dfax else {}
    if lmp:
        aggregate["lmp"] = weight_by_pnode(found, _by_pnode(lmp), "LMP")
    elif energy and shadow_price:
        aggregate["lmp"] = lmp_from_dfax(aggregate["dfax"], *map(parse_number, (energy, shadow_price, loss)))
    parts = [
        table(
            ["DER", "Capability factor"], ((der, f"{share:.4f}") for der, share in found.capability.items())
        ),
        table(
            ["Pnode", "Modeling impact"],
            ((str(node), f"{share:.4f}") for node, share in found.modeling_impact.items()),
        ),
        *([f"Aggregate dfax: {aggregate['dfax']:.4f}"] if dfax else []),
        *([f"Aggregate LMP: {dollars(aggregate['lmp'])}/MWh"] if "lmp" in aggregate else []),
    ]
    emit({**vars(found), **aggregate}, "\n\n".join(parts))


@app.command()
def propose(
    accept: Annotated[bool, typer.Option("--accept", help="Create them.")] = False,
    model: Annotated[
        ParticipationModel,
        typer.Option("--model", metavar="MODEL", help="dera, economic_dr or load_management."),
    ] = ParticipationModel.DERA,
    delivery_year: Annotated[
        str | None,
        typer.Option(
            metavar="YEAR", help="The term of load management sites with none. By default, the next."
        ),
    ] = None,
    matching: Annotated[
        str, typer.Option(metavar="TEXT", help="Only DERs with this in their name, customer or technology.")
    ] = "",
) -> None:
    """Legal aggregations from the unassigned DERs, stranding the fewest kW."""
    year = None if delivery_year is None else DeliveryYear.parse(delivery_year)
    with open_desk() as desk:
        proposal = proposals.propose_aggregations(desk, model, year, matching)
        if accept and proposal.aggregations:
            proposals.accept_proposal(desk, proposal.aggregations)
    proposed = proposal.aggregations
    document = {
        "aggregations": [
            {
                "name": each.aggregation.name,
                "model": each.aggregation.model,
                "pnode": each.pnode,
                "markets": each.markets,
                "kw": each.kw,
                "ders": [der.name for der in each.aggregation.ders],
            }
            for each in proposed
        ],
        "leftovers": [
            {"der": each.der.name, "kw": each.kw, "reason": each.reason} for each in proposal.leftovers
        ],
        "stranded_kw": proposal.stranded_kw,
        "created": accept and bool(proposed),
    }
    rows = (
        (each.aggregation.name, len(each.aggregation.ders), each.kw, market_labels(each.markets))
        for each in proposed
    )
    lines = [table(["Aggregation", "DERs", "kW", "Markets"], rows, empty="No aggregation can be formed.")]
    lines += [f"Left out: {each.der.name}. {each.reason}" for each in proposal.leftovers]
    ending = " Created." if accept else " Add --accept to create them."
    emit(
        document,
        "\n".join([*lines, f"Stranded: {format_kw(proposal.stranded_kw)}.{ending if proposed else ''}"]),
    )


@app.command()
def relocate(
    name: AggregationName,
    pnode: Annotated[str, typer.Option(help="The new primary pnode, by id or name.")],
    der: Annotated[
        list[str] | None, typer.Option(help="A DER that moves. May be repeated. Default: all.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the effect and save nothing.")] = False,
) -> None:
    """Record that the EDC has moved sites to another pnode for good. It may split the aggregation."""
    with open_desk() as desk:
        aggregation = portfolio.aggregation(desk, name)
        moving = [portfolio.find_der(desk, each, name) for each in der] if der else aggregation.ders
        carry_out = proposals.plan_relocation if dry_run else proposals.apply_relocation
        plan = carry_out(desk, aggregation.id, [each.id for each in moving], pnode_id(desk, pnode))
    document = {
        "moved": [each.name for each in plan.moved],
        "split": plan.leave,
        "new_aggregation": plan.offshoot.name if plan.offshoot else None,
    }
    sentences = [*plan.consequences, "Nothing was saved."] if dry_run else plan.consequences
    emit(document, " ".join(sentences))


@app.command()
def package(
    name: AggregationName,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where its folder goes.")] = Path(),
) -> None:
    """Write a PDF summary, an Excel workbook, the attachments and DR Hub's XML into a new folder."""
    from derdesk.desk.registration.package import write_package

    with open_desk() as desk:
        written = write_package(desk, portfolio.aggregation(desk, name).id, out)
    warn(*written.notes)
    emit(written, f"Wrote {counted(len(written.files), 'file')} to {written.folder}.")
