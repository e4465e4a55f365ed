"""jensen, cheng and dikta, against published values and their formulas written out."""

import numpy as np
import pytest
import slow

from pysurvfit import Surv, _core, simulate, survfit
from pysurvfit._errors import InputError
from pysurvfit._estimators.marginal import average

CREDIT = "Surv(time, status) ~ amount + age"
BANDWIDTH = {"amount": 1000, "age": 8}
MONTHS = [12, 24, 36, 48]


@pytest.mark.parametrize(
    ("method", "options", "expected"),
    [
        ("dikta", {}, [0.914193, 0.702501, 0.500230, 0.261168]),
        ("jensen", {"bandwidth": BANDWIDTH}, [0.912734, 0.653782, 0.400083, 0.165441]),
        ("jensen", {"bandwidth": BANDWIDTH, "stype": 2}, [0.915606, 0.673228, 0.444560, 0.226180]),
        ("cheng", {"bandwidth": BANDWIDTH}, [0.913972, 0.657835, 0.416583, 0.194093]),
    ],
)
def test_credit(credit, method, options, expected):
    found = survfit(CREDIT, credit, method=method, **options).summary(MONTHS).to_frame()
    assert found.surv.tolist() == pytest.approx(expected, abs=5e-7)
    if options.get("stype"):
        errors = [0.009597, 0.019436, 0.027091, 0.025952]
        assert found.std_err.tolist() == pytest.approx(errors, abs=5e-7)


def plain_average(data, weights, method, stype, tau):
    """The curve, its error and that of its area, from a row of `weights` for each row of data."""
    time, status, n = data.time.to_numpy(), data.status.to_numpy(), len(data)
    times = np.unique(time)
    at_risk = weights @ (time[:, None] >= times)
    steps = (weights * status) @ (time[:, None] == times) / np.where(at_risk > 0, at_risk, 1)
    ratio = weights.sum(axis=1) / at_risk[np.arange(n), np.searchsorted(times, time)]
    jump = (status * ratio)[:, None] * (time[:, None] <= times)

    def curve(h):
        return np.cumprod(1 - h, axis=-1) if stype == 1 else np.exp(-np.cumsum(h, axis=-1))

    if method == "jensen":
        values = curve(steps)
        surv, noise = values.mean(axis=0), values * jump
    else:
        surv = curve(steps.mean(axis=0))
        values, noise = surv * np.cumsum(steps, axis=1), surv * jump
    widths = np.diff(np.minimum(times, tau), append=tau)
    variance = (noise**2).mean(axis=0) + values.var(axis=0)
    area_variance = ((noise @ widths) ** 2).mean() + (values @ widths).var()
    return surv, np.sqrt(variance / n), np.sqrt(area_variance / n)


def assert_plain(fit, data, weights, method="jensen", stype=1):
    surv, std_err, area_std_err = plain_average(data, weights, method, stype, 1.6)
    assert fit.surv == pytest.approx(surv, abs=1e-12)
    assert fit.std_err[surv > 1e-12] == pytest.approx(std_err[surv > 1e-12], abs=1e-9)
    assert fit.rmst(1.6).std_err.item() == pytest.approx(area_std_err)


def weights_of(x, bandwidth, kernel="gaussian"):
    return np.array([slow.kernel_weights(x, row, bandwidth, kernel) for row in np.asarray(x)])


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("stype", [1, 2])
@pytest.mark.parametrize("method", ["jensen", "cheng"])
def test_mixed_covariates(method, stype, ties):
    data = slow.random_rows(2, ties=ties)
    data["x"] = data.x.round(1)
    weights = weights_of(data[["x", "y"]], [0.5, 0.9]) * np.equal.outer(
        *[(data.g == "a").values] * 2
    )
    formula = "Surv(time, status) ~ x + g + y"
    fit = survfit(formula, data, method=method, stype=stype, bandwidth=[0.5, 0.9])
    assert_plain(fit, data, weights, method, stype)


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("kernel", [name for name in slow.KERNELS if name != "silverman"])
def test_kernels_in_many_batches(kernel, portable, monkeypatch):
    monkeypatch.setattr(average, "_PAIRS_PER_TILE", (1, 1))
    if portable:
        monkeypatch.setattr(average, "average", pytest.importorskip(f"{_core.__name__}.average"))
    data = slow.random_rows(3)
    fit = survfit("Surv(time, status) ~ x", data, method="jensen", kernel=kernel, bandwidth=0.2)
    assert_plain(fit, data, weights_of(data[["x"]], 0.2, kernel))


