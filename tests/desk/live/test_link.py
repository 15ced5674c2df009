"""PJM's link, against opendnp3's master over mutual TLS."""

from dataclasses import replace
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12

from derdesk.base.errors import InputError
from derdesk.desk.live import link_settings
from derdesk.desk.live.dispatch import plan_dispatch
from derdesk.desk.live.manual_values import enter_value
from derdesk.desk.live.picture import live_picture
from derdesk.desk.queries.awards import assignments_between
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import HOUR
from derdesk.market.telemetry.points import Dnp3Master, Dnp3Point, LinkSettings, PointQuantity
from derdesk.market.telemetry.samples import SeriesKind
from tests.support.devices import Authority, free_port, wait_for
from tests.support.live import GENERATORS, START, add_ders, store_series
from tests.support.master import open_master

ONLINE, COMM_LOST, LOCAL_FORCED, OVER_RANGE = 0x01, 0x04, 0x10, 0x20
MW, GOOD, ENERGY = ("Group30Var2", 0), ("Group1Var2", 0), ("Group21Var1", 0)
BASEPOINT, REGULATION, ASPIN, ASECRES = range(4)


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


@pytest.fixture
def pjm(authority):
    return authority.issue("master.example")


@pytest.fixture
def settings(authority, portfolio):
    """Two masters, and a map that holds only DERA 1."""
    key = aggregation(portfolio, "DERA 1").id
    for quantity, index, scale in (
        (PointQuantity.MW, 0, 100),
        (PointQuantity.QUALITY, 0, 1),
        (PointQuantity.ENERGY, 0, 1),
        (PointQuantity.BASEPOINT, BASEPOINT, 100),
        (PointQuantity.REGULATION, REGULATION, 100),
        (PointQuantity.ASPIN, ASPIN, 10),
        (PointQuantity.ASECRES, ASECRES, 10),
    ):
        link_settings.set_point(
            portfolio, Dnp3Point(quantity=quantity, index=index, aggregation_id=key, scale=scale)
        )
    site = authority.issue("site.example")
    return LinkSettings(
        masters=(Dnp3Master("127.0.0.1", free_port(), 1), Dnp3Master("127.0.0.1", free_port(), 2)),
        certificate_file=site.certificate,
        key_file=site.key,
        ca_file=authority.file,
        peer_names=("master.example",),
    )


def healths(bench):
    bench.step()
    return live_picture(bench.desk).masters


@pytest.mark.parametrize("dials", [False, True], ids=["listening", "dialling"])
def test_two_masters_read_mw_with_its_quality_and_one_reconnects(bench, settings, authority, pjm, dials):
    link_settings.save_link(bench.desk, replace(settings, dials=dials))
    first_port, second_port = (master.port for master in settings.masters)
    with open_master(second_port, 2, authority, pjm, listens=dials) as second:
        with open_master(first_port, 1, authority, pjm, listens=dials) as first:
            bench.step()
            assert first.read(*MW) == (0, COMM_LOST)
            bench.step(0, dict.fromkeys(GENERATORS, 617.5))
            assert first.read(*MW) == second.read(*MW) == (247, ONLINE)
            assert first.read(*GOOD)[0] is True
        wait_for(lambda: not healths(bench)["Master 1"].connected)
        assert healths(bench)["Master 2"].connected
        with open_master(first_port, 1, authority, pjm, listens=dials) as again:
            bench.step(60, dict.fromkeys(GENERATORS[:3], 500))
            assert again.read(*MW) == (150, COMM_LOST)
            assert again.read(*GOOD)[0] is False
            enter_value(bench.desk, "DER4", -100, 10)
            bench.step()
            assert again.read(*MW) == (160, ONLINE | LOCAL_FORCED)


def test_the_master_comes_back_after_the_desk_restarts(bench, settings, authority, pjm):
    link_settings.save_link(bench.desk, settings)
    with open_master(settings.masters[0].port, 1, authority, pjm) as master:
        bench.step(0, dict.fromkeys(GENERATORS, 100))
        assert master.read(*MW) == (40, ONLINE)
        bench.collector.close()
        bench.open()
        bench.step(5, dict.fromkeys(GENERATORS, 200))
        assert master.read(*MW) == (80, ONLINE)


def test_setpoints_become_the_instruction_and_assignments_are_stored(bench, settings, authority, pjm):
    link_settings.save_link(bench.desk, settings)
    with open_master(settings.masters[0].port, 1, authority, pjm) as master:
        bench.step()
        master.read(*MW)
        assert [master.set(BASEPOINT, 150), master.set(REGULATION, -25, select=True)] == ["SUCCESS"] * 2
        assert (master.set(ASPIN, -1), master.set(9, 1)) == ("OUT_OF_RANGE", "NOT_SUPPORTED")
        for counts in (12, 12, 0):
            assert master.set(ASPIN, counts) == "SUCCESS"
            bench.step(10)
        master.set(ASECRES, 5)
        bench.step()
    instruction = plan_dispatch(bench.desk, "DERA 1").instruction
    assert (instruction.target_kw, instruction.reason) == (1250, "Basepoint + Regulation")
    stored = [
        (each.product, (each.start - START).seconds, (each.end - START).seconds, each.mw)
        for each in assignments_between(bench.desk, START, START + HOUR)
    ]
    assert stored == [("sr", 0, 20, 1.2), ("sr", 20, 80, 0), ("secr", 30, 90, 0.5)]
    bench.step(61)
    assert plan_dispatch(bench.desk, "DERA 1").instruction is None


