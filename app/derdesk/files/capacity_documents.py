"""The sell offer plan, the officer's certification and the request for a commercial aggregate, as PDFs."""

from datetime import datetime
from math import fsum

from derdesk.base.wording import counted, dollars
from derdesk.files.pdf import PdfReport
from derdesk.market.capacity.auction import price_limits
from derdesk.market.capacity.ledger import CapacityLedger, total_ucap_kw
from derdesk.market.capacity.resources import CapacityResource, Season
from derdesk.market.labels import label
from derdesk.market.portfolio import ResourceType

_OWN_FORMS = "Where PJM posts a form of its own for this, carry these entries over to it."


def _mw(kw: float) -> str:
    return f"{kw / 1000:,.3f} MW"


def _begin(title: str, book: CapacityLedger, resource: CapacityResource, now: datetime) -> PdfReport:
    report = PdfReport(title, f"{resource.name}, delivery year {book.year}", made_at=now)
    report.facts(
        {
            "Capacity market seller": resource.wording.seller,
            "LDA": resource.lda,
            **_quantities(book, resource),
        }
    )
    return report


def _quantities(book: CapacityLedger, resource: CapacityResource) -> dict[str, str]:
    facts = {
        "Existing UCAP": _mw(total_ucap_kw(book.members(resource))),
        "Planned UCAP": _mw(total_ucap_kw(book.planned_values(resource))),
    }
    if offer := resource.offer:
        quantities = {"annual": offer.annual_kw, "summer": offer.summer_kw, "winter": offer.winter_kw}
        facts["Intended sell offer"] = ", ".join(
            f"{_mw(kw)} {season}" for season, kw in quantities.items() if kw
        )
    return facts


def sell_offer_plan(book: CapacityLedger, resource: CapacityResource, now: datetime) -> bytes:
    report = _begin("Sell offer plan", book, resource, now)
    if resource.planned:
        _planned_part(report, book, resource)
    report.heading("Existing DERs")
    report.table(
        [
            "Aggregation",
            "DER",
            "EDC account",
            "Zone",
            "Technology",
            "Takes part as",
            "ICAP (kW)",
            "UCAP (kW)",
        ],
        [
            [
                book.aggregations[der.aggregation_id or 0].name,
                der.name,
                der.account,
                der.zone,
                label(der.technology),
                label(der.resource_type),
                value.icap_kw,
                value.known_ucap_kw,
            ]
            for value in book.members(resource)
            for der in [value.der]
        ],
        decimals=[*[None] * 6, 1, 1],
        empty="None: the resource is wholly planned.",
    )
    limits = price_limits(book, resource)
    report.heading("Price floor and offer cap")
    if limits.front_kw:
        report.paragraph(
            f"{_mw(limits.front_kw)} is in front of the meter and may face the price floor (MOPR) and "
            f"the offer cap. The MW-weighted floor is {dollars(limits.floor_price)} per MW-day."
        )
    else:
        report.paragraph("No DER is in front of the meter, so neither applies.")
    if limits.without_floor:
        report.paragraph(
            f"No floor has been entered for {counted(limits.without_floor, 'DER')}.", tone="warning"
        )
    report.paragraph(f"Values are by {book.regime.label}. {_OWN_FORMS}", tone="muted")
    report.signatures("Prepared by", "Date")
    return report.to_bytes()


def _planned_part(report: PdfReport, book: CapacityLedger, resource: CapacityResource) -> None:
    lines = sorted(
        zip(resource.planned, book.planned_values(resource), strict=True), key=lambda pair: pair[0].in_service
    )
    report.heading("Planned DERs and their timeline")
    report.table(
        ["In service by", "Technology", "Zone", "Sites", "Nominated (kW)", "UCAP (kW)"],
        [
            [
                line.in_service,
                label(line.technology),
                line.zone,
                line.sites,
                line.nominated_kw,
                value.known_ucap_kw,
            ]
            for line, value in lines
        ],
        decimals=[None, None, None, 0, 1, 1],
    )
    for heading, words in (
        ("How the MW will be achieved", resource.wording.methods),
        ("Equipment to be installed or controlled", resource.wording.equipment),
        ("Signing up sites, and regulatory assumptions", resource.wording.acquisition),
    ):
        report.heading(heading)
        report.paragraph(words)


