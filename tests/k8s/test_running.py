"""What the image and the manifests would run, run here: from a built bento, with the manifests' own environment."""

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families

import forebay
from forebay.api import sites
from model_store import ModelStore
from tests.k8s.rendering import K8S, documented, of_kind, pods, render, settings_of
from tests.service.helpers import KEY, KEYS, bearer, example_of, metric
from tests.support import ROOT, Server, wait_for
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


def as_in_the_pod(name, bento, folder, store, overlay="base", secrets=None):
    """A container, and its environment with this machine's folders in place of the mounts."""
    (container,) = pods(render(overlay))[name]["spec"]["containers"]
    mounts = {"/store": str(store), "/tmp": str(folder)}
    settings = {key: mounts.get(value, value) for key, value in settings_of(render(overlay), container).items()}
    for source in container.get("envFrom", []) if secrets else []:
        settings |= secrets[source["secretRef"]["name"]] if "secretRef" in source else {}
    for one in container["env"] if secrets else []:
        if (entry := one.get("valueFrom", {}).get("secretKeyRef")) and not entry.get("optional"):
            settings[one["name"]] = secrets[entry["name"]][entry["key"]]
    return container, settings | {"PYTHONPATH": str(bento / "src"), "PATH": PATH}


def test_the_bento_holds_the_packages_and_their_dependencies_and_nothing_else(bento):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert {path.name for path in (bento / "src").iterdir()} == {*packages, "bentofile.yaml"}
    assert (bento / "src" / "service" / "console" / "index.html").exists()
    installed = (bento / "env" / "python" / "requirements.txt").read_text()
    assert set(installed.split()) == set((K8S / "image" / "cpu.txt").read_text().split())
    dockerfile = (bento / "env" / "docker" / "Dockerfile").read_text()
    (setup,) = (bento / "env" / "docker").glob("script*")
    assert setup.read_text() == (K8S / "image" / "setup.sh").read_text()
    steps = ["UV_TORCH_BACKEND=cpu", "ENV VIRTUAL_ENV=", "pip install -r", setup.name, "USER bentoml"]
    assert sorted(steps, key=dockerfile.index) == steps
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


def test_the_watcher_asks_the_service_archives_on_postgresql_and_shows_a_failing_channel(
    bento, samples, postgres, tmp_path
):
    overlay, records = "overlays/watch", samples.spec_file("river-turbidity").parent
    # The sample's records, moved on to end today.
    table = pd.read_csv(records / "simulated_river.csv", index_col=0, parse_dates=True, comment="#")
    table.index += pd.Timestamp.now().normalize() - table.index[-1]
    table.to_csv(tmp_path / "simulated_river.csv")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        secrets = {
            "forebay-keys": {"api-keys": f"another,{KEY}"},
            "forebay-database": {"url": postgres.new_database()},
            "forebay-watch": {"FOREBAY_API_KEY": KEY, "OPERATORS_URL": f"json://127.0.0.1:{deaf.getsockname()[1]}/"},
        }
        served, shared = as_in_the_pod("forebay", bento, tmp_path, samples.location, overlay, secrets)
        container, settings = as_in_the_pod("forebay-watch", bento, tmp_path, tmp_path / "no store", overlay, secrets)
        assert shared["FOREBAY_DATABASE"] == settings["FOREBAY_DATABASE"] == secrets["forebay-database"]["url"]
        command = container["command"] + container["args"]
        assert command[-4:] == ["--port", str(container["ports"][0]["containerPort"]), "--host", "0.0.0.0"]
        command = [part.replace("/config", str(tmp_path)) for part in command[:-4]]
        shared["FOREBAY_HOST"] = "127.0.0.1"
        with Server(samples.location, tmp_path, command=served["command"] + served["args"][:-2], **shared) as service:
            (text,) = [one["data"]["watch.toml"] for one in render(overlay) if "watch.toml" in one.get("data", {})]
            assert 'service = "http://forebay:3000"' in text
            text = text.replace("http://forebay:3000", service.url).replace("/records", str(tmp_path))
            (tmp_path / "watch.toml").write_text(text.replace("above = 10", "above = 0.01"))
            with Server(tmp_path / "no store", tmp_path, "--host", "127.0.0.1", command=command, **settings) as watcher:
                for probe in (container[f"{name}Probe"]["httpGet"] for name in ("startup", "readiness", "liveness")):
                    assert (probe["port"], watcher.client.get(probe["path"]).status_code) == ("http", 200)

                def scraped():
                    families = text_string_to_metric_families(watcher.client.get("/metrics").text)
                    return {sample.name: sample for family in families for sample in family.samples}

                wait_for(lambda: "forebay_watch_runs_total" in scraped(), "the first run")
                found = scraped()
                assert watcher.stop() == 0
            (site,) = service.client.get("/v1/sites", headers=bearer(KEY)).json()["sites"]
    assert "above 0.01 NTU" in watcher.log.read_text() and KEY not in watcher.log.read_text()
    assert found["forebay_watch_message_wait_seconds"].value > 0
    assert site["name"] == "intake" and site["issued_at"]
    (rules,) = of_kind(render("components/watch-monitoring"), "PrometheusRule")
    for query in (rule["expr"] for rule in rules["spec"]["groups"][0]["rules"]):
        labels = {label for name in re.findall(r"forebay_\w+", query) for label in found[name].labels}
        assert set(re.findall(r"by \((\w+)\)", query)) == labels


