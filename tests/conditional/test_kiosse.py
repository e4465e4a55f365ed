"""The local-linear curve, and the warnings of points that the data do not support."""

import pickle

import numpy as np
import pandas as pd
import pytest
import slow
from numpy.testing import assert_allclose

from pysurvfit import survfit

X, XY = "Surv(time, status) ~ x", "Surv(time, status) ~ x + y"


def test_credit(credit):
    fit = survfit("Surv(time, status) ~ amount + age", credit, method="kiosse", bandwidth=[1000, 8])
    found = fit.predict([12, 24, 36, 48], {"amount": 3000, "age": 35}).iloc[:, 0]
    assert_allclose(found, [0.963820, 0.753089, 0.517149, 0.220726], atol=5e-7)


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "cauchy"])
@pytest.mark.parametrize("names", [["x"], ["x", "y"], ["x", "y", "w"]])
@pytest.mark.parametrize("ties", [False, True])
def test_curves_match_the_plain_version(kernel, names, ties):
    rows, point = slow.random_rows(1, 200, ties), np.array([1.4, -0.5, 1])[: len(names)]
    formula, newdata = (
        f"Surv(time, status) ~ {'+'.join(names)}",
        dict(zip(names, point, strict=True)),
    )
    fit = survfit(formula, rows, method="kiosse", kernel=kernel, bandwidth=1.8, newdata=newdata)
    k = slow.kernel_weights(rows[names], point, 1.8, kernel)
    near = rows[k > 0]
    w = slow.local_linear_weights(near[names], point, k[k > 0])
    assert w.min() < 0
    expected = slow.repaired_curve(near["time"], near["status"], w)
    assert_allclose(fit.summary().to_frame()["surv"], expected, atol=1e-10)
    assert fit.table["n"].item() == pytest.approx(1 / np.sum(w**2))


def test_a_matrix_bandwidth():
    rows, matrix = slow.random_rows(2), np.array([[1.0, 0.6], [0.6, 0.8]])
    fit = survfit(XY, rows, method="kiosse", bandwidth=matrix, newdata={"x": 0, "y": 0})
    x = rows[["x", "y"]].to_numpy()
    w = slow.local_linear_weights(x, 0, np.exp(-np.sum(x @ np.linalg.inv(matrix) * x, axis=1) / 2))
    expected = slow.repaired_curve(rows["time"], rows["status"], w)
    assert_allclose(fit.summary().to_frame()["surv"], expected, atol=1e-10)


def test_it_corrects_the_edge_and_its_errors_match_the_spread():
    estimates = {"beran": [], "kiosse": []}
    for seed in range(100):
        random = np.random.default_rng(seed)
        x = random.uniform(size=400)
        life, limit = random.exponential(1 / np.array([0.3 + 2 * x, 0.2 + 0.6 * x]))
        rows = {"time": np.minimum(life, limit), "status": life <= limit, "x": x}
        for method, found in estimates.items():
            fit = survfit(X, rows, method=method, bandwidth=0.2, newdata={"x": 0})
            assert (np.diff(fit.surv, prepend=1, append=0) <= 0).all()
            last = np.searchsorted(fit.time, 1) - 1
            found.append((fit.surv[last] - np.exp(-0.3), fit.std_err[last]))
    beran, kiosse = (np.transpose(found) for found in estimates.values())
    assert abs(kiosse[0].mean()) < abs(beran[0].mean()) / 3
    assert kiosse[1].mean() == pytest.approx(kiosse[0].std(), rel=0.2)


@pytest.mark.parametrize("conf_type", ["log-log", "bootstrap"])
def test_units_order_and_repeats_change_nothing(conf_type):
    rows = slow.random_rows(7, ties=True)
    repeated = rows.loc[rows.index.repeat(rows["w"])].sample(frac=1, random_state=0)
    options = {"method": "kiosse", "conf_type": conf_type, "n_boot": 20}
    fit = pickle.loads(pickle.dumps(survfit(XY, rows, weights="w", bandwidth=1, **options)))
    other = survfit(XY, repeated.assign(x=repeated.x * 1e9), bandwidth=[1e9, 1], **options)
    for name in ("surv", "std_err", "lower", "upper"):
        assert_allclose(getattr(fit, name), getattr(other, name), atol=1e-8)


