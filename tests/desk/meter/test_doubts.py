"""What an import questions before it stores, and corrections that apply to one file."""

from datetime import timedelta

import numpy as np
import pyarrow
import pytest
import zstandard

from derdesk.desk.meter.importer import import_meter_files
from derdesk.desk.meter.storage import undo_import
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.portfolio import aggregation
from derdesk.files.meter.archive import are_same_file, compress, decompress
from derdesk.files.tables.source import InputFile
from derdesk.market.events import Event, EventKind
from derdesk.market.meter.options import ReadOptions
from derdesk.store import events
from tests.support.meter import at, meter_file, read, sites, store, write

SHIFT = np.array([400 if 7 <= hour < 17 else 100 for hour in range(24)]) + np.arange(24) * 7 % 13


@pytest.fixture
def mill(desk, tmp_path):
    import_portfolio(desk, sites(tmp_path, {"account": "007", "max_load_kw": 3000}))
    return desk


@pytest.mark.parametrize(
    ("kw", "said"),
    [
        (SHIFT * 1.3, None),
        (np.where(np.arange(24) // 2 == 7, 20, SHIFT), None),
        (SHIFT * 4, "4 times what the site usually reads"),
        (SHIFT / 20, "1/20 of what"),
        (-SHIFT, "opposite sign"),
        (np.roll(SHIFT, 1), "an hour late"),
        (np.roll(SHIFT, -1), "an hour early"),
    ],
)
def test_a_day_is_compared_with_the_days_before(mill, tmp_path, kw, said):
    store(mill, "2026-07-08", 60, np.tile(SHIFT, 2))
    doubts = read(meter_file(tmp_path, "", kw), mill).doubts
    assert [said in each for each in doubts] == ([True] if said else [])


@pytest.mark.parametrize(("factor", "said"), [(1000, "times the DER's size"), (0.001, "reach only 0.412 kW")])
def test_a_first_day_is_compared_with_the_sites_size(mill, tmp_path, factor, said):
    assert said in read(meter_file(tmp_path, "", SHIFT * factor), mill).doubts[0]


@pytest.mark.parametrize(
    ("hour", "said"), [(14, None), (13, "an hour early"), (15, "an hour late"), (17, None)]
)
def test_a_drop_one_hour_from_an_event(mill, tmp_path, hour, said):
    start = at("2026-07-14 14:03")
    called = Event(
        kind=EventKind.SR,
        aggregation_id=aggregation(mill, "Mills").id,
        name="Mills",
        notified_at=start,
        received_at=start,
        start=start,
        end=start + timedelta(minutes=25),
    )
    with mill.transaction():
        events.save(mill.db, called)
    minute = np.arange(360) - (hour - 12) * 60
    kw = np.where((minute > 8) & (minute < 28), 200, 800) + minute % 9
    doubts = read(meter_file(tmp_path, "", kw, "2026-07-14 12:00", 1), mill).doubts
    assert [said in each for each in doubts] == ([True] if said else [])


def test_energy_that_would_be_lost(tmp_path):
    def doubts(header, cells):
        lines = [header, *(f"007,2026-07-14 {hour:02}:00,{cells(hour)}" for hour in range(24))]
        return " ".join(read(write(tmp_path, lines)).doubts)

    assert "holds 48 kWh that would not be stored" in doubts(
        "Account,Time,Kiln kWh,Dryer kWh", lambda _: "9,2"
    )
    assert doubts("Account,Time,Kiln kWh,Dryer kWh", lambda _: "9,9") == ""
    assert "seldom have readings at the same time" in doubts(
        "Account,Time,Meter,kWh", lambda hour: f"M{hour // 3 % 2},5"
    )


def test_a_file_read_again_in_another_zone_leaves_nothing_behind(mill, tmp_path):
    path = meter_file(tmp_path, "", [1, 2, 3], "2026-07-14 10:00")

    def held():
        return np.nan_to_num(
            net_load(mill, ["007"], at("2026-07-14 10:00"), at("2026-07-14 15:00"), 60).kw[0]
        ).tolist()

    import_meter_files(mill, [path])
    central = import_meter_files(mill, [path], ReadOptions(zone="America/Chicago"))
    assert (held(), "withdrawn" in central.warnings[-1]) == ([0, 1, 2, 3, 0], True)
    assert import_meter_files(mill, [path], ReadOptions(zone="America/Chicago")).id is None
    mountain = import_meter_files(mill, [path], ReadOptions(zone="America/Denver"))
    undo_import(mill, central.id)
    assert held() == [0, 0, 1, 2, 3]
    undo_import(mill, mountain.id)
    assert held() == [1, 2, 3, 0, 0]


def test_a_kept_file_is_known_again_however_it_was_compressed():
    content = b"Account,Time,kW\n" * 500
    ours = compress(InputFile.of_bytes("a.csv", content))
    # Format 1 holds pyarrow's frames.
    theirs = [(len(content), pyarrow.Codec("zstd").compress(content, asbytes=True))]
    deeper = [(len(content), zstandard.ZstdCompressor(19, write_checksum=True).compress(content))]
    assert decompress(theirs) == content
    assert ours != deeper
    assert are_same_file(ours, theirs) and are_same_file(ours, deeper)
    assert not are_same_file(ours, compress(InputFile.of_bytes("a.csv", content.upper())))


def test_the_command_corrects_one_file(cli, tmp_path):
    paths = [meter_file(tmp_path, meter, [1, 2]) for meter in ("M1", "M2")]
    found = cli(
        "meter", "inspect", *paths, "--for", "M2.csv:tz=America/Chicago", "--for", "M2.csv:scale=2", "--json"
    )
    assert [(each["first_start"][11:16], each["kwh"]) for each in found.json["series"]] == [
        ("00:00", 3),
        ("01:00", 6),
    ]


def test_the_command_is_told_the_columns_and_keeps_them(cli, desk, tmp_path):
    def odd_file(day):
        return write(
            tmp_path, ["Zähler 9", "Tag,Nr,Q1,Q2,Q3", *(f"2026-07-{day},{n},{n + 4},1,77" for n in (1, 2))]
        )

    told = [
        "--header-row",
        "2",
        *(f"--column={each}" for each in ("A=date", "b=hour-ending", "C=load", "D=export")),
    ]
    cli("meter", "import", odd_file(13), "--account", "007", "--unit", "kWh", *told, "--save-profile", "Odd")
    cli("meter", "import", odd_file(14), "--account", "007", "--profile", "Odd")
    assert net_load(desk, ["007"], at("2026-07-14"), at("2026-07-14 02:00"), 60).kw.tolist() == [[4, 5]]


def test_files_of_different_layouts_are_summed_up_once(cli, tmp_path):
    wide = write(tmp_path, ["Time,Import kWh,Export kWh", "2026-07-14 10:00,1,0", "2026-07-14 11:00,2,0"])
    found = cli("meter", "inspect", wide, meter_file(tmp_path, "M1", [1, 2]), "--json")
    assert found.json["layout"] == "2 files in 2 layouts"
