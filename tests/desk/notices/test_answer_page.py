"""The page on which a site answers."""

import pytest
import requests

from derdesk.base.errors import InputError
from derdesk.desk.mail.accounts import set_mail_server
from derdesk.desk.notices.notifier import queue_drill
from derdesk.desk.notices.overview import list_notices
from derdesk.desk.notices.settings import page_address, set_page
from derdesk.desk.queries.responses import site_responses
from tests.support.browser import Browser
from tests.support.notices import call_event, link_in


def states(desk, event):
    return [each.state for _, each in sorted(site_responses(desk, event.id).items())]


def test_a_link_shows_one_site_confirms_nothing_by_itself_and_expires(desk, run, page):
    event = call_event(desk)
    link = link_in(run()["p2"])
    assert link.startswith("http://127.0.0.1:")
    page.stop()
    page.update()
    shown = requests.get(f"{link}?answer=confirmed").text
    assert "Site 2" in shown and "by 50 kW" in shown and "Site 1" not in shown
    assert requests.get(link[:-8] + "A" * 8).status_code == 404
    for form in ({}, {"answer": "no_answer"}, {"answer": "declined", "reason": " "}):
        assert requests.post(link, form).status_code == 400
    refused = requests.post(link, {"answer": "declined", "reason": "<b>" * 200})
    assert refused.status_code == 400 and "<b>" not in refused.text
    assert states(desk, event) == ["told"] * 3
    run(30)
    assert requests.get(link).status_code == requests.post(link, {"answer": "confirmed"}).status_code == 410
    assert states(desk, event) == ["told"] * 3


def test_a_drill_is_answered_for_a_day(desk, run, page):
    queue_drill(desk, "North")
    link = link_in(run()["p1"])
    assert "We have your confirmation" in requests.post(link, {"answer": "confirmed"}).text
    assert [row.site for row in list_notices(desk) if row.answer] == ["Site 1"]
    run(24 * 60)
    assert requests.get(link).status_code == 410


def test_real_mail_has_a_link_only_once_the_page_is_published(desk, run, page):
    set_mail_server(desk, "smtp://mail.example.com", "desk@example.com")
    assert page_address(desk) == ""
    for url, host in (("", "0.0.0.0"), ("http://answer.example.com", "127.0.0.1")):
        with pytest.raises(InputError):
            set_page(desk, url, 8470, host)
    set_page(desk, "https://answer.example.com/desk/", 8470)
    assert page_address(desk) == "https://answer.example.com/desk"


def test_a_phone_confirms_and_declines_in_a_real_browser(desk, run, page, tmp_path):
    event = call_event(desk)
    link = link_in(run()["p1"])
    with Browser(tmp_path / "browser", width=360, height=640) as browser:
        browser.open(link)
        assert "Reduce your load by 100 kW." in browser.text()
        size = browser.evaluate("[document.documentElement.scrollWidth, document.body.offsetHeight]")
        assert size[0] <= 360 and size[1] <= 640
        browser.screenshot(tmp_path / "page.png")
        assert states(desk, event)[0] == "told"
        browser.tap("[value=confirmed]", until="We have your confirmation")
        assert states(desk, event) == ["confirmed", "told", "told"]
        browser.type("textarea", "Générateur <down> & out")
        browser.tap("[value=declined]", until="cannot take part.")
    declined = site_responses(desk, event.id)[min(site_responses(desk, event.id))]
    assert (declined.state, declined.answered_by) == ("declined", "Person 1")
    assert declined.reason == "Générateur <down> & out"
