import subprocess
from functools import cache

import yaml

from tests.service.helpers import tool
from tests.support import ROOT

K8S = ROOT / "k8s"


@cache
def render(folder):
    done = subprocess.run([tool("kubectl"), "kustomize", K8S / folder], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return list(yaml.safe_load_all(done.stdout))


def of_kind(resources, *kinds):
    return [resource for resource in resources if resource["kind"] in kinds]


def pods(resources):
    """Each workload's pod template, by the workload's name."""
    workloads = of_kind(resources, "Deployment", "Job", "CronJob")
    return {one["metadata"]["name"]: one["spec"].get("jobTemplate", one)["spec"]["template"] for one in workloads}


def settings_of(resources, container):
    """The environment that a container gets from ConfigMaps and plain values."""
    maps = {one["metadata"]["name"]: one["data"] for one in of_kind(resources, "ConfigMap")}
    found = {}
    for source in container.get("envFrom", []):
        found |= maps[source["configMapRef"]["name"]] if "configMapRef" in source else {}
    return found | {one["name"]: one["value"] for one in container.get("env", []) if "value" in one}
