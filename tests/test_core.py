"""Each compiled routine against a plain version."""

from importlib import import_module

import numpy as np
import pytest
import slow
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from pysurvfit import _core, _ordering, coxph, survfit
from pysurvfit._core import likelihood
from pysurvfit._estimators.risk import risk_sums
from pysurvfit._formula.column import Column
from pysurvfit._kernels.shapes import KERNELS
from pysurvfit._kernels.smoother import Smoother
from pysurvfit._ordering import break_ties, count_below, merge_near_ties, sort_rows, sort_values
from pysurvfit._sample import Sample
from pysurvfit._types import blockwise

RANDOM = np.random.default_rng(1)
TO_SORT = {
    "distinct": RANDOM.normal(size=5000),
    "tied": RANDOM.integers(-3, 9, 5000).astype(float),
    "last bits": np.append(1 + RANDOM.integers(0, 50, 5000) * 2e-16, [-1e300, 1e300]),
    "signed zeros": np.array([0.0, -0.0, 5e-324, 0.0, -5e-324, -0.0]),
    "infinite": np.append(RANDOM.normal(size=5000), [np.inf, -np.inf] * 3),
    "many, skewed": np.exp(8 * RANDOM.normal(size=60_000)).round(2),
    "crowded buckets": np.append(1 + RANDOM.random(40_000) * 1e-9, [-5.0, 1e9]),
    "one": np.array([2.0]),
}


@pytest.mark.parametrize("values", TO_SORT.values(), ids=TO_SORT)
def test_sorting_is_a_stable_argsort(values):
    rows, ordered = sort_values(values)
    assert_array_equal(rows, np.argsort(values, kind="stable"))
    assert_array_equal(ordered, np.sort(values))
    group = np.arange(len(values)) % 3
    assert_array_equal(sort_rows(values, group, 3, False)[0], np.lexsort((values, group)))


def test_breaking_ties_is_a_lexsort():
    keys = list(np.random.default_rng(0).integers(0, 4, (3, 300)))
    order, starts = break_ties(np.arange(300) == 0, keys)
    assert_array_equal(order, np.lexsort(keys[::-1]))
    assert starts.sum() == len(np.unique(np.array(keys), axis=1).T)


@pytest.mark.filterwarnings("ignore:timefix merged")
def test_near_ties_chain_and_scale_with_the_mean():
    assert_array_equal(merge_near_ties(np.array([2e-8, 0, 1e-8, 4e-8])), [0, 0, 0, 4e-8])
    assert_array_equal(merge_near_ties(np.array([1e6 + 0.01, 1e6, 1e6 + 1])), [1e6, 1e6, 1e6 + 1])


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("delayed", [False, True])
def test_risk_sums_and_recursions(ties, delayed):
    rows = slow.random_rows(2, ties=ties).sort_values("time")
    time = rows["time"].to_numpy()
    random = np.random.default_rng(3)
    # Masses this far apart would be lost by any subtraction.
    mass, share = np.exp(random.normal(0, 30, len(time))), random.random(len(time))
    start = time - random.exponential(size=len(time)) if delayed else None
    sample = Sample(bounds=np.array([0, len(time)]), time=time, event=time > 0, start=start)
    sums = risk_sums(sample, mass, share)
    entry = start if delayed else -np.inf
    distinct, d, r, _ = slow.risk_sums(time, mass * share, mass, entry)
    assert_allclose([sums.time, sums.events, sums.at_risk], [distinct, d, r], rtol=1e-13)
    assert_allclose(sums.product_limit(), np.cumprod(1 - d / r), rtol=1e-10)
    assert_allclose(sums.nelson_aalen(), np.cumsum(d / r), rtol=1e-13)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("options", [{}, {"stype": 2}, {"stype": 2, "ctype": 2}])
def test_robust_variance_is_the_effect_of_nudging_each_cluster(ties, options):
    rows = slow.random_rows(4, 40, ties).assign(unit=np.arange(40) % 9, w=lambda f: f.w + 0.5)
    rows["start"] = rows["time"] - np.abs(rows["y"]) - 0.3

    def fit(weights):
        formula = "Surv(start, time, status) ~ cluster(unit)"
        return survfit(formula, rows, weights=weights, **options)

    nudges = [1e-6 * rows["w"] * (rows["unit"] == unit) for unit in range(9)]
    slopes = [(fit(rows["w"] + by).surv - fit(rows["w"] - by).surv) / 2e-6 for by in nudges]
    assert_allclose(fit(rows["w"]).std_err, np.linalg.norm(slopes, axis=0), atol=1e-8)


@pytest.mark.parametrize("kernel", KERNELS)
def test_kernel_weights_and_constants(kernel):
    rows = np.random.default_rng(5).normal(size=(301, 3))
    point, bandwidth = np.array([0.2, -0.1, 0.4]), np.array([1.5, 0.9, 2.0])
    smoother = Smoother(KERNELS[kernel], bandwidth)
    weights = smoother.weights(rows, point, smoother.locate(rows, point[None])[0][0])
    expected = slow.kernel_weights(rows, point, bandwidth, kernel)
    assert_allclose(weights / weights.max(), expected / expected.max(), rtol=1e-12, atol=1e-16)
    u = np.linspace(-300, 300, 1_200_001) + 2.5e-4
    assert np.trapezoid(slow.KERNELS[kernel](u) ** 2, u) == pytest.approx(
        KERNELS[kernel].roughness, rel=1e-5
    )


