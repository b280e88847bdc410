#!/usr/bin/env bash
# `make lock`: pin the images' packages to the versions in .venv, which are those that the tests ran with.
set -euo pipefail
cd "$(dirname "$0")/../.."
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT

.venv/bin/python -m pip freeze --exclude-editable | grep == | sed 's/+.*//' >"$scratch/tested.txt"
{
  echo '# For Python 3.11 on x86-64 Linux. Written by `make lock`.'
  .venv/bin/uv pip compile pyproject.toml --extra scada --extra postgres --constraints "$scratch/tested.txt" \
    --python-version 3.11 --python-platform x86_64-manylinux_2_28 --no-header --no-annotate
} >"$scratch/gpu.txt"
cp "$scratch/gpu.txt" k8s/image/gpu.txt
# The same without what only torch's CUDA build needs. nvidia-ml-py is BentoML's.
awk '!/^(cuda-|nvidia-|triton==)/ || /^nvidia-ml-py==/' k8s/image/gpu.txt >k8s/image/cpu.txt