def test_the_jobs_train_what_is_new_finish_a_promotion_and_go_on_past_a_bad_spec(bento, tmp_path):
    records, store = tmp_path / "my records", ModelStore(str(tmp_path / "store"))

    def run(name, job, part=0):
        container, settings = as_in_the_pod(name, bento, tmp_path, tmp_path / "store")
        places = {"/scripts/train.sh": K8S / "base" / "train.sh", "/records": records, "$(JOB_UID)": job}
        given = [word.replace("$(JOB_COMPLETION_INDEX)", str(part)) for word in container["args"]]
        command = [places.get(word, word) for word in container["command"] + given]
        done = subprocess.run(command, env=os.environ | settings, cwd=tmp_path, capture_output=True, text=True)
        return done.returncode, done.stdout.splitlines()[-1]

    assert run("forebay-train", "a") == (0, f"no specs in {records}")
    spec = write_sample(find_trainer("extremes").samples[0], records)[0]
    (part,) = [index for index in range(16) if sites._part(sites._planned(records, True), (index, 16))]
    assert run("forebay-train", "b", (part + 1) % 16) == (0, "No spec falls in this shard.")
    # As a trainer leaves it that is killed between registering and promoting.
    forebay.train(spec, store=tmp_path / "store")
    assert run("forebay-train", "b", part) == (0, "1 promoted.")
    # Another unit is an objection to promotion.
    spec.write_text(spec.read_text().replace('"NTU"', '"FNU"'))
    assert run("forebay-retrain", "c", part) == (0, "1 refused.")
    spec.with_name("z-twin.toml").write_text(spec.read_text())
    code, outcomes = run("forebay-retrain", "c", part)
    assert (code, sorted(outcomes.rstrip(".").split(", "))) == (2, ["1 invalid", "1 refused"])
    assert (store.numbers(spec.stem), store.history(spec.stem)[-1].version) == ([1, 2], 1)


def test_a_job_that_cannot_write_to_the_store_says_what_to_set():
    # Root may write anywhere, and pytest's folders are closed to other users.
    with tempfile.TemporaryDirectory() as store:
        Path(store).chmod(0o555)
        command = ["sh", "-c", (K8S / "base" / "train.sh").read_text(), "train.sh", store]
        settings, user = {"FOREBAY_STORE": store, "PATH": os.defpath}, "nobody" if os.geteuid() == 0 else None
        done = subprocess.run(command, env=settings, user=user, cwd=store, capture_output=True, text=True)
    assert done.returncode == 2 and f"cannot write to {store}" in done.stdout and "fsGroupPolicy" in done.stdout


def test_the_documented_copy_of_records_works_twice(tmp_path):
    command = documented("tar -x").replace("kubectl exec -i deployment/forebay-admin --", "")
    for folder in ("records/gauges", "volume"):
        (tmp_path / folder).mkdir(parents=True)
    for text in ("first", "second"):
        (tmp_path / "records" / "gauges" / "river.csv").write_text(text)
        subprocess.run(["bash", "-c", command.replace("/records", "volume")], cwd=tmp_path, check=True)
        assert (tmp_path / "volume" / "gauges" / "river.csv").read_text() == text
