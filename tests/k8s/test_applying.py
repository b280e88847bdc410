"""The overlays and the runbook's commands, on a real API server under the restricted pod security level."""

import json
import subprocess

import pytest

from tests.k8s.apiserver import ControlPlane
from tests.k8s.rendering import FOLDERS, documented, layers, write_kustomization
from tests.support import wait_for


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    plane = ControlPlane(tmp_path_factory.mktemp("cluster"))
    try:
        plane.start()
        yield plane
    finally:
        plane.close()


def apply(cluster, namespace, folder):
    """What became of each resource."""
    said = cluster.kubectl("apply", "-n", namespace, "-k", folder, "--validate=strict", "--warnings-as-errors")
    return dict(line.split() for line in said.splitlines())


@pytest.mark.parametrize("overlay", FOLDERS)
def test_an_overlay_applies_twice_and_then_with_a_new_setting_and_image(cluster, overlay, tmp_path):
    namespace = cluster.restricted_namespace(overlay.replace("/", "-").replace(" ", "-"))
    first = apply(cluster, namespace, write_kustomization(tmp_path, **layers(overlay)))
    assert set(first.values()) == {"created"}
    cluster.kubectl("create", "job", "at-work", "--from=cronjob/forebay-train", "-n", namespace)
    assert apply(cluster, namespace, tmp_path).keys() == first.keys()
    assert {one["metadata"]["generation"] for one in cluster.get(namespace, "cronjobs")} == {1}

    setting = {"name": "forebay-settings", "behavior": "merge", "literals": ["FOREBAY_DEADLINE_S=45"]}
    changes = {"configMapGenerator": [setting], "images": [{"name": "forebay", "newTag": "2"}]}
    last = apply(cluster, namespace, write_kustomization(tmp_path, **layers(overlay), **changes))
    assert last["deployment.apps/forebay"] == last["cronjob.batch/forebay-train"] == "configured"
    (settings,) = [name.removeprefix("configmap/") for name, outcome in last.items() if outcome == "created"]

    def admitted():
        containers = [pod["spec"]["containers"][0] for pod in cluster.get(namespace, "pods")]
        new = [one for one in containers if one["image"] == "forebay:2" and "serve" in one["args"]]
        return new if any("/scripts/train.sh" in one["command"] for one in containers) else None

    assert wait_for(admitted, "the pods to be admitted")[0]["envFrom"][0] == {"configMapRef": {"name": settings}}


def test_the_level_is_enforced(cluster):
    namespace = cluster.restricted_namespace("careless")
    with pytest.raises(AssertionError, match="restricted"):
        cluster.kubectl("create", "deployment", "as-root", "--image=forebay", "-n", namespace, "--warnings-as-errors")


def test_the_runbook_works_twice_and_a_killed_trainer_comes_back_as_the_same_part_of_the_same_run(cluster, tmp_path):
    # The runbook's commands name no namespace.
    namespace = cluster.restricted_namespace("default")
    apply(cluster, namespace, write_kustomization(tmp_path, **layers("base")))
    steps = [documented(text) for text in ("cronjob/forebay-train", "cronjob/forebay-retrain", "--replicas=1")]
    # kubectl refuses a second restart within the same second.
    restart = documented("rollout restart deployment/forebay`")
    for step in [*steps, documented("--replicas=0")] * 2 + [restart, "sleep 1", restart]:
        done = subprocess.run(["bash", "-c", step], env=cluster.environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    jobs = cluster.get(namespace, "jobs")
    assert len(jobs) == 4
    job = jobs[0]["metadata"]

    def working():
        pods = cluster.get(namespace, "pods", "-l", f"batch.kubernetes.io/controller-uid={job['uid']}")
        alive = [pod["metadata"] for pod in pods if pod["status"]["phase"] == "Pending"]
        return {pod["labels"]["batch.kubernetes.io/job-completion-index"]: pod["name"] for pod in alive}

    def end(pod, code):
        state = {"name": "forebay", "state": {"terminated": {"exitCode": code}}}
        status = json.dumps({"status": {"phase": "Failed", "containerStatuses": [state]}})
        cluster.kubectl("patch", "pod", pod, "--subresource=status", "--type=merge", "-p", status)

    wait_for(lambda: working().keys() == set("0123"), "four parts at once")
    before = working()
    end(before["0"], 137)
    end(before["1"], 2)
    wait_for(lambda: working().keys() == set("0234"), "a second try of one part, and the next in place of the other")
    assert working()["0"] != before["0"]
    assert cluster.kubectl("get", "job", job["name"], "-o", "jsonpath={.status.failedIndexes}") == "1"
