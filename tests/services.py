"""Mocks on loopback that keep the documented limits of chat services, and an SMTP server."""

import json
import socketserver
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

TOKEN = "a" * 24
URLS = {
    "slack": f"slack://T0000000/B0000000/{TOKEN}?blocks=yes",
    "discord": f"discord://{'1' * 18}/{TOKEN}",
    "telegram": f"tgram://123456789:{TOKEN}/100",
    "teams": f"workflows://teams.invalid:443/{'f' * 32}/{TOKEN}",
    "pushover": f"pover://{TOKEN}@{TOKEN}",
    "mastodon": f"mastodons://{TOKEN}@mastodon.invalid",
}
LIMITS = {"slack": 3000, "discord": 2000, "telegram": 4096, "teams": 28_000}  # characters of a text
LIMITS |= {"pushover": 1024, "mastodon": 500}


def texts_in(value):
    if isinstance(value, dict | list):
        return [
            t for v in (value.values() if isinstance(value, dict) else value) for t in texts_in(v)
        ]
    return [value] if isinstance(value, str) else []


class _Chat(BaseHTTPRequestHandler):
    """Takes /HOST/PATH. It refuses a text that is too long or has "poison", and the chat 666."""

    def do_POST(self):
        raw = self.rfile.read(int(self.headers["Content-Length"])).decode()
        message = json.loads(raw) if raw.startswith("{") else dict(parse_qsl(raw))
        limit = next((n for name, n in LIMITS.items() if name in self.path.split("/")[1]), 10**9)
        is_bad = max(map(len, texts_in(message))) > limit or "poison" in raw
        status = 400 if is_bad else 403 if message.get("chat_id") == 666 else 200
        self.server.taken += [(self.path, message)] * (status == 200)
        self.send_response(status)
        self.end_headers()
        while "drip" in self.path and not self.server.is_over:
            self.wfile.write(b" ")
            time.sleep(0.05)
        self.wfile.write(b"ok" if "slack" in self.path else b'{"ok": true, "id": "1"}')

    def log_message(self, *_):
        pass


class _Mail(socketserver.StreamRequestHandler):
    """It refuses the address nobody@ for now, and a mail with "poison" in its subject for good."""

    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            answer = b"450 later" if b"nobody@" in line else b"250 ok"
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                mail = b"".join(iter(self.rfile.readline, b".\r\n"))
                answer = b"554 no" if b"Subject: poison" in mail else answer
                self.server.taken += [mail] * (answer == b"250 ok")
            self.wfile.write((b"221 bye" if line.upper().startswith(b"QUIT") else answer) + b"\r\n")


@contextmanager
def _running(server):
    server.taken, server.is_over, server.daemon_threads = [], False, True
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield server
    finally:
        server.is_over = True
        server.shutdown()
        server.server_close()


@contextmanager
def chat_services(monkeypatch):
    """Every request of this process goes to the mock, whatever host it names."""
    import requests

    send = requests.Session.send
    with _running(ThreadingHTTPServer(("127.0.0.1", 0), _Chat)) as server:

        def to_the_mock(session, request, **options):
            url = urlsplit(request.url)
            request.url = f"http://127.0.0.1:{server.server_port}/{url.hostname}{url.path}"
            return send(session, request, **options | {"proxies": {}})

        monkeypatch.setattr(requests.Session, "send", to_the_mock)
        monkeypatch.setattr("apprise.URLBase.throttle", lambda *_, **__: None)
        yield server


def mail_server():
    return _running(socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Mail))
