"""moto's S3 on loopback, in a thread, with switches for faults."""

import logging
import threading
import uuid

import httpx
from moto.server import create_backend_app
from werkzeug.serving import make_server


class Bucket:
    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._moto = create_backend_app("s3")
        self.down = False
        # The next write of a key that holds this text takes effect, but is answered with an error.
        self.lose_answer_to = None
        # The next write of such a key is answered 409, and not kept. Some buckets ignore conditions altogether.
        self.conflict_on, self.unconditional = None, False
        # One request at a time: S3's conditional write is atomic, and moto's is not.
        self._server = make_server("127.0.0.1", 0, self._answer)
        self.port = self._server.server_port
        # With credentials at hand, no client goes looking for a cloud's metadata service.
        self.environment = {
            "AWS_ENDPOINT": f"http://127.0.0.1:{self.port}",
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.port}",
            "AWS_ENDPOINT_URL_S3": f"http://127.0.0.1:{self.port}",
            "AWS_ALLOW_HTTP": "true",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_REGION": "us-east-1",
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        httpx.put(f"http://127.0.0.1:{self.port}/forebay", trust_env=False, timeout=60).raise_for_status()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def new_location(self):
        return f"s3://forebay/{uuid.uuid4().hex}"

    def _answer(self, request, respond):
        if self.unconditional:
            request.pop("HTTP_IF_NONE_MATCH", None)
        if self.conflict_on and request["REQUEST_METHOD"] == "PUT" and self.conflict_on in request["PATH_INFO"]:
            self.conflict_on = None
            request["wsgi.input"].read(int(request["CONTENT_LENGTH"]))
            respond("409 Conflict", [("Content-Length", "0")])
            return []
        if self.lose_answer_to and request["REQUEST_METHOD"] == "PUT" and self.lose_answer_to in request["PATH_INFO"]:
            self.lose_answer_to = None
            list(self._moto(request, lambda *_: None))
        elif not self.down:
            return self._moto(request, respond)
        respond("503 Service Unavailable", [("Content-Length", "0")])
        return []
