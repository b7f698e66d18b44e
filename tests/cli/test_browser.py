"""A real sweep's page and one of its reports, in a real browser."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

from somice_torch.cli import main
from somice_torch.report import relief

pytestmark = pytest.mark.skipif(
    not shutil.which("chromium") or os.name != "posix", reason="needs chromium on PATH, and a POSIX shell"
)

MARKUP = "<img src=gone.png onerror=alert(1)>"
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-pipe"
)
COMPLAINTS = ("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")


class Browser:
    """Speaks the DevTools protocol, whose messages end with a zero byte."""

    def __init__(self, process):
        self.process, self.unread, self.events, self.count = process, b"", [], 0

    def receive(self):
        while b"\0" not in self.unread:
            more = self.process.stdout.read1()
            assert more, "chromium has ended"
            self.unread += more
        message, _, self.unread = self.unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, session=None, **params):
        self.count += 1
        message = {"id": self.count, "method": method, "params": params}
        self.process.stdin.write(json.dumps(message | ({"sessionId": session} if session else {})).encode())
        self.process.stdin.write(b"\0")
        self.process.stdin.flush()
        while (reply := self.receive()).get("id") != self.count:
            pass
        return reply["result"]

    def visit(self, path):
        """The page's complaints, what it asked for beside itself, its text and its pictures' widths."""
        tab = self.call("Target.createTarget", url="about:blank")
        session = self.call("Target.attachToTarget", flatten=True, **tab)["sessionId"]
        for domain in ("Page", "Log", "Runtime", "Network"):
            self.call(f"{domain}.enable", session)
        self.events.clear()
        self.call("Page.navigate", session, url=path.as_uri())
        script = """new Promise(done => document.readyState == 'complete' ? done() : onload = done)
            .then(() => [document.body.innerText, [...document.images].map(image => image.naturalWidth)])"""
        seen = self.call(
            "Runtime.evaluate", session, expression=script, awaitPromise=True, returnByValue=True
        )
        complaints = [event for event in self.events if event.get("method") in COMPLAINTS]
        sent = [event for event in self.events if event.get("method") == "Network.requestWillBeSent"]
        urls = [event["params"]["request"]["url"] for event in sent]
        others = [url for url in urls if url != path.as_uri() and not url.startswith("data:")]
        return complaints, others, *seen["result"]["value"]


@contextmanager
def chromium(profile):
    flags = [*FLAGS.split(), f"--user-data-dir={profile}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    # Chromium reads the protocol from file descriptor 3 and writes it to 4.
    command = ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="module")
def sweep(tmp_path_factory, tiny):
    folder = tmp_path_factory.mktemp("sweep")
    case = [*tiny, "obstacle.half_axes=[34,32]", "optimizer.iterations=1", f"title='{MARKUP}'"]
    case += ["sand.law=grass", "climate.states={calm:{weight:3},storm:{amplitude:0.2}}"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(relief, "COMMAND", [sys.executable, "-c", "raise SystemExit(1)"])
        assert (
            main(["-m", *case, f"constraints.max_area=initial,'{MARKUP}'", f"hydra.sweep.dir={folder}"]) == 2
        )
    return folder


@pytest.mark.parametrize(("page", "pictures"), [("0/report.html", 9), ("sweep.html", 3)])
def test_a_page_loads_with_no_console_error_and_no_request(browser, sweep, page, pictures):
    complaints, requests, text, widths = browser.visit(sweep / page)
    assert (complaints, requests) == ([], [])
    assert [width > 500 for width in widths] == [True] * pictures
    assert MARKUP in text


def test_the_browser_would_notice_both(browser, tmp_path):
    (tmp_path / "page.html").write_text('<img src="gone.png">')
    complaints, requests, _, _ = browser.visit(tmp_path / "page.html")
    assert complaints
    assert requests == [(tmp_path / "gone.png").as_uri()]
