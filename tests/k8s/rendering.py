import os
import re
import socket
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import yaml

from tests.service.helpers import tool
from tests.support import ROOT

K8S = ROOT / "k8s"
FOLDERS = ["base", *sorted(f"overlays/{folder.name}" for folder in (K8S / "overlays").iterdir()), "all components"]


def program(name):
    """The one that .ci/run installs, or else one on the path."""
    own = ROOT / ".kubernetes" / "bin" / name
    return own if own.exists() else Path(tool(name))


def write_kubeconfig(path, port, token="none", authority=""):
    config = {
        "clusters": [
            {"name": "own", "cluster": {"server": f"https://127.0.0.1:{port}", "certificate-authority": str(authority)}}
        ],
        "users": [{"name": "own", "user": {"token": token}}],
        "contexts": [{"name": "own", "context": {"cluster": "own", "user": "own"}}],
    }
    path.write_text(yaml.safe_dump({"apiVersion": "v1", "kind": "Config", "current-context": "own"} | config))


def layers(name):
    """The `resources` and `components` of one of FOLDERS."""
    if name == "all components":
        return {"resources": [K8S / "overlays" / "scada"], "components": sorted((K8S / "components").iterdir())}
    return {"resources": [K8S / name], "components": []}


def write_kustomization(folder, resources, components, **more):
    named = {"resources": resources, "components": components}
    named = {key: [os.path.relpath(path, folder) for path in paths] for key, paths in named.items()}
    (folder / "kustomization.yaml").write_text(yaml.safe_dump(named | more))
    return folder


@cache
def render(folder):
    # Some builds of kubectl call the current cluster whatever the command. This one's is a port where nothing listens.
    with socket.socket() as nobody, tempfile.TemporaryDirectory() as scratch:
        nobody.bind(("127.0.0.1", 0))
        write_kubeconfig(config := Path(scratch) / "config", nobody.getsockname()[1])
        command, own = [program("kubectl"), "kustomize", K8S / folder], os.environ | {"KUBECONFIG": str(config)}
        done = subprocess.run(command, env=own, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return list(yaml.safe_load_all(done.stdout))


def documented(part):
    """The first command in docs/how-to/deployment.md, inline or on a line of its own, that holds this."""
    text = (ROOT / "docs/how-to/deployment.md").read_text()
    return next(found for found in re.findall(r"(?m)(?:^|`)(?:kubectl|tar) [^`\n]*`?", text) if part in found).strip(
        "`"
    )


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
