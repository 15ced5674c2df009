"""The small web page on which a site confirms or declines. It has no script, and loads nothing else."""

import logging
import re
import sys
import threading
from collections.abc import Callable
from html import escape
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qs

from derdesk.base.errors import InputError, NotFoundError, StorageError
from derdesk.market.notices import LONGEST_REASON, Answer, AnswerView
from derdesk.messaging.errors import LinkExpiredError

log = logging.getLogger(__name__)

# A proxy may put the page under a path of its own.
_LINK = re.compile(r".*/r/([A-Za-z0-9_-]{32})")
_LARGEST_FORM = 8192
_MOST_AT_ONCE = 32
_HEADERS = {
    "Content-Type": "text/html; charset=utf-8",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Robots-Tag": "noindex",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
}
_STYLE = """
:root { color-scheme: light dark; font: 18px/1.4 system-ui, sans-serif }
body { max-width: 28rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.3rem; margin: 0 }
p, dl { margin: .7rem 0 }
dl { display: grid; grid-template-columns: auto 1fr; gap: .2rem .8rem }
dd { margin: 0 }
.target { font-size: 1.5rem; font-weight: 700; line-height: 1.2 }
.said, .problem { padding: .7rem; border-radius: .4rem; font-weight: 600; color: #111; background: #dbe9fb }
.problem { background: #fde0dc }
form { margin: 1.2rem 0 }
button, textarea { box-sizing: border-box; width: 100%; font: inherit; padding: .7rem; border-radius: .4rem }
textarea { margin: .3rem 0; border: 1px solid gray }
button { border: 1px solid gray; font-weight: 600; background: none }
button[value=confirmed] { border-color: #17692f; background: #17692f; color: #fff }
"""
_SAID = {
    Answer.CONFIRMED: "Thank you. We have your confirmation.",
    Answer.DECLINED: "We have noted that you cannot take part.",
}


class AnswerServer(ThreadingHTTPServer):
    """Serves the page on a thread of its own, from `start` until `stop`."""

    request_queue_size = 128
    # On Windows this would let a second program take a port that is in use.
    allow_reuse_address = sys.platform != "win32"

    def __init__(
        self,
        address: tuple[str, int],
        view: Callable[[str], AnswerView],
        answer: Callable[[str, Answer, str], None],
    ) -> None:
        super().__init__(address, _Handler)
        self.view, self.answer = view, answer
        self._room = threading.BoundedSemaphore(_MOST_AT_ONCE)

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # without the look-up of this computer's name, which can take seconds

    def start(self) -> None:
        threading.Thread(target=self.serve_forever, args=[0.1], name="answer page", daemon=True).start()

    def stop(self) -> None:
        self.shutdown()
        self.server_close()

    def process_request(self, request: Any, client_address: Any) -> None:
        if self._room.acquire(timeout=1):
            super().process_request(request, client_address)
        else:
            self.shutdown_request(request)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._room.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):
            log.exception("The answer page failed")


class _Handler(BaseHTTPRequestHandler):
    server: AnswerServer
    timeout = 10
    server_version, sys_version = "DER Desk", ""

    def do_GET(self) -> None:
        if self.path.endswith("/alive"):
            self._reply(HTTPStatus.OK, "Running", "<p>DER Desk is running.</p>")
        else:
            self._serve(self._show)

    do_HEAD = do_GET

    def do_POST(self) -> None:
        self._serve(self._take_answer)

    def log_message(self, format: str, *args: Any) -> None:
        """A request's path holds its secret, so none is logged."""

    def _serve(self, work: Callable[[str], None]) -> None:
        try:
            if not (found := _LINK.fullmatch(self.path.partition("?")[0])):
                raise NotFoundError("link", "")
            work(found[1])
        except NotFoundError:
            self._say(HTTPStatus.NOT_FOUND, "This link is not known", "Check that all of it was copied.")
        except LinkExpiredError:
            self._say(HTTPStatus.GONE, "This link has expired", "Its event is over, and needs no answer.")
        except StorageError:
            self._say(HTTPStatus.SERVICE_UNAVAILABLE, "That did not work", "Try again, or call us.")

    def _show(self, token: str) -> None:
        view = self.server.view(token)
        self._reply(HTTPStatus.OK, view.site, _render(view))

    def _take_answer(self, token: str) -> None:
        length = self.headers.get("Content-Length", "")
        if not re.fullmatch("[0-9]{1,9}", length) or int(length) > _LARGEST_FORM:
            self._say(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "That is too long", "Go back and shorten it.")
            return
        form = parse_qs(self.rfile.read(int(length)).decode(errors="replace"))
        answer, reason = (form.get(name, [""])[0] for name in ("answer", "reason"))
        view = self.server.view(token)
        try:
            if answer not in _SAID:
                raise InputError("Please use one of the two buttons.")
            self.server.answer(token, Answer(answer), reason)
        except InputError as error:
            self._reply(HTTPStatus.BAD_REQUEST, view.site, _render(view, str(error), reason))
        else:
            # So that reloading the page does not answer again.
            self._reply(HTTPStatus.SEE_OTHER, view.site, "", Location=token)

    def _say(self, status: HTTPStatus, title: str, text: str) -> None:
        self._reply(status, title, f"<p>{text}</p>")

    def _reply(self, status: HTTPStatus, title: str, content: str, **headers: str) -> None:
        page = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>{content}</html>"
        ).encode()
        self.send_response(status)
        for name, value in {**_HEADERS, **headers, "Content-Length": str(len(page))}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(page)


def _render(view: AnswerView, problem: str = "", reason: str = "") -> str:
    times = f"<dl><dt>From<dd>{escape(view.start)}<dt>Until<dd>{escape(view.end)}</dl>"
    confirm = f"""<form method="post"><button name="answer" value="confirmed">
        {"I got this drill" if view.is_drill else "Confirm: we will take part"}</button></form>"""
    return f"""<p>{escape(view.event)}</p><p class="target">{escape(view.target)}</p>
        {"" if view.is_drill else times}
        {f'<p class="said" role="status">{_SAID[view.answer]}</p>' if view.answer else ""}
        {f'<p class="problem" role="alert">{escape(problem)}</p>' if problem else ""}
        {"" if view.answer is Answer.CONFIRMED else confirm}
        <form method="post"><label for="reason">If you cannot take part, say why</label>
        <textarea id="reason" name="reason" rows="2" maxlength="{LONGEST_REASON}"
        required>{escape(reason)}</textarea>
        <button name="answer" value="declined">Decline</button></form>"""
