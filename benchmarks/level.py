"""The level kind's skill on the real records, and its speed beside pyvinecopulib with scipy.

Run it with `python -m benchmarks.level`.
"""

from __future__ import annotations

import tempfile
import time
import timeit
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyvinecopulib as pv
from scipy import stats

from benchmarks.common import geometric_mean, print_table, real_records, train
from forebay import scores
from forebay.core import curves
from forebay.kinds.level import KIND
from forebay.kinds.level.cases import Cases, season_names, seasons_of_days
from forebay.kinds.level.questions import LevelQuestion
from training.level.records import read_pairs

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
LEAD = 168.0
# `until`, and the scores that come with the records: the raw forecast, a one-season copula, linear quantile regression.
SITES = {
    "neversink": ("2014-12-31", 1248.0, 858.0, 816.0),
    "cannonsville": ("2014-12-31", 3862.0, 2808.0, 2442.0),
    "folsom": ("2020-06-30", 7509.0, 6649.0, 6196.0),
}
_SCIPY = {"normal": "norm", "exponential": "expon", "lognormal": "lognorm", "weibull": "weibull_min"}


def scipy_marginal(found: dict[str, Any]) -> tuple[Any, Any]:
    """A stored marginal's distribution function and its inverse, by scipy alone."""
    if found["family"] == "mixture":
        weights, means, deviations = found["parameters"]
        parts = [stats.Normal(mu=mean, sigma=deviation) for mean, deviation in zip(means, deviations, strict=True)]
        mixture = stats.Mixture(parts, weights=weights)
        return mixture.cdf, mixture.icdf
    frozen = getattr(stats, _SCIPY.get(found["family"], found["family"]))(*found["parameters"])
    return frozen.cdf, frozen.ppf


def peer(fit: dict[str, Any]) -> Any:
    """A function from forecasts to their quantiles: pyvinecopulib's inverse h-function between scipy's marginals."""
    copula = pv.Bicop(getattr(pv.BicopFamily, fit["copula"]), fit["rotation"], np.array(fit["parameters"])[:, None])
    (cdf, _), (_, inverse) = scipy_marginal(fit["forecast"]), scipy_marginal(fit["observed"])

    def quantiles(forecasts: np.ndarray) -> np.ndarray:
        points = np.column_stack([np.repeat(cdf(forecasts), len(LEVELS)), np.tile(LEVELS, len(forecasts))])
        return np.asarray(inverse(copula.hinv1(points))).reshape(-1, len(LEVELS))

    return quantiles


def simulated(copula: Any, mixed: bool, count: int, seed: int) -> pd.DataFrame:
    """Daily pairs at one lead, drawn from a copula with normal marginals, or with two modes as a spilling lake has."""
    drawn = np.random.default_rng(seed).random((count, 2))
    parameters = [[0.7, 0.3], [468.0, 472.5], [1.8, 0.35]] if mixed else [470.0, 2.0]
    inverse = scipy_marginal({"family": "mixture" if mixed else "normal", "parameters": parameters})[1]
    columns = {"forecast": inverse(drawn[:, 0]), "observed": inverse(copula.hinv1(drawn))}
    return pd.DataFrame({"issue_time": pd.date_range("2001-10-01", periods=count), "lead_hours": LEAD, **columns})


def skill(model: Any, hide_initial: bool = False) -> tuple[float, float]:
    table = read_pairs(model.spec, model.spec.data, None).table
    table = table[(table["issue_time"].dt.date > model.spec.until) & (table["lead_hours"] == LEAD)]
    cases = Cases.of(table.assign(initial=np.nan) if hide_initial else table)
    quantiles, observed = curves.at_levels(model.curves(cases), LEVELS, model.bounds), table["observed"].to_numpy()
    return scores.mean_pinball(observed, quantiles, LEVELS), scores.coverage(observed, *quantiles[:, [0, -1]].T)


