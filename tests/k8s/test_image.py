"""What can be known of the two images without building one."""

import os
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import forebay
from tests.k8s.rendering import K8S
from tests.support import ROOT

IMAGE = K8S / "image"


def pins(path):
    return dict(line.split("==") for line in path.read_text().splitlines() if not line.startswith("#"))


@pytest.mark.parametrize("lock", ["cpu.txt", "gpu.txt"])
def test_the_lock_meets_every_dependency(lock):
    project, locked = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"], pins(IMAGE / lock)
    extras = project["optional-dependencies"]
    for needed in map(Requirement, project["dependencies"] + extras["scada"] + extras["postgres"]):
        version = locked.get(canonicalize_name(needed.name))
        assert version and version in needed.specifier, f"{needed} is not met: run `make lock`"
    assert pins(ROOT / "constraints.txt").items() <= locked.items()


def test_the_images_differ_only_in_cuda_whose_driver_the_docs_state():
    cpu, gpu = pins(IMAGE / "cpu.txt"), pins(IMAGE / "gpu.txt")
    assert cpu.items() < gpu.items() and not [name for name in cpu if "cuda" in name]
    major, minor, *_ = gpu["nvidia-cuda-runtime"].split(".")
    assert f"CUDA {major}.{minor}" in (ROOT / "docs/how-to/deployment.md").read_text()
    files = [yaml.safe_load(path.read_text()) for path in (ROOT / "bentofile.yaml", IMAGE / "bentofile.gpu.yaml")]
    assert [file.pop("python")["requirements_txt"] for file in files] == ["k8s/image/cpu.txt", "k8s/image/gpu.txt"]
    assert files[0]["envs"].pop() == {"name": "UV_TORCH_BACKEND", "value": "cpu"}
    assert files[0] == files[1]


def test_the_setup_script_makes_the_command(tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "python").write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    (tmp_path / "bin" / "python").chmod(0o755)
    settings = os.environ | {"VIRTUAL_ENV": str(tmp_path), "PYTHONPATH": str(ROOT)}
    subprocess.run([IMAGE / "setup.sh"], env=settings, check=True)
    said = subprocess.check_output([tmp_path / "bin" / "forebay", "--version"], env=settings, cwd=tmp_path, text=True)
    assert forebay.__version__ in said
