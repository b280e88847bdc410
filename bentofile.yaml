# The CPU image: `bentoml build`, then `bentoml containerize forebay:latest -t forebay`. Models stay in the store.
service: service.app:Forebay
description: Calibrated forecasts and risks for water utilities.
# Without this list BentoML would copy the whole folder, secrets included.
include:
  - /forebay/
  - /forebay_cli/
  - /model_store/
  - /service/
  - /training/
exclude:
  - __pycache__/
  - .env
envs:
  - {name: BENTOML_DO_NOT_TRACK, value: "true"}
  # Where the image keeps the code, so that `python -m forebay_cli` works in any folder.
  - {name: PYTHONPATH, value: /home/bentoml/bento/src}
  # The image installs with uv, which then takes torch from PyTorch's own index of CPU builds.
  - {name: UV_TORCH_BACKEND, value: cpu}
docker:
  python_version: "3.11"
  # For lightgbm.
  system_packages: [libgomp1]
  setup_script: k8s/image/setup.sh
python:
  # It is locked already, by `make lock`.
  requirements_txt: k8s/image/cpu.txt
  lock_packages: false