def test_energy_charge_weather_and_a_value_too_large(bench, settings, authority, pjm, monkeypatch):
    desk = bench.desk
    add_ders(
        desk,
        "Store,esr,Cells,B1,PECO,PECO,48819,ftm,battery,1000,1000,capacity",
        "Sun,dera,Panels,S1,PECO,PECO,48819,ftm,solar,3000,3000,capacity",
    )
    store_series(
        desk, SeriesKind.SUPPLY, aggregation(desk, "DERA 1").id, START - HOUR, 60, [1000] * 30 + [2000] * 30
    )
    link_settings.save_link(desk, settings)
    link_settings.add_missing_points(desk)
    first = link_settings.point_map(desk)[0]
    link_settings.set_point(desk, replace(first, scale=10_000))
    index = {point.quantity: point.index for point in link_settings.point_map(desk)}
    bench.send("B1", 0, soc=62.5)
    bench.send("S1", 2100, irradiance=812, panel_c=41.3)
    with open_master(settings.masters[0].port, 1, authority, pjm) as master:
        bench.step(0, dict.fromkeys(GENERATORS, 1000))
        assert master.read(*ENERGY) == (1500, ONLINE)
        wanted = (
            PointQuantity.SOC,
            PointQuantity.SITE_MW,
            PointQuantity.IRRADIANCE,
            PointQuantity.PANEL_TEMPERATURE,
        )
        assert [master.points[MW[0], index[quantity]][0] for quantity in wanted] == [6250, 2100, 812, 413]
        assert master.points[MW] == (32767, ONLINE | OVER_RANGE)
        assert master.points[ENERGY[0], 1] == (0, COMM_LOST)
        monkeypatch.setattr("derdesk.telemetry.dnp3.point_table.VALUES_LAPSE_S", 0)
        assert master.read(*ENERGY) == (1500, COMM_LOST)


def test_a_master_with_another_name_is_turned_away(bench, settings, authority):
    link_settings.save_link(bench.desk, settings)
    with open_master(settings.masters[0].port, 1, authority, authority.issue("other.example")) as master:
        wait_for(lambda: "was refused" in healths(bench)["Master 1"].problem)
        assert master.points == {}


def test_a_master_from_another_authority_is_not_trusted(bench, settings, authority, tmp_path):
    stranger = Authority(tmp_path, "stranger").issue("master.example")
    link_settings.save_link(bench.desk, replace(settings, dials=True))
    with open_master(settings.masters[0].port, 1, authority, stranger, listens=True) as master:
        wait_for(lambda: "is not trusted" in healths(bench)["Master 1"].problem)
        assert master.points == {}


def test_a_pkcs12_certificate_needs_its_password(portfolio, settings, tmp_path):
    key = serialization.load_pem_private_key(Path(settings.key_file).read_bytes(), None)
    certificate = x509.load_pem_x509_certificate(Path(settings.certificate_file).read_bytes())
    locked = serialization.BestAvailableEncryption(b"open sesame")
    bundle = tmp_path / "site.pfx"
    bundle.write_bytes(pkcs12.serialize_key_and_certificates(b"site", key, certificate, None, locked))
    bundled = replace(settings, certificate_file=str(bundle), key_file="")
    with pytest.raises(InputError, match="password is wrong"):
        link_settings.save_link(portfolio, bundled, "guess")
    assert link_settings.link_context(bundled, "open sesame") is not None


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"ca_file": ""}, "ca_file"),
        ({"peer_names": ()}, "peer_names"),
        ({"outstation_address": 65535}, "outstation_address"),
        ({"masters": (Dnp3Master("127.0.0.1", 0),)}, "port_1"),
        ({"masters": (Dnp3Master("127.0.0.1", 20000, 1), Dnp3Master("127.0.0.1", 20000, 2))}, "port_2"),
    ],
)
def test_unworkable_settings_are_refused(portfolio, settings, change, field):
    with pytest.raises(InputError) as refusal:
        link_settings.save_link(portfolio, replace(settings, **change))
    assert (refusal.value.field, link_settings.link_settings(portfolio).masters) == (field, ())


def test_filling_the_map_keeps_agreed_points_and_an_index_is_used_once(portfolio, settings):
    agreed = link_settings.point_map(portfolio)
    assert (link_settings.add_missing_points(portfolio), link_settings.add_missing_points(portfolio)) == (
        4,
        0,
    )
    assert set(agreed) < set(link_settings.point_map(portfolio))
    with pytest.raises(InputError, match="Index 1 already carries 'Output' for Valley Flex"):
        link_settings.set_point(portfolio, replace(agreed[0], index=1))
