import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from forebay.errors import SettingsError
from forebay_cli import bridge
from service.scada.bridge import Bridge, until_stopped
from service.scada.config import Config
from tests.service.scada.rig import written
from tests.support import ROOT, free_port


def three_free_ports():
    while True:
        port = free_port()
        try:
            with ExitStack() as held:
                for step in range(3):
                    held.enter_context(socket.create_server(("127.0.0.1", port + step)))
            return port
        except (OSError, OverflowError):
            continue


def test_the_simulated_plant_moves_the_tags(rig, nerang):
    done = rig.run("demo-plant", "--service", nerang.url, "--port", three_free_ports(), "--seconds", 4)
    assert (done.returncode, done.stderr) == (0, "")
    assert len({line.split()[2] for line in done.stdout.splitlines() if line.endswith("Good")}) > 1


def test_the_simulated_plant_says_when_no_demo_runs():
    with pytest.raises(SettingsError, match="Start `forebay demo`"):
        bridge.demo_plant(f"http://127.0.0.1:{free_port()}", three_free_ports(), 1)


def test_the_check_says_when_neither_side_answers(rig, capsys):
    with pytest.raises(SettingsError, match="2 of the checks failed"):
        bridge.bridge(rig.config(rig.http), check=True)
    said = capsys.readouterr().out
    assert f"{rig.source}: nothing listens there" in said and f"no link to the service at {rig.http}" in said


def test_a_port_in_use_is_named(rig):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        config = Config.load(rig.config(rig.http, listen=f"opc.tcp://127.0.0.1:{taken.getsockname()[1]}"))
        with pytest.raises(SettingsError, match="listen: cannot listen on"):
            until_stopped(Bridge(config).run(print))


def test_without_the_extra_the_error_names_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "asyncua", None)
    for command in (lambda: bridge.bridge(written(tmp_path)), bridge.demo_plant):
        with pytest.raises(SettingsError, match=r"\[scada\]"):
            command()


def test_the_bridge_imports_neither_torch_nor_bentoml():
    code = "import sys, service.scada.demo, service.scada.checking; print({'torch', 'bentoml'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stdout == "set()\n"
