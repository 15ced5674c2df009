"""Chromium at a phone's size, driven over its DevTools protocol."""

import base64
import json
import os
import shutil
import subprocess
import time

import pytest
from websockets.sync.client import connect

_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--remote-debugging-port=0"),
)


def _wait_for(found, seconds=60):
    end_s = time.monotonic() + seconds
    while not (result := found()):
        assert time.monotonic() < end_s, "The browser did not get there"
        time.sleep(0.05)
    return result


class Browser:
    def __init__(self, folder, width, height):
        self._program = shutil.which("chromium") or shutil.which("chromium-browser")
        if not self._program:
            pytest.skip("Chromium is not on PATH")
        self._folder, self._size, self._calls, self._session = (
            folder,
            {"width": width, "height": height},
            0,
            {},
        )

    def __enter__(self):
        as_root = ["--no-sandbox"] if hasattr(os, "getuid") and os.getuid() == 0 else []
        command = [self._program, *_FLAGS, *as_root, f"--user-data-dir={self._folder}", "about:blank"]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            listing = self._folder / "DevToolsActivePort"
            port, path = _wait_for(lambda: listing.exists() and listing.read_text().split())
            self._socket = connect(f"ws://127.0.0.1:{port}{path}", proxy=None, max_size=None)
            tab = self._call("Target.createTarget", url="about:blank")
            self._session = self._call("Target.attachToTarget", **tab, flatten=True)
            self._call("Emulation.setDeviceMetricsOverride", **self._size, deviceScaleFactor=1, mobile=True)
        except BaseException:
            self._process.kill()
            raise
        return self

    def __exit__(self, *exception):
        self._socket.close()
        self._process.terminate()
        self._process.wait()

    def _call(self, method, **params):
        self._calls += 1
        self._socket.send(
            json.dumps({"id": self._calls, "method": method, "params": params, **self._session})
        )
        while (reply := json.loads(self._socket.recv(60))).get("id") != self._calls:
            pass
        return reply.get("result", {})

    def evaluate(self, script):
        return (
            self._call("Runtime.evaluate", expression=script, returnByValue=True)
            .get("result", {})
            .get("value")
        )

    def text(self):
        return self.evaluate("document.readyState == 'complete' ? document.body.innerText : ''") or ""

    def open(self, url):
        self._call("Page.navigate", url=url)
        _wait_for(self.text)

    def tap(self, selector, until=""):
        box = self.evaluate(
            f"document.querySelector({json.dumps(selector)}).getBoundingClientRect().toJSON()"
        )
        for kind in ("mousePressed", "mouseReleased"):
            self._call(
                "Input.dispatchMouseEvent",
                type=kind,
                x=box["x"] + 9,
                y=box["y"] + 9,
                button="left",
                clickCount=1,
            )
        _wait_for(lambda: until in self.text())

    def type(self, selector, text):
        self.tap(selector)
        self._call("Input.insertText", text=text)

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self._call("Page.captureScreenshot")["data"]))
