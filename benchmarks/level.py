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

from benchmarks import level_peers
from benchmarks.common import geometric_mean, print_table, real_records, train
from forebay import scores
from forebay.core import curves
from forebay.core.wording import show_number
from forebay.kinds.level import KIND
from forebay.kinds.level.cases import RawForecasts, season_names, seasons_of_days
from forebay.kinds.level.ensembles import SUMMARY, summarise
from forebay.kinds.level.questions import LevelQuestion
from forebay.kinds.level.records import as_forecasts
from training.level.records import read_pairs

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
LEAD = 168.0
# `until`, and the lead that is scored, in hours. Training has that lead and the shortest.
SITES = {
    "neversink": ("2014-12-31", 168),
    "cannonsville": ("2014-12-31", 168),
    "folsom": ("2020-06-30", 168),
    "antlers": ("2016-03-31", 24),
    "merced": ("2022-10-20", 18),
    "glofas_g0518": ("2013-12-31", 168),
}
# The best of the peers' scores that come with the records.
QUOTED = {"neversink": 678, "cannonsville": 2206, "folsom": 5436, "antlers": 5.09, "merced": 1.01, "glofas_g0518": 1.40}
ENSEMBLE_SITE, MEMBERS = "glofas_g0518", [f"m{number:03}" for number in range(1, 12)]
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


def trained(site: str, folder: Path, *, all_leads: bool = False, **keys: Any) -> tuple[Any, Any, float]:
    """The model, its evidence, and the CPU seconds that training took."""
    (until, lead), table = SITES[site], pd.read_csv(real_records() / "level" / f"{site}.csv")
    path = folder / f"{site}{'-all' * all_leads}.csv"
    table[table["lead_hours"].isin([table["lead_hours"].min(), lead]) | all_leads].to_csv(path, index=False)
    start = time.process_time()
    model, draft = train(kind="level", data=path, until=until, **keys)
    return model, draft.evidence, time.process_time() - start


