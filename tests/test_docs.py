"""What the README, the how-to pages and the docstrings show, run as printed. The tutorials have their own test."""

import doctest
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import forebay
from docs.generate import python as reference
from forebay.watch.config import load_watch_file
from tests.support import ROOT, environment

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def run(script, folder, url="", store=None):
    """In a shell whose `forebay` is this checkout's."""
    prelude = f'set -e\nforebay() {{ "{sys.executable}" -m forebay_cli "$@"; }}\n'
    script = prelude + script.replace("http://127.0.0.1:3000", url)
    settings = environment(store or Path(folder) / "store", NO_PROXY="127.0.0.1")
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


def test_the_python_page(samples, server, tmp_path):
    samples.manifest("upland-reservoir")
    script = "".join([*blocks("docs/how-to/python.md", "python"), "print(len(weeks), answer['model']['name'])\n"])
    shown = run(f'"{sys.executable}" - <<"END"\n{script}END\n', tmp_path, server.url, samples.location)
    assert "Not used:" in shown and shown.endswith("6 upland-reservoir\n")


def test_the_watch_page(tmp_path, monkeypatch):
    for name in ("OPERATORS_URL", "ON_CALL_URL"):
        monkeypatch.setenv(name, "json://127.0.0.1:9000")
    (tmp_path / "watch.toml").write_text(blocks("docs/how-to/watch.md", "toml")[0])
    assert load_watch_file(tmp_path / "watch.toml").config.site[0].alert[0].escalate.notify == ["on_call"]


@pytest.fixture(scope="module")
def sample_folder(samples, tmp_path_factory):
    """The samples' files, a watch file, and a store of their models that the examples may write to."""
    folder = tmp_path_factory.mktemp("examples")
    for name in ("river-turbidity", "turbidity-peaks", "upland-reservoir", "river-system"):
        shutil.copytree(samples.spec_file(name).parent, folder, dirs_exist_ok=True)
        shutil.copytree(Path(samples.location, "models", name), folder / "store" / "models" / name)
    run("forebay init watch .", folder)
    return folder


@pytest.mark.filterwarnings("ignore::forebay.ForebayWarning")
@pytest.mark.parametrize("name", [name for name in reference.public() if not name.startswith("Forebay")])
def test_the_example_in_a_docstring(name, sample_folder, server, monkeypatch):
    monkeypatch.chdir(sample_folder)
    for setting, value in environment(sample_folder / "store", NO_PROXY="127.0.0.1").items():
        monkeypatch.setenv(setting, value)
    text = reference.sections(getattr(forebay, name))["Example"].replace("http://127.0.0.1:3000", server.url)
    example = doctest.DocTestParser().get_doctest(text, {"forebay": forebay}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