def test_a_bandwidth_matrix():
    data, root = slow.random_rows(4), np.array([[0.8, 0.3], [0.3, 0.5]])
    fit = survfit("Surv(time, status) ~ x + y", data, method="jensen", bandwidth=root @ root)
    assert_plain(fit, data, weights_of(data[["x", "y"]] @ np.linalg.inv(root), 1))


def test_categories_give_the_mean_of_kaplan_meier_curves(lung):
    fit = survfit("Surv(time, status) ~ factor(sex)", lung, method="jensen")
    groups = survfit("Surv(time, status) ~ sex", lung).predict(fit.time)
    assert fit.surv == pytest.approx(groups.to_numpy() @ [138 / 228, 90 / 228])
    assert "strata(" in str(fit)
    assert "follow-up ends" not in str(fit)


def test_a_category_that_ends_early_is_pointed_out():
    data = {"time": [1, 2, 3, 4], "status": [1, 0, 1, 1], "g": list("aabb")}
    fit = survfit("Surv(time, status) ~ g", data, method="jensen")
    assert fit.surv == pytest.approx([3 / 4, 3 / 4, 1 / 2, 1 / 4])
    assert "follow-up ends at time 2." in str(fit)


@pytest.mark.parametrize("rule", ["cv", "plugin", "bootstrap"])
def test_other_rules_are_berans(rule):
    formula, data = "Surv(time, status) ~ x", slow.random_rows(1)
    ours, berans = (survfit(formula, data, method=m, bandwidth=rule) for m in ("jensen", "beran"))
    assert ours.bandwidth == berans.bandwidth


def test_default_bandwidths(credit):
    def bandwidth(formula, **options):
        return list(survfit(formula, credit, method="jensen", **options).bandwidth.values())

    assert bandwidth(CREDIT) == pytest.approx([517.965, 2.98052], rel=1e-5)
    one = "Surv(time, status) ~ age"
    assert bandwidth(one) == pytest.approx([2.98052 * 1000 ** (1 / 5 - 1 / 3)], rel=1e-5)
    assert bandwidth(one, bandwidth="nrd") == pytest.approx([2.98052], rel=1e-5)


@pytest.mark.parametrize(
    ("method", "kernel", "bandwidth"),
    [
        ("jensen", "gaussian", None),
        ("jensen", "gaussian", 2),
        ("jensen", "uniform", None),
        ("jensen", "epanechnikov", None),
        ("cheng", "cauchy", None),
    ],
)
def test_the_grid_errs_by_less_than_1e_4(method, kernel, bandwidth, monkeypatch):
    data = simulate.dependent_censoring(average.MOST_EXACT_POINTS + 1).data
    options = {"method": method, "kernel": kernel, "bandwidth": bandwidth}
    grid = survfit("Surv(time, status) ~ z", data, **options)
    monkeypatch.setattr(average, "MOST_EXACT_POINTS", len(data))
    exact = survfit("Surv(time, status) ~ z", data, **options)
    assert ["on a grid" in str(fit) for fit in (grid, exact)] == [True, False]
    for name in ("surv", "std_err"):
        assert 0 < np.nanmax(np.abs(getattr(grid, name) - getattr(exact, name))) < 1e-4


