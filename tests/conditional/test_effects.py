"""screen, importance, the plots of effects, and the event model's check."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import slow
from numpy.testing import assert_allclose

from pysurvfit import screen, survfit
from pysurvfit._inference import subsets

X, XY = "Surv(time, status) ~ x", "Surv(time, status) ~ x + y"


@pytest.fixture
def rows():
    return slow.random_rows(0, 300)


def plain_curve(rows, point, times):
    k = slow.kernel_weights(rows[["x", "y"]], np.array(point), 0.8)
    return slow.curve(rows["time"], rows["status"] * k, k, times)


def test_screen_matches_plain_regressions(rows, monkeypatch):
    monkeypatch.setattr(subsets, "_MOST_NUMBERS_AT_ONCE", 30)
    rows = rows.assign(u=rows.x + rows.y**2, v=1e9 + rows.x * rows.y)
    found = pickle.loads(pickle.dumps(screen("Surv(time, status) ~ .", rows)))
    columns = rows.drop(columns=["time", "status"]).assign(g=rows.g == "b").astype(float)
    columns = columns.rename(columns={"g": "g=b"}).assign(v=rows.v - 1e9)
    pd.testing.assert_frame_equal(found.correlation, columns.corr())

    def r2(names):
        design = np.column_stack([np.ones(300), columns[list(names)]])
        return 1 - np.linalg.lstsq(design, rows["time"])[1][0] / np.var(rows["time"]) / 300

    for size, table in found.subsets.groupby("size"):
        expected = sorted(combinations(columns, size), key=r2, reverse=True)[:3]
        assert list(table["covariates"]) == expected
        assert_allclose(table["r2"], list(map(r2, expected)))
    design = np.column_stack([np.ones(300), rows["time"], columns])
    coef, covariance = slow.logistic(design, rows["status"].to_numpy())
    assert_allclose(found.wald["z"][1:], (coef / np.sqrt(np.diag(covariance)))[1:], rtol=1e-5)
    assert "ignores censoring" in " ".join(str(found).split())
    assert_allclose(found.plot().images[0].get_array(), columns.corr())
    assert_allclose(found.plot("subsets").lines[0].get_ydata(), found.subsets["r2"])


def test_screen_with_weights_and_redundant_columns(rows):
    rows, formula = rows.assign(twice=2 * rows.x, one=1), XY + " + twice + one"
    with pytest.warns(UserWarning, match="constant.*'one'"):
        found = screen(formula, rows, weights="w")
    assert list(found.subsets["covariates"][3:]) == [("x", "y"), ("y", "twice")]
    repeated = screen(XY, rows.loc[rows.index.repeat(rows["w"])])
    assert found.subsets["r2"].max() == pytest.approx(repeated.subsets["r2"].max())
    assert found.wald["coef"].isna().tolist() == [False] * 4 + [True] * 2
    assert "NA" in str(found)


def test_screen_refuses_what_it_cannot_do(rows):
    wide = rows.assign(**{f"z{j}": np.sin(rows.index * (j + 1.0)) for j in range(30)})
    found = screen("Surv(time, status) ~ .", wide)
    assert "up to 26 covariates" in str(found)
    with pytest.raises(ValueError, match="up to 26 covariates, and there are 34"):
        _ = found.subsets
    for right, message in [("1", "no covariate"), ("x + strata(g)", "no strata")]:
        with pytest.raises(ValueError, match=message):
            screen(f"Surv(time, status) ~ {right}", rows)


def test_importance_is_the_exact_area(rows):
    found = survfit("Surv(time, status) ~ y + x", rows, method="beran", bandwidth=0.8).importance()
    assert list(found.columns) == ["covariate", "shift", "area"]
    assert list(found["covariate"]) == ["x", "x", "y", "y"]
    times, centre = np.unique(rows["time"]), rows[["x", "y"]].median()
    for name, shift, area in found.itertuples(index=False):
        moved = centre + (centre.index == name) * shift * rows[name].std()
        gaps = np.abs(plain_curve(rows, moved, times) - plain_curve(rows, centre, times))
        assert area == pytest.approx(gaps[:-1] @ np.diff(times))


def test_importance_with_strata_and_functions(rows):
    rows = rows.assign(z=np.exp(rows.x))
    fit = survfit("Surv(time, status) ~ log(z) + strata(g)", rows, method="beran", bandwidth=2)
    found = fit.importance(-3)
    assert list(found["strata"]) == ["g=a", "g=b"]
    assert_allclose(found["shift"], (rows.z.min() - rows.z.median()) / rows.z.std())
    pd.testing.assert_frame_equal(fit.importance(-3, {"g": "a"}), found[:1])


def test_plots_show_the_curves(rows):
    fit = survfit(XY, rows, method="beran", bandwidth=0.8, newdata={"x": 0.2, "y": 0.3})
    ax = fit.plot_effect(1, "x")
    x, surv = ax.lines[0].get_data()
    assert surv[7] == pytest.approx(plain_curve(rows, [x[7], 0.3], [1])[0])
    assert (ax.get_title("left"), len(ax.collections)) == ("At y=0.3", 2)
    x, surv = fit.plot_effect(1, newdata={"x": 1}).lines[1].get_data()
    assert surv[7] == pytest.approx(plain_curve(rows, [1, 0.3 + x[7] * rows.y.std()], [1])[0])

    def cell(ax, row, column):
        mesh = ax.collections[0]
        corners = mesh.get_coordinates()[row : row + 2, column : column + 2]
        return corners.mean(axis=(0, 1)), mesh.get_array()[row, column]

    (time, y), surv = cell(fit.plot_surface("y"), 20, 30)
    assert surv == pytest.approx(plain_curve(rows, [0.2, y], [time])[0])
    point, surv = cell(fit.plot_surface(time=1), 20, 30)
    assert surv == pytest.approx(plain_curve(rows, point, [1])[0])
    fit.plot_surface("x", "surface").figure.canvas.draw()


def test_gebauers_plots_say_what_they_show(rows):
    fit = survfit(X, rows, method="gebauer", bandwidth=1)
    assert "observed time" in fit.plot_effect(1).get_ylabel()
    assert "observed time" in fit.plot_surface().figure.axes[1].get_ylabel()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.plot_effect(1, "g"), "'g' is not known.*'x', 'y'"),
        (lambda fit: fit.plot_effect([]), "one or more finite"),
        (lambda fit: fit.plot_surface(), "one covariate and no time"),
        (lambda fit: fit.plot_surface("x"), "one stratum"),
        (lambda fit: fit.importance(newdata={"x": [0, 1]}), "2 rows"),
        (lambda fit: fit.importance(newdata={"x": 0, "Y": 0}), "'Y'.*Did you mean 'y'"),
    ],
)
def test_bad_requests(rows, call, message):
    with pytest.raises(ValueError, match=message):
        call(survfit(XY + " + strata(g)", rows, method="beran", bandwidth=1))


def event_model(rows, terms, **options):
    return survfit(
        X, rows, method="iglesias", bandwidth=1, event_model=terms, **options
    ).event_model


def with_status(seed, logit):
    rows = slow.random_rows(seed, 200)
    return rows.assign(status=np.random.default_rng(seed + 99).logistic(size=200) < logit(rows))


def test_the_check_keeps_its_level():
    samples = (with_status(seed, lambda f: f.x - f.time) for seed in range(60))
    pvalues = [event_model(rows, "time + x").check(49).pvalue for rows in samples]
    assert np.mean(pvalues) == pytest.approx(0.5, abs=0.1)
    assert np.mean(np.less_equal(pvalues, 0.1)) <= 0.2


def test_the_check_finds_where_the_model_fails():
    rows = with_status(0, lambda f: 1.5 * f.x**2 - 1.5)
    check = event_model(rows, "time + x").check(199)
    assert check.pvalue == check.table.loc["x", "pvalue"] == 1 / 200
    assert "does not fit" in str(check)
    assert event_model(rows, "time + I(x^2)").check(199).pvalue > 0.05


def test_the_check_ignores_order_and_repeats(rows):
    repeated = rows.loc[rows.index.repeat(rows["w"])][::-1]
    tables = [
        event_model(rows, "time + x", weights="w").check(50).table,
        event_model(repeated, "time + x").check(50, workers=2).table,
    ]
    pd.testing.assert_frame_equal(*tables)
    assert event_model(rows.assign(status=1), "x").check().pvalue == 1


def test_the_event_models_plot(rows):
    rows = rows.assign(x=rows.w)
    seen, fitted = event_model(rows, "1").plot("x").lines
    assert_allclose(seen.get_ydata(), rows.groupby("x")["status"].mean())
    assert_allclose(fitted.get_ydata(), rows["status"].mean())
