"""What the image and the manifests would run, run here: from a built bento, with the manifests' own environment."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from model_store import ModelStore
from tests.k8s.rendering import K8S, pods, render, settings_of
from tests.service.helpers import KEY, KEYS, bearer, example_of, metric
from tests.support import ROOT, Server
from training.samples import write_sample
from training.trainer import find_trainer

BENTOML = [sys.executable, "-m", "bentoml"]
# As in the image, `python` is the one that has the dependencies.
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


@pytest.fixture(scope="module")
def bento(tmp_path_factory):
    home = tmp_path_factory.mktemp("bentoml")
    settings = {"BENTOML_HOME": str(home), "BENTOML_DO_NOT_TRACK": "true", "PATH": PATH}
    done = subprocess.run(
        [*BENTOML, "build", "--version", "test"], cwd=ROOT, env=os.environ | settings, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return home / "bentos" / "forebay" / "test"


def as_in_the_pod(name, bento, folder, store):
    """A container, and its environment with this machine's folders in place of the mounts."""
    (container,) = pods(render("base"))[name]["spec"]["containers"]
    mounts = {"/store": str(store), "/tmp": str(folder)}
    settings = {key: mounts.get(value, value) for key, value in settings_of(render("base"), container).items()}
    return container, settings | {"PYTHONPATH": str(bento / "src"), "PATH": PATH}


def test_the_bento_holds_the_packages_and_their_dependencies_and_nothing_else(bento):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert {path.name for path in (bento / "src").iterdir()} == {*packages, "bentofile.yaml"}
    assert (bento / "src" / "service" / "console" / "index.html").exists()
    extras = project["project"]["optional-dependencies"]
    needed = project["project"]["dependencies"] + extras["scada"] + extras["postgres"]
    assert sorted(yaml.safe_load((ROOT / "bentofile.yaml").read_text())["python"]["packages"]) == sorted(needed)
    dockerfile = (bento / "env" / "docker" / "Dockerfile").read_text()
    assert "BENTO_PATH=/home/bentoml/bento\n" in dockerfile and "PYTHONPATH=/home/bentoml/bento/src" in dockerfile
    assert f"BENTO_USER_UID={pods(render('base'))['forebay']['spec']['securityContext']['runAsUser']}\n" in dockerfile


def test_bentoml_serves_the_bento(bento, samples, tmp_path):
    samples.manifest("little-nerang")
    settings = {"BENTOML_HOME": str(bento.parents[2]), "BENTOML_DO_NOT_TRACK": "true", "PYTHONPATH": ""}
    with Server(samples.location, tmp_path, command=[*BENTOML, "serve", "forebay:test"], **settings) as server:
        assert len(server.post(*example_of(server, "little-nerang"))["weeks"]) == 6
        assert metric(server, "forebay_cases_total", model="little-nerang") == 1


def test_the_deployment_runs_and_passes_its_probes(bento, samples, tmp_path):
    samples.manifest("little-nerang")
    container, settings = as_in_the_pod("forebay", bento, tmp_path, samples.location)
    secrets = {one["name"]: KEYS[one["name"]] for one in container["env"] if "valueFrom" in one}
    command = container["command"] + container["args"]
    assert command[-2:] == ["--port", str(container["ports"][0]["containerPort"])]
    settings |= secrets | {"FOREBAY_HOST": "127.0.0.1", "PYTHONDONTWRITEBYTECODE": "1"}
    before = set(bento.rglob("*"))
    with Server(samples.location, tmp_path, command=command[:-2], **settings) as server:
        for probe in (container[f"{name}Probe"]["httpGet"] for name in ("startup", "readiness", "liveness")):
            assert (probe["port"], server.client.get(probe["path"]).status_code) == (container["ports"][0]["name"], 200)
        assert server.client.get("/v1/models").status_code == 401
        server.client.headers.update(bearer(KEY))
        assert server.post(*example_of(server, "little-nerang"))["model"]["version"] == 1
        assert server.stop() == 0
    assert set(bento.rglob("*")) == before, "the root is read-only in a pod"
    lines = [line for line in server.log.read_text().splitlines() if "is ready at" not in line]
    assert {json.loads(line)["level"] for line in lines} == {"info"}


def test_the_jobs_train_what_is_new_and_go_on_past_a_bad_spec(bento, tmp_path):
    def run(name):
        container, settings = as_in_the_pod(name, bento, tmp_path, tmp_path / "store")
        places = {"/scripts/train.sh": K8S / "base" / "train.sh", "/records": tmp_path / "my records"}
        command = [places.get(part, part) for part in container["command"] + container["args"]]
        done = subprocess.run(command, env=os.environ | settings, cwd=tmp_path, capture_output=True, text=True)
        outcomes = [line.partition(":")[0] for line in done.stdout.splitlines() if line.endswith(".toml")]
        return done.returncode, outcomes

    assert run("forebay-train") == (0, [])
    spec = write_sample(find_trainer("extremes").samples[0], tmp_path / "my records")[0]
    assert run("forebay-train") == (0, ["promoted"])
    assert run("forebay-train") == (0, ["skipped"])
    # Another unit is an objection to promotion.
    spec.write_text(spec.read_text().replace('"NTU"', '"FNU"'))
    spec.with_name("a-broken.toml").write_text("kind = ")
    assert run("forebay-retrain") == (1, ["FAILED", "not promoted"])
    store = ModelStore(str(tmp_path / "store"))
    assert (store.numbers(spec.stem), store.history(spec.stem)[-1].version) == ([1, 2], 1)
