"""The commands and requests that the README and the guide show, run as they are printed."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, Server, environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def run(script, folder, url=""):
    """In a shell whose `forebay` is this checkout's."""
    prelude = f'set -e\nforebay() {{ "{sys.executable}" -m forebay_cli "$@"; }}\n'
    script = prelude + script.replace("http://127.0.0.1:3000", url)
    settings = environment(Path(folder) / "store", NO_PROXY="127.0.0.1")
    done = subprocess.run(["bash", "-c", script], cwd=folder, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_readme(samples, server, tmp_path):
    targets, request = blocks("README.md", "sh")[:2]
    # Running these would start this suite again, so make only shows what it would do.
    planned = run(re.sub("^make", "make --dry-run", targets, flags=re.MULTILINE), ROOT)
    assert "forebay demo" in planned
    assert "pytest" in planned
    samples.manifest("upland-reservoir")
    assert json.loads(run(request, tmp_path, server.url))["withdrawal"] > 0


def test_the_guide(tmp_path):
    _install, *steps = blocks("docs/how-to/guide.md", "sh")
    serving = steps.index("forebay serve\n")
    assert "now in production" in run("".join(steps[:serving]), tmp_path)
    with Server(tmp_path / "store", tmp_path) as server:
        asked, *later = (run(step, tmp_path, server.url) for step in steps[serving + 1 :])
    assert [day["date"] for day in json.loads(asked)["predictions"]] == ["2025-10-02", "2025-10-03"]
    assert "version 1 again" in later[-1]


def test_the_python_page(tmp_path):
    first, *served = blocks("docs/how-to/python.md", "python")
    python = f'"{sys.executable}" - <<"END"\n{{}}END\n'
    assert "On these cases" in run("forebay init quality intake\n" + python.format(first), tmp_path)
    with Server(tmp_path / "store", tmp_path) as server:
        script = "".join([first.partition("spec =")[0], *served, "print(len(week), answer['model']['name'])\n"])
        assert run(python.format(script), tmp_path, server.url).endswith("7 intake\n")


def test_the_watch_page(tmp_path):
    shown = run(blocks("docs/how-to/watch.md", "sh")[0], tmp_path)
    assert "ok       site intake: The chance that" in shown and "false alarms" in shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
