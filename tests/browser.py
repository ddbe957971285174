"""Opens a page in headless Chromium."""

import json
import os
import re
import shutil
import subprocess
from typing import NamedTuple
from urllib.parse import unquote

import pytest

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"


class Visit(NamedTuple):
    dom: str  # after the page's scripts ran, without the scripts themselves
    console: list[str]
    requests: list[str]


def visit(page, scratch, width=800):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("needs Chromium on PATH")
    log = scratch / "network.json"
    flags = [*QUIET.split(), "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={scratch / 'profile'}", f"--log-net-log={log}"]
    flags += [f"--window-size={width},900"]
    words = [browser, "--headless", *flags, "--enable-logging=stderr", "--dump-dom", page.as_uri()]
    run = subprocess.run(words, capture_output=True, encoding="utf-8", timeout=120, check=True)
    # The browser's own requests have no initiating page.
    events = [event.get("params", {}) for event in json.loads(log.read_text())["events"]]
    requests = [
        e["url"] for e in events if e.get("initiator") in ("null", "file://") and "url" in e
    ]
    console = [line for line in run.stderr.splitlines() if ":CONSOLE" in line]
    return Visit(re.sub(r"(?s)<script.*?</script>", "", run.stdout), console, requests)


def explore(page, script, scratch, width=800):
    """What a script returns when it is run in a copy of the page, which must log nothing."""
    answer = f"document.title = encodeURIComponent(JSON.stringify((() => {{{script}}})()))"
    copy = scratch / "explored.html"
    copy.write_text(f"{page}<script>{answer}</script>", encoding="utf-8")
    seen = visit(copy, scratch, width)
    assert (seen.console, seen.requests) == ([], [])
    return json.loads(unquote(re.search("<title>(.*?)</title>", seen.dom)[1]))