@pytest.mark.parametrize(
    ("method", "kernel"), [("jensen", "gaussian"), ("jensen", "uniform"), ("cheng", "cauchy")]
)
def test_so_does_the_grid_of_two_covariates(method, kernel, monkeypatch):
    data = simulate.dependent_censoring(average.MOST_EXACT_POINTS + 1).data
    data["w"] = data["z"] + np.random.default_rng(0).exponential(size=len(data))
    options = {"method": method, "kernel": kernel}
    grid = survfit("Surv(time, status) ~ z + w", data, **options)
    monkeypatch.setattr(average, "MOST_EXACT_POINTS", len(data))
    exact = survfit("Surv(time, status) ~ z + w", data, **options)
    assert ["on a grid" in str(fit) for fit in (grid, exact)] == [True, False]
    assert 0 < np.abs(grid.surv - exact.surv).max() < 1e-4


def test_a_curve_ends_at_exactly_zero_if_the_last_rows_fail():
    data = {"time": [0, 0, 1, 1], "status": [0, 0, 1, 1], "x": [0, 3, 0, 0], "w": [4, 3, 3, 2]}
    fit = survfit("Surv(time, status) ~ x", data, method="jensen", weights="w")
    assert fit.surv.tolist() == [1, 0]


def test_cheng_is_labelled_a_bound(credit):
    bound = survfit(CREDIT, credit, method="cheng")
    assert np.all(bound.surv <= survfit(CREDIT, credit, method="jensen", stype=2).surv)
    assert "lower bound" in bound.estimand
    assert "lower bound" in bound.plot().get_ylabel()


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("x", {"kernel": "silverman"}, "negative weights"),
        ("g", {"kernel": "uniform"}, "nothing to act on"),
        ("g", {"bandwidth": "nrd"}, "nothing to act on"),
        ("x", {"conf_type": "likelihood"}, "no confidence intervals"),
        ("x * y", {}, "interaction"),
    ],
)
def test_bad_options(terms, options, message):
    with pytest.raises(InputError, match=message):
        survfit(f"Surv(time, status) ~ {terms}", slow.random_rows(0), method="jensen", **options)


def test_hopeless_sizes_are_refused(monkeypatch):
    monkeypatch.setattr(average, "MOST_PAIRS", 100)
    with pytest.raises(InputError, match="many hours"):
        survfit("Surv(time, status) ~ x + y", slow.random_rows(0), method="jensen")


@pytest.mark.parametrize("terms", ["1", "x + g"])
@pytest.mark.parametrize("ties", [False, True])
def test_dikta_and_its_full_variance(terms, ties):
    data = slow.random_rows(5, ties=ties)
    time, ones = data.time.to_numpy(), np.ones(len(data))
    design = np.column_stack([ones, time, data.x, data.g == "b"])[:, : 2 if terms == "1" else 4]
    coef, covariance = slow.logistic(design, data.status.to_numpy())
    chance = 1 / (1 + np.exp(-design @ coef))
    fit = survfit(f"Surv(time, status) ~ {terms}", data, method="dikta")
    assert fit.event_model.coef.tolist() == pytest.approx(coef)
    assert fit.surv == pytest.approx(slow.curve(time, chance, ones, fit.time))
    slopes = design * (chance * (1 - chance))[:, None]
    variance = slow.presmoothed_variance(time, chance, ones, slopes, covariance, fit.time)
    assert fit.std_err == pytest.approx(fit.surv * np.sqrt(variance))


def test_koziol_green():
    fit = survfit(Surv([1, 2, 3, 4], [1, 0, 1, 1]), method="dikta", event_model="1")
    assert fit.surv == pytest.approx(np.cumprod([13 / 16, 9 / 12, 5 / 8, 1 / 4]))
    assert len(fit.summary().to_frame()) == 4


def test_dikta_without_censoring_is_the_empirical_curve():
    assert survfit(Surv([1, 2, 2, 4]), method="dikta").surv == pytest.approx([0.75, 0.25, 0])


def test_dikta_says_what_it_cannot_do(lung):
    with pytest.warns(UserWarning, match="separation"):
        survfit(Surv([1, 2, 3, 4], [1, 1, 0, 0]), method="dikta")
    fit = survfit("Surv(time, status) ~ age", lung, method="dikta", event_model="log(time)")
    assert "leaves out age" in str(fit)
