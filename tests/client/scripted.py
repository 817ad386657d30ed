"""A loopback server that answers as it is told to, and keeps what it was sent."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def eventually(is_true):
    """Waits for work in the background. The deadline is only there to end a test that would hang."""
    deadline = time.monotonic() + 30
    while not is_true():
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.005)


class Scripted(ThreadingHTTPServer):
    """`answer(request)` gives a reply, as behaviour.yaml writes one."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.answer = f"http://127.0.0.1:{self.server_port}", None

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def handle_any(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {name.lower(): value for name, value in self.headers.items()}
        request = {"route": f"{self.command} {self.path}", "body": json.loads(body or "null"), **headers}
        reply = self.server.answer(request)
        if reply == "silence":
            self.rfile.read()  # until the client leaves
        if reply in ("silence", "hang_up"):
            return
        time.sleep(0.1 if reply.get("slowly") else 0)
        content = (json.dumps(reply["json"]) if "json" in reply else reply.get("text", "")).encode()
        self.send_response(reply.get("status", 200))
        for field, header in {"retryAfter": "Retry-After", "location": "Location"}.items():
            if field in reply:
                self.send_header(header, reply[field])
        self.send_header("Content-Length", len(content))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = do_DELETE = handle_any

    def log_message(self, *_):
        pass
