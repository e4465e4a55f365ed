"""The estimators for paired lifetimes give the right numbers."""

import re
from functools import cache, partial
from itertools import product

import numpy as np
import pytest
import slow_bivariate as slow
from bivariate_data import EYES, METHODS, TWO, as_frame, draw, fit_arrays, fit_frame, places
from numpy.testing import assert_allclose, assert_array_equal

from pysurvfit import simulate, survfit
from pysurvfit._core import pair_sweep
from pysurvfit._estimators.bivariate import cross_hazards, surface

close = partial(assert_allclose, rtol=0, atol=1e-12)
TIES = pytest.mark.parametrize("ties", [False, True], ids=["distinct", "tied"])


@pytest.mark.parametrize(
    ("method", "options", "point", "value"),
    [
        ("dabrowska", {}, (24, 24), 0.557975),  # as R's mhazard
        ("prentice-cai", {}, (24, 24), 0.558563),  # as R's mhazard
        ("lin-ying", {}, (24, 24), 0.585573),
        ("campbell-foldes", {}, (24, 24), 0.583299),
        ("tsai", {"bandwidth": 6}, (36, 12), 0.631764),
        ("hanley-parnes", {}, (36, 12), 0.635741),
    ],
)
def test_diabetic_eyes(method, options, point, value):
    fit = survfit(TWO, EYES, method=method, **options)
    assert fit.predict(*point) == pytest.approx(value, abs=5e-7)


def test_burke_warns_of_short_follow_up():
    with pytest.warns(UserWarning, match=r"total mass of 0\.248.*far too high"):
        fit = survfit(TWO, EYES, method="burke")
    assert fit.predict(24, 24) == pytest.approx(0.808691, abs=5e-7)
    assert fit.diagnostics["total_mass"].item() == pytest.approx(0.248, abs=5e-4)
    assert "far too high" in " ".join(repr(fit).split())


def test_figure_413_of_the_thesis():
    time = np.array([[1, 3], [2, 2], [3, 1], [4, 4]])
    event = np.array([[0, 0], [1, 1], [1, 0], [0, 1]])
    fit = fit_arrays(time, event, "campbell-foldes")
    middles = [0.5, 1.5, 2.5, 3.5, 4.5]
    sixths = [[6, 6, 4, 2, 0], [6, 6, 4, 2, 0], [4, 3, 4, 2, 0], [4, 3, 4, 2, 0], [0] * 5]
    close(fit.grid(middles, middles).T, np.array(sixths) / 6)
    # Along s it rises from 1/2 to 2/3, and the cells at (1, 2) and (2, 4) each have mass -1/6.
    assert fit.diagnostics["largest_rise"].item() == pytest.approx(1 / 6)
    assert fit.diagnostics["negative_mass"].item() == pytest.approx(1 / 3)


def test_figure_414_of_the_thesis():
    time = np.array([[1, 3], [2, 2], [3, 1], [4, 4]])
    event = np.array([[0, 0], [1, 1], [1, 0], [0, 1]])
    fit = fit_arrays(time, event, "campbell-foldes", path="yx")
    middles = [0.5, 1.5, 2.5, 3.5, 4.5]
    sixths = [[6, 6, 4, 2, 0], [6, 6, 3, 3, 0], [4, 4, 4, 4, 0], [4, 4, 4, 4, 0], [0] * 5]
    close(fit.grid(middles, middles).T, np.array(sixths) / 6)


LITERAL = [
    ("dabrowska", {}),
    ("prentice-cai", {}),
    ("lin-ying", {}),
    ("hanley-parnes", {}),
    ("tsai", {}),
    ("tsai", {"bandwidth": 0}),
    *(("tsai", {"bandwidth": 1, "kernel": kernel}) for kernel in slow.KERNELS),
    *(
        (method, {"path": path, "stype": stype})
        for method, path, stype in product(("campbell-foldes", "burke"), (None, (1, 0)), (1, 2))
    ),
]


@TIES
@pytest.mark.parametrize(("method", "options"), LITERAL, ids=str)
def test_closed_forms_match_their_formulas(method, options, ties):
    literal = getattr(slow, method.replace("-", "_"))
    for seed, n in enumerate((2, 7, 24)):
        time, event, _ = draw(n, seed, ties, common=method == "hanley-parnes")
        points = places(time, 25)
        fit = fit_arrays(time, event, method, **options)
        close(fit.predict(*points.T), [literal(time, event, p, **options) for p in points])


@pytest.mark.parametrize("method", ["dabrowska", "prentice-cai"])
def test_the_portable_sweep_matches_the_widest(method, monkeypatch):
    widest = survfit(TWO, EYES, method=method).grid()
    monkeypatch.setattr(cross_hazards, "pair_sweep", pair_sweep)
    close(survfit(TWO, EYES, method=method).grid(), widest)


@TIES
def test_reduced_sample(ties):
    time, event, limit = draw(30, 1, ties)
    points = places(np.vstack([time, limit]), 200)
    fit = fit_arrays(time, event, "reduced-sample", censor_times=tuple(limit.T))
    expected = [slow.reduced_sample(time, event, point, limit) for point in points]
    assert np.isnan(expected).any()
    close(fit.predict(*points.T), expected)


