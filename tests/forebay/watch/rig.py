"""What the watcher's tests share: a webhook on loopback, and a site whose feed they can change."""

import json
import subprocess
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import forebay
from forebay.archive.board import Board
from forebay.archive.database import Archive
from forebay.archive.periods import Period
from tests.support import COMMAND, environment

SITE = """
[[site]]
name = "{name}"
title = "River intake"
model = "{model}"
schedule = "{schedule}"
sources = [{sources}]
{more}
[[site.alert]]
name = "turbid"
{limit}
notify = ["operators"]
{alert}
"""


class Webhook:
    """It keeps what is posted to it. `status` is what it answers, and `on_message` is called before it does."""

    def __init__(self):
        self.messages, self.status, self.on_message = [], 200, lambda: None
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if (status := hook.status) == 200:
                    hook.messages.append(message | {"path": self.path})
                    hook.on_message()
                self.send_response(status)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None
        self.url = f"json://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def titles(self, path="/operators"):
        return [one["title"].partition(": ")[2] for one in self.messages if one["path"] == path]

    def close(self):
        self._server.shutdown()
        self._server.server_close()


class Rig:
    def __init__(self, folder, store, database, hook):
        self.folder, self.store, self.database, self.hook = folder, str(store), database, hook
        self.file = folder / "watch.toml"
        self.board = Board(Archive(database))

    def site(self, **keys):
        usual = {"name": "intake", "model": "intake", "schedule": "0 6 * * *", "sources": '{ path = "feed.csv" }'}
        return SITE.format(**usual | {"more": "", "limit": "above = 10", "alert": ""} | keys)

    def write(self, *sites, top="", **keys):
        channels = "".join(f'{name} = "{self.hook.url}/{name}"\n' for name in ("operators", "on_call"))
        text = f'timezone = "America/Los_Angeles"\n{top}\n[notify]\n{channels}{"".join(sites) or self.site(**keys)}'
        self.file.write_text(text, encoding="utf-8")

    def feed(self, frame, name="feed.csv"):
        frame.to_csv(self.folder / name)

    def watch(self):
        return forebay.Watch(self.file, database=self.database, store=self.store)

    def once(self, day, clock="06:00"):
        """The first site's outcome."""
        with self.watch() as watch:
            return watch.once(f"{day:%Y-%m-%d}T{clock}" if hasattr(day, "year") else day).iloc[0]

    def latest(self, site="intake"):
        return self.board.forecast(site, "latest")

    def alerts(self):
        return self.board.alerts(Period())

    def environment(self, **settings):
        return environment(self.store, FOREBAY_DATABASE=self.database, no_proxy="127.0.0.1", **settings)

    def command(self, *arguments, code=0, **settings):
        command = [*COMMAND, "watch", self.file, *arguments]
        done = subprocess.run(command, env=self.environment(**settings), capture_output=True, text=True, timeout=600)
        assert done.returncode == code, done.stdout + done.stderr
        return done

    @contextmanager
    def running(self, *arguments, command=COMMAND, log="watch.log", **settings):
        with (self.folder / log).open("ab") as output:
            whole = [*command, "watch", self.file, *map(str, arguments)]
            process = subprocess.Popen(whole, env=self.environment(**settings), stdout=output, stderr=output)
        try:
            yield process
        finally:
            process.kill()
            process.wait()


@contextmanager
def rigged(folder, store, database):
    with closing(Webhook()) as hook:
        rig = Rig(folder, store, database, hook)
        rig.write()
        with closing(rig.board.archive):
            yield rig
