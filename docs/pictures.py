"""Draw the manual's pictures, docs/images/NAME.png, from the simulated samples: `python -m docs.pictures [NAME]...`.

It needs `chromium` on the path. Each picture is what a user gets from `forebay.plot` or `forebay study`, under a title
that says that it is simulated.
"""

from __future__ import annotations

import argparse
import io
import shutil
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from PIL import Image
from playwright.sync_api import Page, sync_playwright
from plotly.graph_objects import Figure

import forebay
from forebay.kinds import KINDS
from model_store import ModelStore
from training.samples import write_sample
from training.system.study import SAMPLE as STUDY
from training.trainer import find_trainer

IMAGES = Path(__file__).parent / "images"
WIDTH = 860
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
# A chart has few colours, and a palette of this many makes its file much smaller.
COLOURS = 256


class Samples:
    """The samples' files in `folder`, and their models in `store`. Each is made when it is first asked for."""

    def __init__(self, folder: Path, store: str) -> None:
        self.folder, self.store = folder, store
        self._samples = {sample.name: sample for kind in KINDS for sample in find_trainer(kind).samples}

    def model(self, name: str) -> forebay.Model:
        spec = write_sample(self._samples[name], self.folder)[0]
        if not ModelStore(self.store).history(name):
            forebay.train(spec, promote=True, force=True, store=self.store)
        return forebay.load(name, store=self.store)

    def daily(self, file: str) -> pd.DataFrame:
        return forebay.read_records(self.folder / file, step="day")


def _titled(result: pd.DataFrame, title: str) -> Figure:
    return forebay.plot(result).update_layout(title={"text": title, "subtitle": {"text": "Simulated records"}})


def quality(samples: Samples) -> Figure:
    model, river = samples.model("river-turbidity"), samples.daily("simulated_river.csv")
    found = model.predict(river[:"2025-01-31"], start="2024-11-01", levels=LEVELS, thresholds=[10])
    found["observed"] = river["turbidity_ntu"]
    return _titled(found, "Turbidity at the intake, estimated from each day's flow and weather")


def quality_ahead(samples: Samples) -> Figure:
    model, river = samples.model("river-turbidity"), samples.daily("simulated_river.csv")
    found = model.forecast(river[:"2025-02-24"], levels=LEVELS, thresholds=[10], seed=1)
    found["observed"] = river["turbidity_ntu"]
    return _titled(found, "Turbidity for the next seven days, forecast as the river rises")


def extremes(samples: Samples) -> Figure:
    found = samples.model("turbidity-peaks").estimate(return_periods=[2, 5, 10, 20, 50, 100])
    return _titled(found, "The peak of turbidity that is passed once in so many years")


def storage(samples: Samples) -> Figure:
    model, lake = samples.model("upland-reservoir"), samples.daily("simulated_reservoir.csv")
    found = model.outlook(lake[:"2023-10-30"], levels=LEVELS, thresholds=[12_000], seed=1)
    return _titled(found, "Storage at the end of each of the next six weeks")


def storage_seasons(samples: Samples) -> Figure:
    volume = {"start": "2027-04-01", "end": "2027-07-31", "levels": [0.1, 0.5, 0.9], "quantiles": [14e3, 22e3, 34e3]}
    plan = {"date": "2027-04-01", "weeks": 26, "storage": 56_000, "withdrawal": 340, "release": 25}
    found = samples.model("upland-reservoir").outlook(
        **plan, seasonal_volume=volume, levels=LEVELS, thresholds=[12_000], seed=1
    )
    return _titled(found, "Storage through a summer, given a forecast of a dry April to July")


def level(samples: Samples) -> Figure:
    model, pairs = samples.model("lake-level"), pd.read_csv(samples.folder / "simulated_lake.csv")
    # The issue in which the lake rises furthest to end near its spillway.
    last = pairs[(pairs["lead_hours"] == 168) & pairs["forecast"].between(471, 472)]
    issued = last.loc[(last["forecast"] - last["initial"]).idxmax(), "issue_time"]
    found = model.predict(pairs[pairs["issue_time"] <= issued], start=issued, levels=LEVELS, thresholds=[472.44])
    return _titled(found, "A lake's level: the raw forecast, and the range that its past errors imply")


def supply(samples: Samples) -> Figure:
    model, months = samples.model("upland-runoff"), pd.read_csv(samples.folder / "simulated_upland_monthly.csv")
    issues = [
        model.predict(months[months["month"] < month], start=f"{month}-01", levels=[0.1, 0.3, 0.5, 0.7, 0.9])
        for month in (f"2024-{number:02}" for number in range(1, 8))
    ]
    volumes = pd.read_csv(samples.folder / "simulated_upland_volumes.csv", index_col="water_year")
    found = pd.concat(issues).assign(observed=volumes.loc[2024, "volume_hm3"])
    found.attrs = issues[0].attrs
    return _titled(found, "February to July runoff, as forecast on the first of each month")


def streamflow(samples: Samples) -> Figure:
    found = samples.model("seven-rivers").generate(start="2026-01", months=48, traces=30, seed=1)
    found.attrs["answer"]["sites"] = found.attrs["answer"]["sites"][:2]
    return _titled(found, "Thirty synthetic traces of monthly flow, at two of seven rivers")


def system(samples: Samples) -> Figure:
    low = {"highmoor": 55, "millbrook": 25, "eastwater": 31, "southmere": 17}
    found = samples.model("river-system").risk(start="2026-01", months=24, traces=500, storage=low, seed=1)
    shown = found[(found["type"] != "reservoir") | (found["node"] == "highmoor")]
    return _titled(shown, "Two years of a supply system that starts a third full")


def study(samples: Samples) -> Path:
    samples.model("river-system")
    forebay.study(write_sample(STUDY, samples.folder)[0], page := samples.folder / "study.html", store=samples.store)
    return page


PICTURES: dict[str, Callable[[Samples], Figure | Path]] = {
    draw.__name__.replace("_", "-"): draw
    for draw in (quality, quality_ahead, extremes, storage, storage_seasons, level, supply, streamflow, system, study)
}


def photograph(page: Page, drawn: Figure | Path, folder: Path) -> Image.Image:
    """A whole figure, or the first screen of a page."""
    height = 900
    if isinstance(drawn, Figure):
        height = drawn.layout.height
        drawn.update_layout(width=WIDTH, margin={"b": 50}, font_size=13)
        html = drawn.to_html(config={"staticPlot": True}).replace("<body>", '<body style="margin: 0">')
        (drawn := folder / "figure.html").write_text(html, encoding="utf-8")
    page.set_viewport_size({"width": WIDTH, "height": height})
    page.goto(drawn.as_uri())
    page.wait_for_selector(".main-svg")
    return Image.open(io.BytesIO(page.screenshot())).convert("RGB").quantize(COLOURS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all of {', '.join(PICTURES)}")
    parser.add_argument("--store", help="a store that keeps the samples' models from one run to the next")
    given = parser.parse_args()
    if unknown := set(given.names) - set(PICTURES):
        parser.error(f"there is no picture called {min(unknown)}")
    warnings.simplefilter("ignore", forebay.ForebayWarning)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        samples = Samples(Path(folder), given.store or f"{folder}/store")
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for name in given.names or PICTURES:
            photograph(page, PICTURES[name](samples), samples.folder).save(IMAGES / f"{name}.png", optimize=True)
            print(f"Wrote {IMAGES / name}.png")


if __name__ == "__main__":
    main()
