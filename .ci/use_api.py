"""Use the Python API of an installed wheel. The check runs this under the name `training.py`, as a user might."""

import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

import forebay

assert forebay.__file__.startswith(sys.prefix), f"{forebay.__file__} is not the installed wheel"
assert (files("forebay") / "py.typed").is_file()
days = pd.date_range("1990-10-01", "2020-09-30")
simulated = pd.DataFrame({"flow": np.random.default_rng(0).lognormal(size=len(days))}, days)
spec = {"name": "peaks", "kind": "extremes", "target": "flow", "effort": "quick"}
version = forebay.train(spec, data=simulated, store="store")
assert forebay.plot(version.load().estimate(return_periods=[2, 10])).data
assert version.report().is_file()
simulated.to_csv("simulated.csv")
Path("peaks.toml").write_text(
    "".join(f"{key} = {value!r}\n" for key, value in (spec | {"data": "simulated.csv"}).items())
)
assert forebay.train_all(["peaks.toml"], store="store")["version"].tolist() == [2]
print("The wheel's Python API trains, loads and plots.")
