"""Each way that a call can fail is sorted into not sent, unknown or refused."""

import gzip
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

from derdesk.pjm import transport
from derdesk.pjm.connection import PjmService, base_url
from derdesk.pjm.errors import (
    NotSentError,
    OutcomeUnknownError,
    RateLimitedError,
    RefusedError,
    SignOnRefusedError,
)
from derdesk.sandbox.routing import Route, SandboxResponse
from tests.support.trust import NOTES, Notes, change_connection, offline


@pytest.fixture
def notes(rig):
    return Notes(rig)


def put(notes, **more):
    return notes.desk.pjm.session().call(PjmService.DR_HUB, "PUT", "/notes/a", body=b"one", **more)


def answer_with(notes, response):
    notes.server.routes.insert(0, Route("PUT", f"{NOTES}/a", lambda _: response))


@pytest.mark.parametrize(
    ("fault", "error", "words", "times_taken"),
    [
        ("reset", OutcomeUnknownError, "broke off", 0),
        ("busy", RateLimitedError, "wait 1 s", 0),
        ("server-error", OutcomeUnknownError, "HTTP 500", 0),
        ("late-server-error", OutcomeUnknownError, "HTTP 500", 1),
        ("cut-off", OutcomeUnknownError, "before its reply was complete", 1),
        ("lost-reply", OutcomeUnknownError, "broke off", 1),
        ("refusal", RefusedError, "Refused for practice", 0),
        ("redirect", OutcomeUnknownError, "never followed", 0),
        ("oversized", OutcomeUnknownError, "more than 64 MB", 1),
    ],
)
def test_a_fault_is_named_and_nothing_is_repeated(notes, fault, error, words, times_taken):
    notes.faults.arm(fault)
    with pytest.raises(error, match=words):
        put(notes)
    assert len(notes.taken) == times_taken
    assert put(notes).startswith(b"<taken>")


@pytest.mark.parametrize(("fault", "words"), [("time-out", "within 0.5 s"), ("drip", "took too long|within")])
def test_a_call_cannot_last_for_ever(notes, fault, words):
    put(notes)
    session = notes.desk.pjm.session()
    object.__setattr__(session.connection, "reply_timeout_s", 0.5)  # after the sign-on, which may be slower
    notes.faults.arm(fault)
    with pytest.raises(OutcomeUnknownError, match=words):
        session.call(PjmService.DR_HUB, "PUT", "/notes/a", body=b"two")


@pytest.mark.parametrize("fault", ["expired-cookie", "sign-in-page"])
def test_an_expired_cookie_costs_one_more_sign_on(notes, fault):
    put(notes)
    notes.faults.arm(fault)
    put(notes)
    assert (len(notes.taken), notes.server.sign_on.attempts) == (2, 2)


def test_a_sign_in_page_that_persists_is_never_taken_for_an_answer(notes):
    notes.faults.arm("sign-in-page", times=None)
    with pytest.raises(NotSentError, match="keeps asking us to sign in"):
        put(notes)
    assert notes.server.sign_on.attempts == 2


def test_another_web_page_settles_nothing(notes):
    answer_with(notes, SandboxResponse(b"<html><body>Back at noon</body></html>", content_type="text/html"))
    with pytest.raises(OutcomeUnknownError, match="web page"):
        put(notes)


def test_a_refused_password_is_tried_once_however_many_callers_wait(notes):
    notes.faults.arm("refused-password")
    with ThreadPoolExecutor(6) as pool:
        errors = [call.exception() for call in [pool.submit(put, notes) for _ in range(6)]]
    assert all(isinstance(error, SignOnRefusedError) for error in errors)
    # The switch has been used up, so a second try would have got through.
    assert (notes.server.sign_on.attempts, notes.taken) == (0, [])


@pytest.mark.parametrize("fault", ["reset", "server-error", "cut-off", "redirect", "sign-in-page", "busy"])
def test_a_fault_at_sign_on_leaves_the_message_unsent_and_the_password_in_good_standing(notes, fault):
    notes.faults.arm(fault, path="/authenticate")
    with pytest.raises(NotSentError) as caught:
        put(notes)
    assert not isinstance(caught.value, SignOnRefusedError)
    put(notes)
    assert len(notes.taken) == 1


@pytest.mark.parametrize("path", ["/authenticate", "/notes"])
def test_credentials_never_follow_a_redirect(notes, path):
    elsewhere = notes.faults.arm("server-error", path="/elsewhere")
    notes.faults.arm("redirect", path=path)
    with pytest.raises((NotSentError, OutcomeUnknownError), match="never followed"):
        put(notes)
    assert not elsewhere.reached.is_set()


def test_an_unreachable_service_is_certainly_not_sent(notes):
    with offline(notes.desk), pytest.raises(NotSentError, match="nothing answers"):
        put(notes)


def test_a_compressed_bomb_is_dropped_at_the_cap(notes, monkeypatch):
    monkeypatch.setattr(transport, "MAX_REPLY_BYTES", 2_000_000)
    put(notes)
    answer_with(
        notes, SandboxResponse(gzip.compress(b" " * 10**6) * 500, headers={"Content-Encoding": "gzip"})
    )
    tracemalloc.start()
    try:
        with pytest.raises(OutcomeUnknownError, match="more than 2 MB"):
            put(notes)
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()


def test_an_organisation_travels_unharmed_and_cannot_add_a_header(notes):
    put(notes, organisation="Énergie Ω '; --")
    assert notes.server.served[-1].organisation == "Énergie Ω '; --"
    with pytest.raises(NotSentError, match="line break"):
        put(notes, organisation="A\r\nCookie: x")


def test_closing_signs_off(notes):
    put(notes)
    notes.desk.pjm.close()
    assert not notes.server.sign_on.tokens


def test_a_sandbox_connection_without_an_address_names_no_other(notes):
    change_connection(notes.desk, server="")
    with pytest.raises(NotSentError, match="sandbox's address"):
        base_url(notes.desk.pjm.connection, PjmService.DR_HUB)
