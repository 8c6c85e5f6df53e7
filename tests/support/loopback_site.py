"""A real HTTP server on loopback that plays the site."""

import re
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from support.made_up_seasons import page


class Seen(NamedTuple):
    time: float
    path: str
    agent: str


def answer(status=200, body="", length="true", **headers):
    """A reply. `length` is the Content-Length: "true", a number, or None to send none."""
    content = body.encode() if isinstance(body, str) else body

    def send(handler):
        handler.send_response(status)
        for name, value in headers.items():
            handler.send_header(name.replace("_", "-"), value)
        if length is not None:
            handler.send_header("Content-Length", len(content) if length == "true" else length)
        handler.end_headers()
        handler.wfile.write(content)

    return send


def drop(handler):
    """Close the connection without a word."""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        site.seen.append(Seen(time.monotonic(), self.path, self.headers["User-Agent"]))
        with suppress(ConnectionError):
            (site.replies.pop(0) if site.replies else self.season_page())(self)

    def season_page(self):
        year = int(re.search(r"/leagues/NHL_(\d+)_skaters\.html$", self.path)[1])
        return answer(body=page(year, "new" if year % 2 else "old"))

    def log_message(self, *_):
        pass


@contextmanager
def serve():
    """Yield a server that gives its `replies` in turn and then good pages, and records `seen`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as site:
        site.seen, site.replies, site.url = [], [], f"http://127.0.0.1:{site.server_port}"
        threading.Thread(target=site.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield site
        finally:
            site.shutdown()
