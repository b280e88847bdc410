# The GPU image. From the project's top folder: `bentoml build -f k8s/image/bentofile.gpu.yaml .`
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
docker:
  python_version: "3.11"
  # For lightgbm.
  system_packages: [libgomp1]
  setup_script: k8s/image/setup.sh
python:
  # It is locked already, by `make lock`.
  requirements_txt: k8s/image/gpu.txt
  lock_packages: false
