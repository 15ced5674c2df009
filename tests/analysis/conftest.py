"""One worked desk, as a SQLite file and on PostgreSQL. Its tests only read it."""

from datetime import date
from decimal import Decimal

import pytest

import derdesk
from derdesk.cli.main import run
from derdesk.desk.desk import Desk
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.telemetry.samples import Quality, SeriesKind
from tests.support.files import CASES
from tests.support.live import store_series
from tests.support.meter import at, store
from tests.support.rig import NOW
from tests.support.settlement import COLD_STORE, MILL, award, reduce_valley

TOMORROW = date(2026, 7, 16)


@pytest.fixture(scope="module")
def worked_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("analysis") / "desk.db"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DERDESK_NOW", NOW)
        patch.setenv("DERDESK_HOME", str(path.with_name("home")))
        with Desk(path) as desk:
            import_portfolio(desk, CASES / "portfolio-factors.csv")
            reduce_valley(desk)
            store(desk, "2026-03-08", 60, list(range(23)), MILL)
            store(desk, "2025-11-02", 15, [None if n == 9 else n for n in range(100)], MILL)
            store(desk, "2026-05-01", 10, [1, 2, 3, 4, 5, 6], MILL)
            store(desk, "2026-05-01", 15, [10, 20, 30, None], COLD_STORE)
            store_series(desk, SeriesKind.SITE, MILL, at("2026-07-14 14:00"), 30, [2000, 2020] * 120)
            store_series(desk, SeriesKind.SITE, COLD_STORE, at("2026-07-14 14:00"), 60, [7], Quality.STALE)
            build_offers(desk, TOMORROW, ["DERA 1", "Valley Flex"])
            award(desk, aggregation(desk, "DERA 1"), TOMORROW, {15: 2.5, 16: 1}, price=Decimal("41.25"))
    return path


@pytest.fixture(scope="module")
def worked_server(worked_file, postgres_server):
    """Its address for a login that has been granted SELECT and nothing else."""
    owner = postgres_server.create_database()
    name = owner.rpartition("/")[2]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DERDESK_HOME", str(worked_file.with_name("home")))
        assert run(["db", "copy", owner, "--db", str(worked_file)]) == 0
    login = f"analyst_{name}"
    postgres_server.run(f"CREATE ROLE {login} LOGIN PASSWORD 'reads'")
    postgres_server.run(f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {login}", name)
    yield postgres_server.address(name, login)
    postgres_server.drop_databases()


@pytest.fixture(params=["worked_file", "worked_server"])
def worked(request, isolated, monkeypatch):
    """The commands' desk."""
    monkeypatch.setenv("DERDESK_DB", str(request.getfixturevalue(request.param)))
    monkeypatch.setenv("DERDESK_DB_PASSWORD", "reads")


@pytest.fixture
def reader(worked):
    with derdesk.open() as opened:
        yield opened
