"""A real HTTP server on loopback that takes messages."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def serving(path="/hook"):
    """It answers with its `status`, or with 400 to a text that it `refuses`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            text = body.get("message") or body.get("content") or body.get("text")
            text = text or body["attachments"][0].get("text")
            text = text or body["attachments"][0]["content"]["body"][-1]["text"]
            server.requests.append((self.path, self.headers, body))
            server.asked.set()
            server.free.wait(60)
            status = 400 if server.refuses(text) else server.status
            server.messages += [text] * (status == 200)
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(b"ok")  # as Slack does

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status, server.refuses = 200, lambda text: False
        server.messages, server.requests = [], []
        server.free, server.asked = threading.Event(), threading.Event()
        server.free.set()
        server.address = f"127.0.0.1:{server.server_port}"
        server.url = f"http://{server.address}{path}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.free.set()
        server.shutdown()