def speed(name: str, model: Any, count: int = 10_000) -> list[Any]:
    """Forecasts spread evenly over the fitted range, in January at one lead."""
    months = model.spec.season_start_months
    season = seasons_of_days(months)[0]
    fits = {fit["season"]: fit for fit in model.state.settings["copula"]["fits"] if fit["lead_hours"] == LEAD}
    fit = fits.get(season_names(months)[season]) or fits["all year"]
    low, high = model.state.arrays["forecast_range"][model.members.leads.tolist().index(LEAD), season]
    forecasts = np.random.default_rng(0).uniform(low, high, count)
    cases = Cases(np.zeros(count, dtype=int), np.full(count, LEAD), forecasts, np.full(count, np.nan), np.zeros(count))
    rows = [{"issue_time": "2025-01-01", "lead_hours": LEAD, "forecast": value} for value in forecasts.tolist()]
    question = LevelQuestion.model_validate({"model": "benchmark", "forecasts": rows, "levels": LEVELS})
    theirs = peer(fit)

    def ours() -> np.ndarray:
        return curves.at_levels(model.curves(cases), LEVELS)

    jobs = ours, lambda: theirs(forecasts), lambda: KIND.routes[0].respond(model, question)
    own, other, whole = (min(timeit.repeat(job, timer=time.process_time, number=1, repeat=3)) for job in jobs)
    expected = theirs(forecasts)
    miss = (np.abs(ours() - expected).max(1) / (expected[:, -1] - expected[:, 0])).max()
    what = f"{fit['copula']}, {fit['observed']['family']}"
    times = [f"{1000 * seconds:.1f}" for seconds in (own, other)]
    return [name, what, *times, f"{other / own:.1f}", f"{miss:.3%}", f"{1000 * whole:.0f}"]


def main() -> None:
    rows, speeds, ratios, held = [], [], [], []
    for site, (until, raw, quoted, linear) in SITES.items():
        keys = {"kind": "level", "data": real_records() / "level" / f"{site}.csv", "until": until}
        start = time.process_time()
        auto = train(**keys)[0]
        seconds = time.process_time() - start
        copula = train(**keys, method="copula")[0]
        found = [skill(copula), skill(auto), skill(auto, hide_initial=True)]
        ratios.append(found[1][0] / min(quoted, linear))
        held.append(found[1][1])
        cells = [f"{loss:,.0f} ({share:.0%})" for loss, share in found]
        rows.append([site, raw, quoted, linear, *cells, f"{ratios[-1]:.3f}", round(seconds)])
        speeds.append(speed(site, copula))
    peers = ["raw (quoted)", "copula peer (quoted)", "linear quantile (quoted)"]
    columns = ["site", *peers, "`copula`", "`auto`", "`auto`, no `initial`", "`auto` / best peer", "training, CPU s"]
    print_table("Mean pinball loss at 168 hours (90% interval's coverage)", columns, rows)
    print(f"\n`auto` scores {geometric_mean(ratios):.3f} of the best peer, and covers {np.mean(held):.1%} on average.")

    known = {"bb1": ([[0.8], [2.0]], True), "gaussian": ([[0.9]], False)}
    with tempfile.TemporaryDirectory() as folder:
        for family, (parameters, mixed) in known.items():
            path = Path(folder) / f"{family}.csv"
            copula = pv.Bicop(getattr(pv.BicopFamily, family), 0, np.array(parameters))
            simulated(copula, mixed, 3000, 1).to_csv(path, index=False)
            model = train(kind="level", data=path, method="copula", season_start_months=[1], effort="quick")[0]
            speeds.append(speed("simulated", model))
    columns = ["record", "fit", "Forebay, ms", "peer, ms", "times as fast", "largest miss", "whole answer, ms"]
    print_table(
        "10,000 forecasts at five levels, in CPU time (the miss is a share of the 90% interval's width)",
        columns,
        speeds,
    )


if __name__ == "__main__":
    main()
