"""A webhook on loopback, which keeps the messages that it takes."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

SECRET = "s3cr3t-t0ken"


class Receiver(HTTPServer):
    """It refuses every message once it has `room` of them."""

    def __init__(self, address):
        super().__init__((address, 0), _Handler)
        self.messages, self.room = [], 10**9
        self.url = f"json://{address}:{self.server_port}/{SECRET}"

    @property
    def titles(self):
        return [message["title"] for message in self.messages]

    @property
    def headlines(self):
        return [title.partition("“")[2].removesuffix("”") for title in self.titles]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        has_room = len(self.server.messages) < self.server.room
        self.server.messages += [message] * has_room
        self.send_response(200 if has_room else 500)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def receiving(address="127.0.0.1"):
    with Receiver(address) as receiver:
        threading.Thread(target=receiver.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield receiver
        finally:
            receiver.shutdown()
