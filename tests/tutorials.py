"""Follow a tutorial as a reader would, from its first block to its last.

| Block | What the reader does |
|---|---|
| Any whose first line is `# NAME.EXT` | Saves it as that file |
| `sh` that "listens on port N" | Starts it in another terminal, and leaves it running |
| Other `sh` | Runs it in the first terminal |
| Other `python` | Runs it in one Python session, started from that terminal |
| `text` | Finds each of its lines in what the last block printed, whatever the figures |
"""

import json
import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack

from tests.support import ROOT, free_port, wait_for

_SESSION = """
import json, sys
names = {}
for cell in sys.stdin:
    exec(json.loads(cell), names)
    print("\\0", flush=True)
"""
_LISTENS = re.compile(r"listens on port (\d+)")


def blocks(text):
    """The language and the content of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def checkout_commands(folder):
    """A folder whose `forebay` and `python` are this checkout's."""
    folder.mkdir()
    for name, arguments in {"forebay": "-m forebay_cli", "python": ""}.items():
        (folder / name).write_text(f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" {arguments} "$@"\n')
        (folder / name).chmod(0o755)
    return folder


class Reader(ExitStack):
    """Works in `scratch`/work, with the `forebay` and `python` of the folder `commands`."""

    def __init__(self, scratch, commands):
        super().__init__()
        self.folder, self.home = scratch / "work", scratch / "home"
        self.folder.mkdir()
        self._exports, self._log = scratch / "exports.sh", scratch / "other-terminals.log"
        self._exports.touch()
        self._log.touch()
        self._environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        self._environment |= {"PATH": f"{commands}:{os.environ['PATH']}", "XDG_DATA_HOME": str(self.home)}
        self._environment |= {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
        self._session = None

    def follow(self, page):
        """Returns all that was printed."""
        text, printed = page.read_text(encoding="utf-8"), []
        for port in set(_LISTENS.findall(text)):
            text = re.sub(rf"(?<=[ :]){port}\b", str(free_port()), text)
        for language, content in blocks(text):
            if named := re.match(r"# (\w+\.\w+)\n", content):
                (self.folder / named[1]).write_text(content, encoding="utf-8")
            elif language == "text":
                seen = _without_figures(printed[-1] + self._log.read_text())
                missing = [line for line in content.splitlines() if _without_figures(line) not in seen]
                assert not missing, f"{page.name} shows {missing}, and this was printed:\n{printed[-1]}"
            elif listening := _LISTENS.search(content):
                self._start(content, int(listening[1]))
            else:
                printed.append({"sh": self._run, "python": self._evaluate}[language](content))
        return "".join(printed) + self._log.read_text()

    def _terminal(self, script, **streams):
        command = ["bash", "-ec", f'. "{self._exports}"\n{script}']
        return subprocess.Popen(command, cwd=self.folder, env=self._environment, text=True, **streams)

    def _run(self, script):
        shell = self._terminal(
            f'{script}export -p >"{self._exports}"', stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        printed = shell.communicate()[0]
        assert shell.returncode == 0, script + printed
        return printed

    def _start(self, command, port):
        with self._log.open("a") as log:
            process = self.enter_context(self._terminal(f"exec {command}", stdout=log, stderr=log))
        self.callback(process.terminate)

        def listens():
            assert process.poll() is None, self._log.read_text()
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        wait_for(listens, command)

    def _evaluate(self, cell):
        if self._session is None:
            streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
            self._session = self.enter_context(self._terminal(f"exec python -c '{_SESSION}'", **streams))
            self.callback(self._session.kill)
        print(json.dumps(cell), file=self._session.stdin, flush=True)
        printed = ""
        while (line := self._session.stdout.readline()) != "\0\n":
            assert line, cell + printed
            printed += line
        return printed


def _without_figures(text):
    return " ".join(re.sub(r"-?\d[\d,]*(\.\d+)?", "0", text).split())
