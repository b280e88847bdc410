# `bentoml build`, then `bentoml containerize forebay:latest -t forebay`. Models stay in the store, not in the image.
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
python:
  # Locking needs the network at `bentoml build`.
  lock_packages: false
  # pyproject.toml's dependencies and its extras `scada` and `postgres`, as BentoML reads none. A test keeps them alike.
  packages:
    - alembic>=1.13
    - apprise>=2.4
    - bentoml==1.4.40
    - charset-normalizer>=3.3
    - cronsim>=2.6
    - fastapi>=0.115
    - fastapi-offline>=1.7
    - filelock>=3.13
    - httptools>=0.6
    - httpx>=0.27
    - lightgbm>=4.4
    - numpy>=2.3
    - obstore>=0.12
    - orjson>=3.10
    - pandas>=3.1
    - platformdirs>=4
    - plotly>=6.3
    - prometheus-client>=0.20
    - psutil>=6
    - pydantic>=2.12
    - pydantic-settings>=2.7
    - python-calamine>=0.3
    - pyvinecopulib>=1.0
    - rich>=13
    - safetensors>=0.4
    - scikit-learn>=1.5
    - scipy>=1.15
    - sqlalchemy>=2.0.30
    - threadpoolctl>=3.5
    - torch>=2.6,<2.14
    - typer>=0.19
    - tzdata
    - uvicorn>=0.58
    - uvloop>=0.19; sys_platform != 'win32'
    - psycopg[binary]>=3.2
    - asyncua>=2.1,<3
    - cryptography>=42
