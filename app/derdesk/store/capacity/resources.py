"""Capacity resources, DERs' capacity terms and auction dates, by delivery year."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime

from derdesk.market.capacity.accreditation import DerCapacityTerms, RatingClass
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import DeliveryYear
from derdesk.market.dated import Dated
from derdesk.store.columns import day_or_none, decimal_or_none, text_or_none, to_stored
from derdesk.store.database import Database
from derdesk.store.json_codec import from_json, to_json


def list_years(db: Database) -> list[DeliveryYear]:
    sql = "SELECT DISTINCT year FROM capacity_resources WHERE removed_at IS NULL ORDER BY year"
    return [DeliveryYear(row[0]) for row in db.rows(sql)]


def list_for_year(db: Database, year: DeliveryYear) -> list[CapacityResource]:
    sql = """SELECT (SELECT document FROM capacity_resource_versions WHERE resource_id = resources.id
                     ORDER BY id DESC LIMIT 1)
             FROM capacity_resources AS resources WHERE year = ? AND removed_at IS NULL ORDER BY id"""
    found = [from_json(CapacityResource, row[0]) for row in db.rows(sql, [year.first_year])]
    return sorted(found, key=lambda resource: resource.name.casefold())


def save(db: Database, resource: CapacityResource, now: datetime) -> CapacityResource:
    if not resource.id:
        resource = replace(resource, id=db.insert("capacity_resources", {"year": resource.year.first_year}))
    version = {"resource_id": resource.id, "saved_at": to_stored(now), "document": to_json(resource)}
    db.insert("capacity_resource_versions", version)
    return resource


def remove(db: Database, resource: CapacityResource, now: datetime) -> None:
    db.update("capacity_resources", resource.id, {"removed_at": to_stored(now)})


def next_commitment_id(db: Database) -> int:
    """A new commitment id. It is never reused, because saving the commitment adds a version."""
    return int(db.value("SELECT coalesce(max(id), 0) + 1 FROM capacity_resource_versions"))


def load_der_terms(db: Database) -> dict[int, Dated[DerCapacityTerms]]:
    sql = """SELECT der_id, year, effective_on, nominated_kw, rating_class, floor_price
             FROM capacity_der_terms ORDER BY year, effective_on"""
    versions: dict[int, dict[date, DerCapacityTerms]] = defaultdict(dict)
    for der_id, year, effective_on, nominated_kw, rating, floor in db.rows(sql):
        day = max(date.fromisoformat(effective_on), DeliveryYear(year).first_day)
        versions[der_id][day] = DerCapacityTerms(
            nominated_kw, RatingClass(rating) if rating else None, decimal_or_none(floor)
        )
    return {der_id: Dated(DerCapacityTerms(), own) for der_id, own in versions.items()}


def save_der_terms(db: Database, versions: Mapping[int, Mapping[date, DerCapacityTerms]]) -> None:
    rows = (
        (
            *(der_id, DeliveryYear.of(day).first_year, day.isoformat()),
            *(terms.nominated_kw, terms.rating_class, text_or_none(terms.floor_price)),
        )
        for der_id, own in versions.items()
        for day, terms in own.items()
    )
    key = ["der_id", "year", "effective_on"]
    db.insert_many("capacity_der_terms", [*key, "nominated_kw", "rating_class", "floor_price"], rows, key=key)


def auction_opens(db: Database, year: DeliveryYear) -> date | None:
    return day_or_none(db.value("SELECT opens FROM capacity_auctions WHERE year = ?", [year.first_year]))


def save_auction(db: Database, year: DeliveryYear, opens: date) -> None:
    db.insert("capacity_auctions", {"year": year.first_year, "opens": opens.isoformat()}, key=["year"])
