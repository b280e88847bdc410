"""The shared loop over folds, on a model whose leaks are easy to see: it forecasts the mean of what it was given."""

import numpy as np

from training.crossvalidation import CASE, CrossValidation, Folds

LABELS = np.repeat([0, 1, 2, 3], 3)


def means(observed, folds, masks=None):
    def fit(training):
        (masks if masks is not None else []).extend(training)
        return [observed[mask].mean() if mask.any() else None for mask in training]

    return CrossValidation(folds, fit, lambda mean, cases: {"mean": np.full(len(cases), mean)})


def debiased(observed):
    def combine(fold, inner, own):
        return {"mean": own["mean"] + np.median(observed[inner[CASE]] - inner["mean"])}

    return means(observed, Folds(LABELS)).nested(combine)["mean"]


def test_a_fold_is_forecast_from_the_others():
    found = means(np.array([1.0, 3, 5, 7]), Folds(np.array([1, 0, 1, 0]))).held_out()
    assert (found[CASE].tolist(), found["mean"].tolist()) == ([0, 1, 2, 3], [5, 3, 5, 3])


def test_a_folds_outcomes_move_every_nested_forecast_but_its_own():
    observed = np.random.default_rng(0).lognormal(size=12)
    moved = debiased(np.where(LABELS == 2, 5 * observed, observed)) != debiased(observed)
    assert moved.tolist() == (LABELS != 2).tolist()


def test_nesting_fits_each_set_of_cases_once():
    masks = []
    crossed = means(np.arange(12.0), Folds(LABELS), masks)
    crossed.nested(lambda fold, inner, own: own)
    crossed.held_out()
    assert len(masks) == len({mask.tobytes() for mask in masks}) == 10


def test_cases_that_overlap_a_held_out_fold_are_neither_learned_nor_calibrated_on():
    folds = Folds(LABELS, begins=np.arange(12), ends=np.arange(12) + 2)
    assert np.flatnonzero(folds.without(1)).tolist() == [0, 8, 9, 10, 11]
    assert means(np.arange(12.0), folds).held_out(hiding=[1])[CASE].tolist() == [0, 8, 9, 10, 11]


def test_a_fold_that_cannot_be_fitted_is_left_out():
    assert means(np.arange(3.0), Folds(np.zeros(3, int))).held_out() == {}