@TIES
def test_hanley_parnes_bounds(ties):
    time, event, _ = draw(40, 3, ties, common=True)
    points, fit = places(time, 80), fit_arrays(time, event, "hanley-parnes")
    lower, upper = fit.bounds(*points.T)
    close(lower, [slow.hanley_parnes(time, event, point, lowest=True) for point in points])
    close(upper, fit_arrays(time, event, "tsai", bandwidth=0).predict(*points.T))
    assert (upper - lower).max() > 0.01
    # Campbell's iteration maximises the same likelihood.
    other = fit_arrays(time, event, "campbell", tol=1e-12).predict(*points.T)
    assert ((lower - 1e-6 <= other) & (other <= upper + 1e-6)).all()


@TIES
@pytest.mark.parametrize("method", ["campbell-foldes", "burke"])
@pytest.mark.parametrize("options", [{}, {"path": (2, 0, 1), "stype": 2}], ids=str)
def test_three_lifetimes(method, options, ties):
    time, event, _ = draw(40, 4, ties, dims=3)
    points, literal = places(time, 20) * [1, 0.5, 0.5], getattr(slow, method.replace("-", "_"))
    expected = [literal(time, event, point, **options) for point in points]
    assert np.count_nonzero(expected) > 5
    close(fit_arrays(time, event, method, **options).predict(*points.T), expected)


def test_a_large_tied_sample_recovers_the_truth():
    data = as_frame(*draw(60_000, 0, ties=True, common=True))
    s, t = np.array([[1, 2, 3], [1, 1, 2.5]])
    # The lifetimes are floored to halves, so outlasting s is lasting until s + 1/2.
    truth = simulate.bivariate_gamma(1).survival(s + 0.5, t + 0.5)
    for method in set(METHODS) - {"lin-ying"}:
        options = {"bandwidth": 0} if method == "tsai" else {}
        close(fit_frame(data, method, **options).predict(s, t), truth, atol=0.007, err_msg=method)
    # As published, Lin and Ying's does not.
    with pytest.warns(UserWarning, match="ties in these data lower it") as caught:
        biased = survfit(TWO, data, method="lin-ying")
    assert (biased.predict(s, t) < truth - 0.01).all()
    stated = float(re.search(r"as much as ([\d.]+)", str(caught[0].message))[1])
    close(stated, (survfit(TWO, data).grid() - biased.grid()).max(axis=None), atol=0.003)


@TIES
@pytest.mark.parametrize("method", ["tsai", "hanley-parnes", "campbell", "burke"])
def test_monotone_methods_never_rise(method, ties):
    for seed in range(5):
        data = as_frame(*draw(30, seed, ties, common=method == "hanley-parnes"))
        found = fit_frame(data, method).diagnostics.iloc[0]
        assert found["largest_rise"] == 0
        # Burke's floor at 0 can take mass from a rectangle.
        assert found["negative_mass"] == 0 or found["total_mass"] > 1


def test_paths_by_letters():
    time, event, _ = draw(40, 4, dims=3)
    fits = [fit_arrays(time, event, None, path=path) for path in ("zxy", (2, 0, 1))]
    assert fits[0].method == "campbell-foldes"
    assert_array_equal(*(fit.predict(*time.T) for fit in fits))


@TIES
def test_campbell_is_em_and_self_consistent(ties):
    time, event, _ = draw(20, 5, ties)
    (first, second), regions = slow.campbell_regions(time, event)

    def masses(fit):
        values = fit.grid(np.append(-1, first[:-1]), np.append(-1, second[:-1])).to_numpy()
        return np.diff(np.diff(values, axis=0, append=0), axis=1, append=0)

    cells = np.full(regions.shape[1:], 1 / regions[0].size)
    for _ in range(3):
        cells = slow.campbell_step(regions, cells)
    close(masses(fit_arrays(time, event, "campbell", max_iter=3)), cells)
    final = masses(fit_arrays(time, event, "campbell"))
    close(slow.campbell_step(regions, final), final, atol=1e-7)


@TIES
@pytest.mark.parametrize("seed", range(3))
def test_korwar_dahiya_solves_its_equation(seed, ties):
    time, event, _ = draw(22, seed, ties)
    points = places(time, 40)

    def stepped(surv):
        return [slow.korwar_dahiya_step(time, event, point, cache(surv)) for point in points]

    once = fit_arrays(time, event, "korwar-dahiya", max_iter=1)
    close(once.predict(*points.T), stepped(lambda *point: slow.empirical(time, point)))
    fit = fit_arrays(time, event, "korwar-dahiya")
    close(fit.predict(*points.T), stepped(cache(fit.predict)), atol=1e-9)


@TIES
def test_korwar_dahiya_with_one_lifetime_uncensored(ties):
    time, event, _ = draw(30, 6, ties)
    event[:, 0] = True
    points = places(time, 60)
    expected = [slow.campbell_foldes(time, event, point) for point in points]  # equation 2.1.2
    close(fit_arrays(time, event, "korwar-dahiya").predict(*points.T), expected, atol=1e-8)


