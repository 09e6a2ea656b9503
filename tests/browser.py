"""Headless Chromium, driven over the DevTools pipe, so that a test sees all that one page logs and requests."""

import json
import os
import select
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # a faulty page is seen to ask, and reaches nobody
]
_COMPLAINTS = ("Log.entryAdded", "Network.loadingFailed", "Runtime.exceptionThrown", "Runtime.consoleAPICalled")
# Chromium reads commands from descriptor 3 and answers on 4.
_REDIRECT = 'exec "$0" "$@" 3<&0 4>&1 </dev/null >/dev/null'


class Browser:
    def __init__(self, process):
        self.process, self.pending, self.sent, self.events, self.session = process, b"", 0, [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self.sent += 1
        message = {"id": self.sent, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._next()).get("id") != self.sent:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _next(self):
        while b"\0" not in self.pending:
            assert select.select([self.process.stdout], [], [], 120)[0], "Chromium does not answer"
            chunk = self.process.stdout.read(1 << 20)
            assert chunk, "Chromium has quit"
            self.pending += chunk
        message, _, self.pending = self.pending.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def open(self, path):
        """What the page complains of, and the addresses that it asks for besides itself."""
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self._seen("Page.loadEventFired"):
            self._next()
        self.value("new Promise(drawn => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
        complaints = self._seen(*_COMPLAINTS)
        asked = [event["request"]["url"] for event in self._seen("Network.requestWillBeSent")]
        return complaints, [url for url in asked if url != path.as_uri() and not url.startswith("data:")]

    def _seen(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]


@contextmanager
def chromium(profile):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None or sys.platform == "win32":
        pytest.skip("needs Chromium on the PATH, and a POSIX shell")
    flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(["sh", "-c", _REDIRECT, program, *flags], bufsize=0, **pipes) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()