def split(model: Any, lead: float | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The pairs of one lead, or of all, that training could use, and those that are scored."""
    table = read_pairs(model.spec, model.spec.data, None).table
    table = table if lead is None else table[table["lead_hours"] == lead]
    until = model.spec.until
    return table[table["valid_time"].dt.date <= until], table[table["issue_time"].dt.date > until]


def quantiles_of(model: Any, table: pd.DataFrame) -> np.ndarray:
    return curves.at_levels(model.curves(RawForecasts.of(table)), LEVELS, model.bounds)


def scored(later: pd.DataFrame, quantiles: np.ndarray) -> tuple[float, float]:
    observed = later["observed"].to_numpy()
    return scores.mean_pinball(observed, quantiles, LEVELS), scores.coverage(observed, *quantiles[:, [0, -1]].T)


def cell(loss: float, coverage: float) -> str:
    return f"{show_number(loss)} ({coverage:.0%})"


def skill(folder: Path) -> list[list[Any]]:
    """Prints the table of skill, and returns the rows of the copula's speed."""
    rows, speeds, ratios, held = [], [], [], []
    for site, (_, lead) in SITES.items():
        (auto, evidence, seconds), copula = trained(site, folder), trained(site, folder, method="copula")[0]
        past, later = split(auto, lead)
        peers = [scored(later, found)[0] for found in level_peers.forecasts(past, later, LEVELS).values()]
        loss, coverage = scored(later, quantiles_of(auto, later))
        ratios.append(loss / min(*peers, QUOTED[site]))
        held.append(coverage)
        ours = cell(*scored(later, quantiles_of(copula, later))), cell(loss, coverage), f"{ratios[-1]:.2f}"
        rows.append([site, *peers, QUOTED[site], *ours, "no" if evidence.failures else "yes", round(seconds)])
        speeds += [speed(site, copula)] if lead == LEAD else []
    columns = ["site", "raw", "linear", "log linear", "trees", "best quoted", "`copula`", "`auto`", "ratio"]
    print_table("Mean pinball loss (90% interval's coverage)", [*columns, "accepted", "training, CPU s"], rows)
    print(f"\n`auto` scores {geometric_mean(ratios):.3f} of the best peer, and {max(ratios):.2f} at its worst site.")
    print(f"It covers {np.mean(held):.1%} on average, and {min(held):.1%} at least.")
    return speeds


def ensemble_skill(folder: Path) -> None:
    model, evidence, seconds = trained(ENSEMBLE_SITE, folder, members=MEMBERS)
    past, later = split(model, LEAD)
    members, rng = np.array(later["members"].tolist()), np.random.default_rng(0)
    found = {
        "the members' own quantiles": np.quantile(members, LEVELS, axis=1).T,
        "log linear, with their mean and spread": level_peers.with_members(past, later, LEVELS),
        "`auto`, 11 members": quantiles_of(model, later),
    }
    for count in (5, 2):
        fewer = summarise(rng.permuted(members, axis=1)[:, :count].tolist())
        found[f"`auto`, {count} of them"] = quantiles_of(
            model, later.assign(**dict(zip(SUMMARY, fewer.T, strict=True)))
        )
    found["`auto`, their median alone"] = quantiles_of(model, later.drop(columns=SUMMARY))
    fifths = pd.qcut(later["ensemble_spread"], 5, labels=False).to_numpy()
    rows = [
        [name, cell(*scored(later, own)), *(f"{scored(later[fifths == k], own[fifths == k])[1]:.0%}" for k in range(5))]
        for name, own in found.items()
    ]
    columns = ["forecast", "loss (coverage)", "narrowest fifth", "2", "3", "4", "widest"]
    print_table(f"{ENSEMBLE_SITE} at {LEAD:g} hours, and coverage by the members' spread", columns, rows)
    print(f"\nTraining took {seconds:.0f} CPU seconds.", *evidence.verdict())
    print(*(f"{check.name}: {check.detail}" for check in evidence.checks), sep="\n")


def window_skill(folder: Path) -> None:
    """The chance of passing a limit at any lead. A quick model of all the record's leads answers."""
    rows = []
    for site, keys in (("neversink", {}), ("antlers", {}), ("merced", {}), (ENSEMBLE_SITE, {"members": MEMBERS})):
        model = trained(site, folder, all_leads=True, effort="quick", **keys)[0]
        past, later = split(model, None)
        limits = past["observed"].quantile(np.linspace(0.1, 0.9, 9)).tolist()
        body = {"model": "benchmark", "forecasts": as_forecasts(later), "thresholds": limits}
        answer: Any = KIND.routes[0].respond(model, LevelQuestion.model_validate(body))
        issue = later["issue_time"].to_numpy()
        by_lead = pd.DataFrame([one.exceedance for one in answer.predictions])
        happened = (later["observed"].groupby(issue).max().to_numpy()[:, None] > limits).ravel()
        ours = np.array([window.any_exceedance for window in answer.windows]).ravel()
        others = by_lead.groupby(issue).max(), 1 - (1 - by_lead).groupby(issue).prod()
        open_ = (ours > 0.1) & (ours < 0.9)
        means = [own[open_].mean() for own in (happened, ours, *(other.to_numpy().ravel() for other in others))]
        rows.append([site, int(open_.sum()), *(f"{mean:.0%}" for mean in means)])
    columns = ["site", "cases", "happened", "`any_exceedance`", "likeliest lead", "leads independent"]
    print_table("Passing a decile of the record at any lead, where the chance is 10% to 90%", columns, rows)


def speed(name: str, model: Any, count: int = 10_000) -> list[Any]:
    """Forecasts spread evenly over the fitted range, in January at one lead."""
    months = model.spec.season_start_months
    season = seasons_of_days(months)[0]
    fits = {fit["season"]: fit for fit in model.state.settings["copula"]["fits"] if fit["lead_hours"] == LEAD}
    fit = fits.get(season_names(months)[season]) or fits["all year"]
    low, high = model.state.arrays["forecast_range"][model.leads.tolist().index(LEAD), season]
    forecasts = np.random.default_rng(0).uniform(low, high, count)
    columns = {"issue_time": pd.Timestamp("2025-01-01"), "lead_hours": LEAD, "forecast": forecasts, "initial": np.nan}
    cases = RawForecasts.of(pd.DataFrame(columns))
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
    known = {"bb1": ([[0.8], [2.0]], True), "gaussian": ([[0.9]], False)}
    with tempfile.TemporaryDirectory() as folder:
        speeds = skill(Path(folder))
        ensemble_skill(Path(folder))
        window_skill(Path(folder))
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
