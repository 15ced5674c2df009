"""Saves the documents for PJM's auction. They are signed and sent by hand."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.desk.capacity.resources import resource_transaction, save_resource_change
from derdesk.desk.capacity.validation import check_text
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.files.atomic_write import save_bytes
from derdesk.market.capacity.charges import require_figures
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import DeliveryYear


class AuctionDocument(StrEnum):
    """The kinds of document that a seller files for an auction."""

    PLAN = "plan"
    CERTIFICATION = "certification"
    REQUEST = "request"


DOCUMENT_TITLES = {
    AuctionDocument.PLAN: "Sell offer plan",
    AuctionDocument.CERTIFICATION: "Officer's certification",
    AuctionDocument.REQUEST: "Request for an aggregate",
}
WORDING_TITLES = {
    "seller": "Your company",
    "officer": "Signing officer and title",
    "methods": "How the MW will be achieved",
    "equipment": "Equipment to install or control",
    "acquisition": "How sites will be signed up",
}


def documents_for(resource: CapacityResource) -> list[AuctionDocument]:
    return (
        [AuctionDocument.REQUEST]
        if resource.is_aggregate
        else [AuctionDocument.PLAN, AuctionDocument.CERTIFICATION]
    )


def wording_needed(resource: CapacityResource, document: AuctionDocument) -> list[str]:
    """The fields of `Wording` that PJM asks for in it."""
    if document is AuctionDocument.PLAN and resource.planned:
        return ["seller", "methods", "equipment", "acquisition"]
    return ["seller", "officer"] if document is AuctionDocument.CERTIFICATION else ["seller"]


def save_auction_document(
    desk: Desk, year: DeliveryYear, name: str, document: AuctionDocument, path: Path, **texts: str
) -> None:
    """Write one auction document to a file.

    `texts` change the resource's `Wording`, which is kept for next time.
    """
    from derdesk.files import capacity_documents as writing

    for key, text in texts.items():
        check_text(text, "text", key)
    ledger = capacity_ledger(desk, year)
    resource, title = ledger.resource(name), DOCUMENT_TITLES[document].lower()
    resource = replace(resource, wording=replace(resource.wording, **texts))
    if document not in documents_for(resource):
        kind = "a plain capacity resource" if resource.is_aggregate else "a commercial aggregate"
        raise InputError(f"The {title} is for {kind}, which {resource.name} is not.")
    for key in wording_needed(resource, document):
        if not getattr(resource.wording, key).strip():
            raise InputError(f"The {title} must say this: {WORDING_TITLES[key].lower()} ({key}).", field=key)
    require_figures(ledger, resource)
    write = {
        AuctionDocument.PLAN: writing.sell_offer_plan,
        AuctionDocument.CERTIFICATION: writing.officer_certification,
        AuctionDocument.REQUEST: writing.aggregate_request,
    }[document]
    save_bytes(path, write(ledger, resource, desk.now()))
    if not desk.read_only:
        with resource_transaction(desk, year, name) as (_, before):
            summary = f"Saved the {title} of {before.name} as {path.name}"
            save_resource_change(desk, "document", summary, before, replace(before, wording=resource.wording))