@pytest.mark.parametrize("method", ["campbell", "korwar-dahiya"])
def test_stopping_short_is_reported(method):
    data = as_frame(*draw(60, 0, ties=True))
    with pytest.warns(UserWarning, match="did not converge in 2 iterations"):
        fit = survfit(TWO, data, method=method, max_iter=2)
    assert fit.diagnostics[["iterations", "converged"]].to_numpy().tolist() == [[2, False]]
    assert "did not converge" in repr(fit)
    assert survfit(TWO, data, method=method).diagnostics["converged"].item()


@TIES
@pytest.mark.parametrize("method", METHODS)
def test_no_censoring_gives_the_empirical_survival(method, ties):
    time, _, _ = draw(25, 7, ties)
    data = as_frame(time, np.ones(time.shape), np.full(time.shape, np.inf))
    fit = fit_frame(data, method)
    grid = fit.grid()
    expected = [[slow.empirical(time, (s, t)) for t in grid.columns] for s in grid.index]
    close(grid, expected)
    assert fit.diagnostics[["negative_mass", "largest_rise"]].to_numpy().tolist() == [[0, 0]]


@TIES
@pytest.mark.parametrize("method", METHODS)
def test_swapping_the_lifetimes_transposes(method, ties):
    arrays = draw(40, 8, ties, common=method == "hanley-parnes")
    path = {"path": "yx"} if method in ("campbell-foldes", "burke") else {}
    swapped = fit_frame(as_frame(*(array[:, ::-1] for array in arrays)), method, **path)
    close(swapped.grid().T, fit_frame(as_frame(*arrays), method).grid(), atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_weights_order_units_and_workers_change_nothing(method):
    data = as_frame(*draw(30, 9, ties=True, common=method == "hanley-parnes"))
    data["w"] = np.random.default_rng(0).integers(0, 4, len(data))
    repeated = data.loc[data.index.repeat(data["w"])].sample(frac=1, random_state=0)
    repeated[["time1", "time2", "censor1", "censor2"]] *= 7 / 3
    s, t = np.array([[0.2, 0.7, 1.2, 2.2], [1.7, 0.2, 1.2, 0.7]])
    columns = ["n_risk", "surv", "std_err", "lower", "upper"]
    one = fit_frame(data, method, weights="w", n_boot=10, workers=1).summary(s, t)
    two = fit_frame(repeated, method, n_boot=10, workers=2).summary(s * 7 / 3, t * 7 / 3)
    close(one.to_frame()[columns], two.to_frame()[columns])


@pytest.mark.parametrize("kernel", ["uniform", "epanechnikov"])
def test_rounding_does_not_move_the_edge_of_a_window(kernel):
    time, event, _ = draw(60, 2, ties=True)
    fits = [
        fit_arrays(time * unit, event, "tsai", bandwidth=unit, kernel=kernel) for unit in (1, 0.1)
    ]
    close(fits[0].grid().to_numpy(), fits[1].grid().to_numpy())


def test_near_ties():
    time, event, _ = draw(40, 2, ties=True, common=True)
    nudged = time * (1 + 1e-12 * np.random.default_rng(0).normal(size=time.shape))
    points = places(time, 50) + 0.1
    for method in ("dabrowska", "hanley-parnes"):
        close(*(fit_arrays(z, event, method).predict(*points.T) for z in (time, nudged)))
    # A lifetime on a much larger scale must not merge the other's times.
    scale = np.array([1e10, 1])
    apart = fit_arrays(time * scale, event, "dabrowska").predict(*(points * scale).T)
    close(apart, fit_arrays(time, event, "dabrowska").predict(*points.T))


@pytest.mark.parametrize("method", METHODS)
def test_short_calls_add_up_to_one_long_one(method, monkeypatch):
    data = as_frame(*draw(60, 10, common=method == "hanley-parnes"))
    axis = np.random.default_rng(0).uniform(0, 4, 12)
    whole = fit_frame(data, method).grid(axis, axis)
    monkeypatch.setattr(surface, "_POINTS_A_BLOCK", 50)
    monkeypatch.setattr(surface, "OPERATIONS_A_CALL", 100)
    close(fit_frame(data, method).grid(axis, axis), whole)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", [[(1, 1)], [(1, 0)], [(0, 1), (0, 0)], [(1, 0), (2, 0), (2, 0)]])
def test_degenerate_samples(method, rows):
    time, event = (np.repeat(column[:, None], 2, axis=1) for column in np.array(rows, float).T)
    fit = fit_frame(as_frame(time, event, time), method, n_boot=5)
    assert fit.predict(-1, -1) == 1
    assert fit.summary(-1, -1).to_frame()["n_risk"].item() == len(rows)
    assert fit.diagnostics["negative_mass"].item() == 0
    assert fit.marginal(0).table["n"].item() == len(rows)
    assert fit.predict([], []).shape == (0,)
    assert fit.summary([], []).to_frame().empty