@pytest.mark.parametrize("size", [0, 5, 2**16, 2**16 + 1, 200_000])
def test_work_in_blocks(size):
    matrix, ordered = RANDOM.integers(0, 50, (size, 2)) / 2, np.arange(20.0).repeat(2)
    assert_array_equal(blockwise(np.subtract, matrix, matrix[::-1]), matrix - matrix[::-1])
    for side in ("left", "right"):
        expected = np.searchsorted(ordered, matrix[:, 0], side)
        assert_array_equal(count_below(ordered, matrix[:, 0], side), expected)


def test_gaussian_weights_keep_their_digits_until_they_vanish():
    rows = np.append(np.linspace(0, 36, 5000), [37, 1e10, 1e100, 1e200])
    weights = Smoother(KERNELS["gaussian"], np.ones(1)).weights(rows[:, None], np.zeros(1), 0)
    assert weights[0] == 1
    assert_allclose(weights[:200], np.exp(-(rows[:200] ** 2) / 2), rtol=2e-15)
    assert_allclose(weights[:-4], np.exp(-(rows[:-4] ** 2) / 2), rtol=2e-13)
    assert weights[-4:].tolist() == [0, 0, 0, 0]


@pytest.mark.filterwarnings("ignore:The data barely reach")
@pytest.mark.parametrize("unit", _core.lanes.vector_units())
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("method", ["beran", "iglesias", "gebauer"])
def test_vector_and_portable_paths_agree(kernel, method, unit, monkeypatch):
    rows = slow.random_rows(6, 400)
    fit = survfit("Surv(time, status) ~ x + y", rows, method=method, kernel=kernel, bandwidth=1)
    assert _core.widest_lanes is not _core.lanes
    monkeypatch.setattr(_core, "widest_lanes", import_module(f"{_core.lanes.__name__}{unit}"))
    wide = fit.predict([0.2, 1, 3], rows[:40])
    monkeypatch.setattr(_core, "widest_lanes", _core.lanes)
    assert_allclose(fit.predict([0.2, 1, 3], rows[:40]), wide, rtol=0, atol=1e-12)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("spread", [0, 1, 4])
@pytest.mark.parametrize("delayed", [False, True])
def test_likelihood_solver(ties, spread, delayed):
    rows = slow.random_rows(7, 700, ties)
    b = np.exp(-spread * rows["y"] ** 2)
    b *= b.sum() / (b**2).sum()
    start = rows["time"] - 0.5 - rows["x"] ** 2 if delayed else -np.inf
    _, d, r, _ = slow.risk_sums(rows["time"], rows["status"] * b, b, start)
    d, r = d[d > 1e-6], r[d > 1e-6]
    lower, upper = np.empty((2, len(d)))
    likelihood.product_limits(d, r, np.ones(len(d), np.uint8), slow.CRITICAL, lower, upper)
    checked = np.unique(np.r_[:8, 8 : len(d) : 9, len(d) - 1])
    expected = [slow.likelihood_limits(d[: k + 1], r[: k + 1]) for k in checked]
    assert_allclose(np.column_stack([lower, upper])[checked], expected, rtol=0, atol=2e-7)


def test_binomial_solver():
    failed = np.array([0.3, 1, 7.5, 20, 39, 40])
    lower, upper = np.empty((2, len(failed)))
    likelihood.binomial_limits(failed, 40, slow.CRITICAL, lower, upper)
    expected = [slow.likelihood_limits(np.array([d]), np.array([40.0])) for d in failed]
    assert_allclose(np.column_stack([lower, upper]), expected, rtol=0, atol=1e-9)
    assert upper[-1] == pytest.approx(1 - np.exp(-slow.CRITICAL / 80))


def test_a_cox_tail_on_many_distinct_times():
    random = np.random.default_rng(0)
    rows = {"t": random.exponential(size=12_000), "x": random.normal(size=12_000)}
    curves = survfit(coxph("Surv(t) ~ x", rows), method="grama", threshold=1)
    assert_allclose(curves.predict([0.5, 2]).squeeze(), np.exp([-0.5, -2]), atol=0.02)


@pytest.mark.parametrize("terms", ["1", "g"])
def test_times_on_a_grid_are_counted_as_they_would_be_sorted(terms, monkeypatch):
    random, size = np.random.default_rng(0), 30_000
    # Tenths that differ by rounding alone, of either sign, and both zeros.
    time = random.integers(0, 40, size) * 0.1 + random.choice([0, 0.1, 0.7], size)
    rows = {"time": time * random.choice([-1, 1], size), "status": random.random(size) < 0.6}
    rows |= {"g": random.integers(0, 3, size)}

    def results():
        with pytest.warns(UserWarning, match="negative"):
            fit = survfit(f"Surv(time, status) ~ {terms}", rows)
        return fit.to_frame(), fit.table, _ordering.sort_rows(rows["time"], rows["g"], 3, True)

    frame, table, order = results()
    assert np.array_equal(_ordering.sort_values(time)[0], np.argsort(time, kind="stable"))
    monkeypatch.setattr(_ordering, "_MANY_VALUES", 10**9)
    expected = results()
    assert_frame_equal(frame, expected[0], rtol=1e-12)
    assert_frame_equal(table, expected[1], rtol=1e-12)
    assert all(map(np.array_equal, order, expected[2], strict=True))


@pytest.mark.parametrize("size", [1, 7, 8, 21])
@pytest.mark.parametrize("odd", [-9.5, 9.5, np.nan, np.inf, -(2**62)])
def test_a_columns_extremes_wherever_they_lie(size, odd):
    for place in range(size):
        values = np.where(np.arange(size) == place, odd, np.arange(size) % 5 - 2)
        if odd == np.inf:
            values[place - 1] = -np.inf
        column = Column("x", "number", values)
        assert_array_equal(column.extremes, [values.min(), values.max()])
        assert (column.missing() is not None) == np.isnan(odd)
