from dataclasses import replace
from datetime import date

import pytest

from derdesk.base.errors import FileError, InputError
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio import documents, edits
from derdesk.desk.portfolio.history import record_history, undo_change
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.portfolio.pnodes import import_pnodes
from derdesk.desk.queries import portfolio as queries
from derdesk.desk.queries.pnodes import pnode_id, search_pnodes
from derdesk.market.parties import Edc
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.documents import DocumentPurpose
from tests.support.files import CASES, shared
from tests.support.portfolio import change, change_aggregation, ids
from tests.support.shortcuts import save_aggregation


def everything(desk):
    held = queries.portfolio(desk)
    return held.aggregations, held.unassigned, held.edcs


def test_each_change_is_undone_in_turn_and_the_cache_matches_the_file(portfolio):
    desk = portfolio
    steps = [
        lambda: edits.edit_ders(
            desk, ids(desk, "DER1", "DER3"), {"locational_factors": {1: 1.0}, "plc_kw": 5.0}
        ),
        lambda: edits.move_ders(desk, ids(desk, "DER2"), None),
        lambda: edits.remove_ders(desk, ids(desk, "DER4")),
        lambda: edits.save_record(desk, Edc(name="PECO", annual_mwh=5e6)),
        lambda: edits.save_record(desk, replace(queries.portfolio(desk).edc("peco"), name="PECO Energy")),
        lambda: import_portfolio(desk, CASES / "portfolio-faults.csv"),
        lambda: edits.remove_record(desk, queries.aggregation(desk, "DERA 1")),
        lambda: save_aggregation(desk, Aggregation(name="DERA 1", ders=(Der(name="New"),))),
    ]
    states = []
    for step in steps:
        states.append(everything(desk))
        step()
        assert everything(desk) != states[-1]
        with Desk(desk.db.path) as fresh:
            assert everything(fresh) == everything(desk)
    for state in reversed(states):
        undo_change(desk)
        assert everything(desk) == state
    undo_change(desk)
    assert not queries.ders(desk)
    with pytest.raises(InputError, match="nothing to undo"):
        undo_change(desk)


def test_a_rolled_back_change_does_not_linger_in_the_cache(portfolio):
    with pytest.raises(RuntimeError), portfolio.transaction():
        change(portfolio, "DER1", feeder="Lost")
        assert queries.find_der(portfolio, "DER1").feeder == "Lost"
        raise RuntimeError
    change(portfolio, "DER2", feeder="Kept")
    assert [der.feeder for der in queries.ders(portfolio)[:2]] == ["", "Kept"]


def test_another_process_is_noticed(portfolio):
    before = queries.aggregations(portfolio)
    assert queries.aggregations(portfolio) is before
    with Desk(portfolio.db.path) as other:
        change(other, "DER1", max_offer_kw=1.0)
    assert queries.aggregation(portfolio, "DERA 1").max_offer_kw == 3001


def test_a_form_saved_late_keeps_a_change_made_meanwhile(portfolio):
    opened = queries.find_der(portfolio, "DER1")
    change(portfolio, "DER1", location_id=9)
    saved = edits.save_edits(portfolio, opened, replace(opened, feeder="F1"))
    assert (saved.location_id, saved.feeder) == (9, "F1")


@pytest.mark.parametrize(
    "values",
    [
        {"max_offer_kw": float("nan")},
        {"max_offer_kw": -1.0},
        {"end_date": date(2020, 1, 1)},
        {"name": "der2"},
        {"name": " "},
    ],
)
def test_what_cannot_be_right_is_refused(portfolio, values):
    before = everything(portfolio)
    with pytest.raises(InputError):
        change(portfolio, "DER1", **values)
    with pytest.raises(InputError):
        edits.save_record(portfolio, replace(queries.find_der(portfolio, "DER1"), **values))
    assert everything(portfolio) == before


def test_an_aggregations_name_is_its_own(portfolio):
    with pytest.raises(InputError, match="DERA 1 is taken"):
        change_aggregation(portfolio, "DERA 2", name="dera 1")


def test_history_tells_each_field_in_words(portfolio):
    change(portfolio, "DER1", max_offer_kw=750.0)
    edits.move_ders(portfolio, ids(portfolio, "DER1"), queries.aggregation(portfolio, "DERA 2").id)
    lines = record_history(portfolio, queries.find_der(portfolio, "DER1"))
    assert [(line.what, line.before, line.after) for line in lines] == [
        ("Aggregation", "DERA 1", "DERA 2"),
        ("Max offer", "1,000 kW", "750 kW"),
        ("Added", "", ""),
    ]


def test_documents_outlive_their_file_and_have_a_size_limit(portfolio, tmp_path):
    edc, paper = queries.portfolio(portfolio).edc("PECO"), tmp_path / "order.pdf"
    paper.write_bytes(b"%PDF order")
    attached = [
        documents.attach_document(portfolio, edc, paper, DocumentPurpose.REGULATOR_EVIDENCE) for _ in range(2)
    ]
    paper.write_bytes(bytes(10_000_001))
    with pytest.raises(FileError, match="10 MB"):
        documents.attach_document(portfolio, edc, paper, DocumentPurpose.OTHER)
    documents.remove_document(portfolio, attached[0].id)
    [kept] = documents.documents_of(portfolio, edc)
    documents.save_document(portfolio, kept.id, paper)
    assert paper.read_bytes() == b"%PDF order"


def test_pjms_pnode_list_is_searched_by_name(desk):
    assert import_pnodes(desk, shared("data/prices/pnode_2025.csv")) == 14_070
    assert [node.id for node in search_pnodes(desk, "angora 13", "PE")][:2] == [48819, 48820]
    assert pnode_id(desk, "bala ld2") == 48822
    with pytest.raises(InputError, match="could be"):
        pnode_id(desk, "angora")
