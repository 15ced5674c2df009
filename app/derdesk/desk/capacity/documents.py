"""Saves the documents for PJM's auction. They are signed and sent by hand."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.desk.capacity.changing import changing, save_change
from derdesk.desk.capacity.quantities import check_text
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import year_book
from derdesk.files.atomic_write import save_bytes
from derdesk.market.capacity.charges import require_figures
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import DeliveryYear


class Document(StrEnum):
    PLAN = "plan"
    CERTIFICATION = "certification"
    REQUEST = "request"


DOCUMENT_TITLES = {
    Document.PLAN: "Sell offer plan",
    Document.CERTIFICATION: "Officer's certification",
    Document.REQUEST: "Request for an aggregate",
}
WORDING_TITLES = {
    "seller": "Your company",
    "officer": "Signing officer and title",
    "methods": "How the MW will be achieved",
    "equipment": "Equipment to install or control",
    "acquisition": "How sites will be signed up",
}


def documents_for(resource: CapacityResource) -> list[Document]:
    return [Document.REQUEST] if resource.is_aggregate else [Document.PLAN, Document.CERTIFICATION]


def wording_needed(resource: CapacityResource, document: Document) -> list[str]:
    """The fields of `Wording` that PJM asks for in it."""
    if document is Document.PLAN and resource.planned:
        return ["seller", "methods", "equipment", "acquisition"]
    return ["seller", "officer"] if document is Document.CERTIFICATION else ["seller"]


def save_document(
    desk: Desk, year: DeliveryYear, name: str, document: Document, path: Path, **texts: str
) -> None:
    """`texts` change the resource's `Wording`, which is kept for next time."""
    from derdesk.files import capacity_documents as writing

    for key, text in texts.items():
        check_text(text, "text", key)
    book = year_book(desk, year)
    resource, title = book.resource(name), DOCUMENT_TITLES[document].lower()
    resource = replace(resource, wording=replace(resource.wording, **texts))
    if document not in documents_for(resource):
        kind = "a plain capacity resource" if resource.is_aggregate else "a commercial aggregate"
        raise InputError(f"The {title} is for {kind}, which {resource.name} is not.")
    for key in wording_needed(resource, document):
        if not getattr(resource.wording, key).strip():
            raise InputError(f"The {title} must say this: {WORDING_TITLES[key].lower()} ({key}).", field=key)
    require_figures(book, resource)
    write = {
        Document.PLAN: writing.sell_offer_plan,
        Document.CERTIFICATION: writing.officer_certification,
        Document.REQUEST: writing.aggregate_request,
    }[document]
    save_bytes(path, write(book, resource, desk.now()))
    if not desk.read_only:
        with changing(desk, year, name) as (_, before):
            summary = f"Saved the {title} of {before.name} as {path.name}"
            save_change(desk, "document", summary, before, replace(before, wording=resource.wording))
