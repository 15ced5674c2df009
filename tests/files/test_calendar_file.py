from datetime import UTC, date, datetime

from derdesk.files.calendar_file import CalendarEntry, calendar_bytes


def test_a_users_text_cannot_break_out_of_its_line():
    title = "Zürich; A,B\\C\r\nEND:VEVENT " + "é" * 80
    data = calendar_bytes(
        [CalendarEntry("a@b", date(2026, 12, 31), title, "")], datetime(2026, 7, 15, 13, tzinfo=UTC)
    )
    assert all(len(line) <= 75 and line.decode("utf-8") for line in data.split(b"\r\n")[:-1])
    lines = data.decode("utf-8").replace("\r\n ", "").split("\r\n")
    assert lines.count("END:VEVENT") == 1
    assert r"SUMMARY:Zürich\; A\,B\\C\nEND:VEVENT " + "é" * 80 in lines
    assert {"DTSTART;VALUE=DATE:20261231", "DTEND;VALUE=DATE:20270101", "DTSTAMP:20260715T130000Z"} <= set(
        lines
    )