@pytest.mark.parametrize("y", [lambda f: 3 * f.x - 1, lambda f: 2.0], ids=["collinear", "constant"])
def test_a_singular_fit_is_berans(y):
    rows = slow.random_rows(3).assign(y=y)
    with pytest.warns(UserWarning, match="constant or collinear.*singular"):
        fit = survfit(XY, rows, method="kiosse", bandwidth=1)
    beran = survfit(XY, rows, method="beran", bandwidth=1)
    assert_allclose(fit.predict([0.2, 0.5, 1]), beran.predict([0.2, 0.5, 1]))


@pytest.mark.parametrize("method", ["beran", "kiosse", "iglesias", "gebauer"])
def test_a_point_that_the_data_barely_reach(method):
    rows = slow.random_rows(4, 300)
    rows.loc[:2, ["x", "status"]] = [[5.9, 1], [6, 1], [6.1, 1]]
    fit = survfit(X, rows, method=method, kernel="gaussian", bandwidth=0.3)
    assert "Warning" not in str(fit)
    with pytest.warns(UserWarning, match="barely reach x=6: .* fewer than 5 effective subjects"):
        curves = fit.curves({"x": [0, 6]})
    assert "Warning: The data barely reach x=6" in str(curves)


def test_the_warning_follows_the_effective_size():
    rows = pd.DataFrame({"time": np.arange(1.0, 201), "status": 1, "x": np.arange(200.0)})
    options = {"method": "beran", "kernel": "uniform", "bandwidth": 2.2}
    assert survfit(X, rows, newdata={"x": 9}, **options).table["n"].item() == pytest.approx(5)
    with pytest.warns(UserWarning, match="barely reach"):
        survfit(X, rows, newdata={"x": 9.5}, **options)
    survfit(X, rows, weights=[2] * 200, newdata={"x": 9.5}, **options)
    with pytest.warns(UserWarning, match="barely reach"):
        survfit(X, rows, weights=[2.5] * 200, newdata={"x": 9.5}, **options)


@pytest.mark.parametrize("method", ["beran", "kiosse"])
def test_no_events_near_the_point(method):
    rows = slow.random_rows(5, 300).assign(status=lambda f: f.status * (f.x < 0))
    with pytest.warns(UserWarning, match="Almost no events are near x=1,"):
        fit = survfit(X, rows, method=method, bandwidth=0.2, newdata={"x": 1})
    assert fit.predict(1).iloc[0, 0] > 0.999


def test_what_it_cannot_do_is_refused():
    rows = slow.random_rows(6)
    with pytest.raises(ValueError, match="weights are negative"):
        survfit(X, rows, method="kiosse", bandwidth=1, conf_type="likelihood")
    with pytest.raises(ValueError, match="cannot honour left truncation"):
        survfit("Surv(time / 2, time, status) ~ x", rows, method="kiosse")


def test_a_rare_category_is_barely_reached():
    rows = slow.random_rows(8).assign(g=lambda f: f.g.where(f.index > 2, "rare"), status=1)
    with pytest.warns(UserWarning, match="barely reach x=.*, g=rare"):
        survfit(X + " + g", rows, method="beran", newdata=rows[:1])


def test_counts_are_never_negative(lung):
    fit = survfit(
        "Surv(time, status) ~ age", lung, method="kiosse", bandwidth=5, newdata={"age": 42}
    )
    assert min(fit.n_risk.min(), fit.n_event.min(), fit.n_censor.min()) >= 0
    assert fit.n_risk[0] == pytest.approx(fit.table["n"].item())


@pytest.mark.filterwarnings("ignore:Too few|The data|The covariates|Almost no")
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("x + y", {}),
        ("x + y", {"kernel": "epanechnikov", "stype": 2}),
        ("x + g", {"weights": "count", "kernel": "cauchy"}),
        ("x + y + g", {"weights": "share", "categories": "smooth"}),
        ("x + I(2 * x)", {}),
    ],
)
def test_many_curves_at_once_are_those_made_one_by_one(terms, options):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"x": random.normal(size=150), "y": random.normal(size=150)}).assign(
        time=random.exponential(size=150).round(1),
        status=random.random(150) < 0.7,
        g=random.choice(["a", "b"], 150),
        count=random.integers(1, 4, 150),
        share=random.uniform(0.5, 2, 150),
    )
    fit = survfit(f"Surv(time, status) ~ {terms}", rows, method="kiosse", bandwidth=0.6, **options)
    new, times = rows[:40].assign(x=rows["x"] * 2), [1, -1, 0, 0.35, 2, 9]
    alone = pd.concat([fit.predict(times, new.iloc[[k]]) for k in range(len(new))], axis=1)
    assert_allclose(fit.predict(times, new), alone, atol=1e-8)
