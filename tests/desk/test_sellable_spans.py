"""What may be sold over many days follows each decision, and does not read the registrations for each day."""

from datetime import date

from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries import sellable
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.registration.review import StepReport, write_step
from derdesk.market.registration.review import ReviewStage
from tests.support.portfolio import write_csv


def test_a_year_is_split_at_a_denial_and_read_once_inside_a_transaction(desk, tmp_path, monkeypatch):
    row = {"aggregation": "Roofs", "der": "Mill", "account": "007", "max_offer_kw": 100}
    import_portfolio(desk, write_csv(tmp_path / "portfolio.csv", [row]))
    roofs, reads, read = aggregation(desk, "Roofs").id, [], sellable.revisions_by_aggregation
    with desk.transaction():
        write_step(desk, roofs, StepReport(ReviewStage.SUBMITTED, date(2026, 6, 2), by_pjm=True))
        write_step(desk, roofs, StepReport(ReviewStage.DENIED, date(2026, 7, 1), by_pjm=True))
        monkeypatch.setattr(sellable, "revisions_by_aggregation", lambda db: reads.append(db) or read(db))
        spans = sellable.sellable_spans(desk, date(2026, 6, 1), date(2027, 5, 31))
    assert [(first, last, len(found[roofs].ders)) for first, last, found in spans] == [
        (date(2026, 6, 1), date(2026, 6, 30), 1),
        (date(2026, 7, 1), date(2027, 5, 31), 0),
    ]
    assert len(reads) == 1
