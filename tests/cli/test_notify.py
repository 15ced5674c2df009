"""`derdesk notify`, as a script uses it."""

from tests.support.mail import MailServer
from tests.support.notices import write_sites


def test_watch_mails_each_contact_once_across_a_restart(cli, tmp_path):
    with MailServer() as server:
        for command in (
            ("portfolio", "import", write_sites(tmp_path / "sites.csv")),
            ("notify", "email", server.url, "--sender", "desk@example.com"),
            ("notify", "enable", "North"),
            ("event", "add", "North", "--kind", "sr", "--start", "2026-07-15 09:00"),
        ):
            assert cli(*command).code == 0
        for _ in range(20):
            if len(server.raw) < 3:
                cli("watch", "--for", 0.7)
        cli("watch", "--for", 0.7)
        assert sorted(message["To"] for message in server.messages) == [
            f"p{n}@example.com" for n in (1, 2, 3)
        ]
        oldest = cli("notify", "list", "--json").json["notices"][-1]
        wanted = {"event": 1, "site": "Site 1", "to": "p1@example.com", "kind": "start", "state": "sent"}
        assert wanted.items() <= oldest.items()
        assert cli("notify", "call", 1, "Site 2", "declined", "--reason", "No fuel").code == 0
        assert "Site 2: declined by phone. No fuel" in cli("activity").out
        server.replies = {"p3@example.com": "550 Gone"}
        assert cli("notify", "drill", "North").code == 3
        server.replies = {}
        assert [each["to"] for each in cli("notify", "retry", "--json").json["messages"]] == [
            "p3@example.com"
        ]
        assert cli("notify", "test", "me@example.com").code == 0
    assert cli("notify", "on-call", "me@example.com", "--after", 2, "--json").json["alarm_minutes"] == 2
    assert cli("notify", "on-call", "the night shift").code == 1
    assert cli("notify", "template", "start", "--subject", "Go", "--json").json["subject"] == "Go"
    assert cli("notify", "disable", "North", "--json").json["enabled"] == []