def officer_certification(book: CapacityLedger, resource: CapacityResource, now: datetime) -> bytes:
    report, seller = _begin("Officer's certification", book, resource, now), resource.wording.seller
    report.heading("Certification")
    for words in (
        f"I, {resource.wording.officer}, am an officer of {seller} with authority to give this "
        "certification. As of the date below:",
        f"1. I have reviewed the sell offer plan for {resource.name}, and what we have given PJM in "
        "support of it is true and correct.",
        f"2. On its own analysis, {seller} reasonably expects that every megawatt which clears the "
        f"auction will be physically delivered, through registered DERs, by delivery year {book.year}.",
        "This certification does not abridge, expand or otherwise change PJM's Tariff, Operating "
        "Agreement or Reliability Assurance Agreement.",
    ):
        report.paragraph(words)
    report.signatures("Signature", "Name and title", "Date")
    report.paragraph(_OWN_FORMS, tone="muted")
    return report.to_bytes()


def aggregate_request(book: CapacityLedger, aggregate: CapacityResource, now: datetime) -> bytes:
    report, parts = _begin("Request for an aggregate resource", book, aggregate, now), book.parts(aggregate)
    together_kw, alone_kw = book.offerable_kw(aggregate), fsum(map(book.offerable_kw, parts))
    report.paragraph(
        f"To PJM's RPM hotline (rpm_hotline@pjm.com): we ask that the resources below be modeled as "
        f"one aggregate resource in {aggregate.lda}, with a UCAP value of {_mw(together_kw)}."
    )
    report.heading("Resources to be combined (MW)")
    headers = ["Resource", "LDA", "Installed generation", "Nominated DR", "Nominated EE", "UCAP"]
    report.table(headers, [_part_row(book, part) for part in parts], decimals=[None, None, 3, 3, 3, 3])
    report.heading("What combining them achieves (MW)")
    gain = f"{_mw(together_kw - alone_kw)} more" if together_kw > alone_kw + 0.5 else "the same"
    report.paragraph(
        f"Each held to its weaker season, they could offer {_mw(alone_kw)} for the whole year. "
        f"Together they can offer {gain}. {aggregate.wording.methods}"
    )
    share = together_kw / (book.ucap_kw(aggregate) or 1)
    report.table(
        ["Resource", "Summer", "Winter", "Alone, all year", "Initial allocation"],
        [
            [
                part.name,
                *(
                    kw / 1000
                    for kw in (*_ratings(book, part), book.offerable_kw(part), book.ucap_kw(part) * share)
                ),
            ]
            for part in parts
        ],
        decimals=[None, 3, 3, 3, 3],
    )
    report.signatures("Signature", "Name and title", "Date")
    return report.to_bytes()


def _part_row(book: CapacityLedger, part: CapacityResource) -> list[object]:
    values = [*book.members(part), *book.planned_values(part)]
    installed_kw = fsum(value.der.nameplate_kw or 0 for value in values if value.injection.ucap_kw)
    efficiency_kw = fsum(value.icap_kw for value in values if value.der.resource_type is ResourceType.EE)
    demand_kw = fsum(value.reduction.icap_kw for value in values) - efficiency_kw
    return [
        part.name,
        part.lda,
        *(kw / 1000 for kw in (installed_kw, demand_kw, efficiency_kw, book.ucap_kw(part))),
    ]


def _ratings(book: CapacityLedger, part: CapacityResource) -> list[float]:
    return [book.rating_kw(part, season) for season in (Season.SUMMER, Season.WINTER)]
