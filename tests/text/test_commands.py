"""Odd names pass unharmed through the commands, the files that they save and the messages that they send."""

import json

from lxml import etree

from derdesk.store import outbox
from tests.support.odd_names import ODD, give_odd_names, harm_in_folder, is_harmed

DAY = ("--day", "2026-07-16")


def test_odd_names_in_commands_files_and_messages(demo, cli, tmp_path, monkeypatch):
    names, out = give_odd_names(demo.desk), tmp_path / "deep" / "down" / "out"
    solar, valley = names["Lehigh Solar and Storage"], names["Delaware Valley Flex"]
    out.mkdir(parents=True)
    monkeypatch.chdir(out)
    earlier = outbox.find(demo.desk.db, limit=1)[0].id
    record = cli("compliance", "list", "--json").json["records"][0]["id"]
    span = ("--from", "2026-07-13T00:00", "--to", "2026-07-14T00:00")
    limit = (
        "--from",
        "2026-07-16T12:00",
        "--to",
        "2026-07-16T14:00",
        "--max-kw",
        "500",
        "--reason",
        "thermal",
    )
    commands = [
        ("offer", "build", solar, *DAY),
        ("offer", "submit", solar, *DAY),
        ("override", "add", solar, *limit, "--caller", ODD, "--note", ODD),
        ("registration", "drhub", "send", valley),
        ("registration", "package", solar),
        ("compliance", "evidence", record),
        ("compliance", "request"),
        ("compliance", "calendar", "--out", "due.ics"),
        ("compliance", "export", record, "--out", "minutes.xml"),
        ("offer", "export", solar, *DAY, "--out", "offer.xml"),
        ("practice", "meter-files", out),
        *(
            (*command, f"{command[0]}.{ending}")
            for ending in ("csv", "xlsx")
            for command in (
                ("portfolio", "export"),
                ("offer", "export", solar, *DAY, "--out"),
                ("override", "report", "--out"),
                ("meter", "export", valley, *span, "--format", ending, "--out"),
            )
        ),
        ("settlement", "statement", valley, "--out", "statement.xlsx"),
        ("portfolio", "list"),
        ("today",),
        ("activity",),
        ("outbox", "list"),
        ("db", "check"),
    ]
    for command in commands:
        ran = cli(*command, "--json")
        assert ran.code == 0, (command, ran.err)
        assert not is_harmed(json.dumps(ran.json)), command

    assert harm_in_folder(out) == []
    assert [path for path in (tmp_path / "deep").rglob("*") if out not in (path, *path.parents)] == [
        out.parent
    ]
    for ending in ("csv", "xlsx"):
        assert cli("portfolio", "import", f"portfolio.{ending}", "--json").json["changed"] == 0
    sent = [one for one in outbox.find(demo.desk.db) if one.id > earlier]
    documents = [etree.fromstring(outbox.get(demo.desk.db, one.id).body) for one in sent]
    assert any(solar in document.xpath("//@location") for document in documents)
    assert any(valley in document.xpath("//text()") for document in documents)
    assert solar in demo.world.resources
