import gzip
import os
import subprocess
import sys
import tempfile

import pytest

import derdesk
from derdesk.desk.connection.profiles import current_database
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.importer import import_portfolio
from tests.formats import stored_file
from tests.support.files import CASES, ROOT

pytestmark = pytest.mark.sqlite_file


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_importing_the_package_loads_no_library():
    code = "import sys, derdesk; print(*sys.modules)"
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "app")}
    loaded = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).split()
    assert {"pandas", "numpy", "PySide6", "sqlite3", "derdesk.desk"}.isdisjoint(loaded)
    assert {getattr(derdesk, name).__name__ for name in derdesk.__all__} == set(derdesk.__all__)


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "There is no database .* Check the path"), (b"Account,kW\n" * 99, "desk.db"), (b"", "is empty")],
)
def test_what_is_no_desk_is_refused_and_left_alone(tmp_path, content, message):
    if content is not None:
        (tmp_path / "desk.db").write_bytes(content)
    before = contents(tmp_path)
    with pytest.raises(derdesk.DeskError, match=message):
        derdesk.open(str(tmp_path / "desk.db"))
    assert contents(tmp_path) == before


def test_a_blank_name_is_not_taken_for_the_usual_desk(desk):
    with pytest.raises(derdesk.DeskError, match="names no desk"):
        derdesk.open("")


def test_with_no_name_it_reads_the_profile_and_leaves_every_byte(tmp_path, monkeypatch):
    monkeypatch.delenv("DERDESK_DB")
    with Desk(current_database()) as desk:
        import_portfolio(desk, CASES / "portfolio-factors.csv")
    before = contents(tmp_path)
    with derdesk.open() as reader:
        assert len(reader.ders()) == 8
    assert contents(tmp_path) == before


def test_it_neither_waits_for_a_writer_nor_holds_one_up(desk):
    with derdesk.open(desk.db.path) as reader:
        assert reader.ders().empty
        with desk.transaction():
            import_portfolio(desk, CASES / "portfolio-factors.csv")
            assert reader.ders().empty
        assert len(reader.ders()) == 8


def test_a_released_file_is_read_through_a_copy_that_is_then_deleted(tmp_path, monkeypatch):
    (tmp_path / "desk.db").write_bytes(gzip.decompress(stored_file(1).read_bytes()))
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    before = contents(tmp_path)
    with derdesk.open(tmp_path / "desk.db") as reader:
        assert "00045500017" in list(reader.sites()["account"])
        offer = reader.offers("2026-07-16", "2026-07-17", aggregation="DERA 1")
    # Four generators of 1 MW, held to 1.5 MW from noon to 16:00.
    assert list(offer["eco_max_mw"]) == [4] * 12 + [1.5] * 4 + [4] * 8
    assert contents(tmp_path) == before


def test_an_empty_database_on_a_server_is_not_made_a_desk(postgres, tmp_path):
    with pytest.raises(derdesk.DeskError, match="is empty, and read-only mode creates nothing"):
        derdesk.open(postgres.create_database(empty=True))
    assert contents(tmp_path) == {}
