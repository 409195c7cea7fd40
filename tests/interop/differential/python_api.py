"""An API on Python's stock keep-alive server. Its argument is the port.

As is usual there, it reads a body only by Content-Length, and only on POST, PUT and
PATCH. It prints one line for each request.
"""

import hashlib
import json
import sys
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


class Api(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def answer(self):
        url = urlsplit(self.path)
        asked = dict(parse_qsl(url.query))
        reply, digest = asked.get("reply"), None
        takes_a_body = self.command in ("POST", "PUT", "PATCH") and reply != "early"
        if takes_a_body and "Content-Length" in self.headers:
            length = int(self.headers["Content-Length"])
            body = self.rfile.read(length)
            digest = hashlib.sha256(body).hexdigest() if len(body) == length else None
        arrival = {
            "method": self.command,
            "target": self.path,
            "authorization": self.headers["Authorization"],
            "override": self.headers["X-HTTP-Method-Override"],
            "digest": digest,
        }
        sys.stdout.write(json.dumps(arrival) + "\n")
        sys.stdout.flush()
        if reply == "slow":
            time.sleep(0.03)
        text = url.path.ljust(int(asked.get("size", 0)), ".").encode()
        self.send_response({"early": 401, "error": 404}.get(reply, 200))
        self.send_header("ETag", url.path)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(text)

    do_GET = do_HEAD = do_OPTIONS = do_DELETE = do_POST = do_PUT = do_PATCH = answer

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, *_):
        """The test hangs up on purpose."""


Server(("127.0.0.1", int(sys.argv[1])), Api).serve_forever()
