"""survreg's tables, comparisons and plots, and what it says of bad input."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from parametric_judge import data_of
from scipy import stats

from pysurvfit import compare_distributions, survfit, survreg
from pysurvfit._errors import InputError

LIFE = "Surv(time, status) ~ "


@pytest.mark.parametrize(
    ("options", "heading"),
    [
        ({"dist": "weibull"}, "Time ratio"),
        ({"dist": "gamma"}, "Inverse time ratio"),
        ({"dist": "gompertz"}, "Hazard ratio"),
        ({"dist": "spline", "link": "odds"}, "Odds ratio"),
        ({"dist": "gaussian"}, "Difference"),
    ],
)
def test_a_ratio_is_what_its_heading_says(lung, options, heading):
    model = survreg(LIFE + "factor(sex)", lung, **options)
    curves = model.curves({"sex": [1, 2]})
    men, women = curves.quantile(0.3)["quantile"]
    hazard, odds = curves.hazard(200).iloc[0], 1 / curves.predict(200).iloc[0] - 1
    wanted = {
        "Time ratio": women / men,
        "Inverse time ratio": men / women,
        "Hazard ratio": hazard.iloc[1] / hazard.iloc[0],
        "Odds ratio": odds.iloc[1] / odds.iloc[0],
        "Difference": women - men,
    }[heading]
    assert model.contrast({"sex": 2}, {"sex": 1}).estimate.item() == pytest.approx(wanted)
    assert model.to_table()[f"{heading} (95% CI)"].iloc[1].startswith(f"{wanted:.2f}"[:3])
    assert model.plot().get_xlabel().startswith(heading)


def test_a_terms_standard_error_is_its_distance_times_the_coefficients(lung):
    model = survreg(LIFE + "age + sex", lung)
    wanted = abs(lung.age - lung.age.mean()) * model.table.std_err["age"]
    assert_allclose(model.predict(type="terms", se_fit=True)["se_fit", "age"], wanted)


@pytest.mark.parametrize("response", ["Surv(time, status)", "Surv(left, right, type='interval2')"])
def test_weighted_dfbetas_summed_by_cluster_make_the_robust_variance(response):
    rows = data_of("medium")
    model = survreg(f"{response} ~ x + cluster(site)", rows, weights="w")
    sums = model.residuals("dfbeta", collapse=rows.site, weighted=True)
    assert list(sums.index) == list(range(1, 13))
    assert_allclose(sums.T @ sums, model.vcov)


def test_anova_between_distributions(lung):
    fits = [survreg(LIFE + "sex", lung, dist=dist) for dist in ("exponential", "weibull")]
    # Twice the difference between R's log likelihoods.
    assert_allclose(fits[0].anova(fits[1]).iloc[1, 1:3], [17.8960, 1], 1e-4)
    with pytest.warns(UserWarning, match="Neither model is nested"):
        fits[1].anova(survreg(LIFE + "sex + age", lung, dist="lognormal"))
    with pytest.raises(InputError, match="228 rows and another 227"):
        fits[1].anova(survreg(LIFE + "sex + ph.ecog", lung))


def test_a_comparison_lists_the_fit_that_fails(lung):
    with pytest.warns(UserWarning, match="problem with 'exponential'"):
        found = compare_distributions(LIFE + "age + strata(sex)", lung)
    table = found.table
    assert "the scale is fixed" in table.problem["exponential"]
    assert list(table.index) == [*found.fits, "exponential"]
    assert len(table) == 7
    assert table.aic.dropna().is_monotonic_increasing
    assert table.loglik["weibull"] == pytest.approx(-1150.8, abs=0.05)
    assert_allclose(table.bic, np.log(228) * table.df - 2 * table.loglik)


def test_a_comparison_draws_each_fit_over_kaplan_meier(lung):
    dists = {"2 knots": {"dist": "spline", "k": 2}, "lognormal": {}}
    found = compare_distributions(LIFE + "1", lung, dists)
    steps, *lines = found.plot(xmax=2000).lines
    assert_allclose(steps.get_ydata()[1:], survfit(LIFE + "1", lung).surv)
    for line, (name, model) in zip(lines, found.fits.items(), strict=True):
        assert line.get_label() == f"{name} (AIC {model.aic:.1f})"
        assert line.get_xydata()[-1] == pytest.approx(
            [2000, model.curves().predict(2000).iloc[0, 0]]
        )


def test_the_fit_is_straight_on_probability_paper():
    model = survreg("Surv(time) ~ 1", {"time": [2, 3, 7, 11]}, dist="lognormal")
    ax = model.plot_probability()
    points, line = ax.lines
    assert_allclose(points.get_xydata(), [[2, 12.5], [3, 37.5], [7, 62.5], [11, 87.5]])
    law = stats.lognorm(model.scale, scale=np.exp(model.coef.item()))
    assert_allclose(line.get_ydata(), 100 * law.cdf(line.get_xdata()))
    drawn = ax.transData.transform(line.get_xydata())
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(1)


def test_probability_paper_has_turnbulls_estimate_of_inspection_data():
    rows = {"left": [0, 10, 20, 30], "right": [10, 20, 30, None], "n": [2, 5, 8, 5]}
    model = survreg("Surv(left, right, type = 'interval2') ~ 1", pd.DataFrame(rows), weights="n")
    points = model.plot_probability().lines[0].get_xydata()
    assert_allclose(points, [[10, 10], [20, 35], [30, 75]], 1e-5)


def test_probability_paper_moves_times_to_the_mean_covariates():
    rows = data_of("medium").assign(status=1)
    model = survreg(LIFE + "x", rows)
    moved = rows.time * np.exp(-model.coef["x"] * (rows.x - rows.x.mean()))
    assert_allclose(model.plot_probability().lines[0].get_xdata(), np.unique(moved))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time - 11, status) ~ age", {}, r"0 or less in 4 rows \(56, 72, 78, 107\).*subset="),
        ("Surv(time, 0 * status) ~ age", {}, "no events among the 228 rows"),
        ("Surv(time, 0 * status, type = 'left') ~ age", {}, "All 228 rows are left-censored"),
        ("Surv(time, factor(status)) ~ age", {}, "competing risks"),
        (LIFE + "age + frailty(inst)", {}, r"only in coxph.*cluster\(inst\)"),
        (LIFE + "strata(sex)", {"dist": "spline"}, "a spline has none"),
        (LIFE + "age", {"dist": "llogis"}, "called 'loglogistic'"),
        (LIFE + "age", {"dist": "weibul"}, "Did you mean 'weibull'"),
        (LIFE + "age", {"init": [1]}, "a finite number for each"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_errors_name_their_cause(lung, formula, options, message):
    with pytest.raises(InputError, match=message):
        survreg(formula, lung, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 2}, "k= has no meaning for dist='weibull'"),
        ({"dist": "exponential", "scale": 2}, "scale= has no meaning"),
        ({"dist": "spline", "scale": "odds"}, "link='odds'"),
    ],
)
def test_an_option_that_does_not_apply_is_refused(lung, options, message):
    with pytest.raises(TypeError, match=message):
        survreg(LIFE + "age", lung, **options)


def test_a_lazy_frame_is_refused():
    with pytest.raises(InputError, match=r"survreg needs each row.*lazy frame"):
        survreg(LIFE + "1", pl.LazyFrame({"time": [1, 2], "status": [1, 1]}))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (LIFE + "age + I(2 * age)", r"No coefficient can be estimated for 'I\(2 \* age\)'"),
        ("Surv(time, status == 2 & sex == 1) ~ factor(sex)", "has no events at '2'.*Merge levels"),
        ("Surv(time, time - (age > 80), type = 'interval2') ~ 1", "2 rows.*position 78, 148"),
        ("Surv(0 * time + 5, status == 2) ~ 1", r"do not determine 'Log\(scale\)'"),
    ],
)
def test_warnings_name_their_cause_and_reach_the_printout(lung, formula, message):
    with pytest.warns(UserWarning, match=message) as raised:
        model = survreg(formula, lung)
    assert str(raised[-1].message) in " ".join(str(model).split())


def test_a_fit_that_is_no_distribution_says_so():
    even = np.linspace(0.01, 1, 50)
    with pytest.warns(UserWarning, match="generalised gamma is at its boundary"):
        survreg("Surv(t) ~ 1", {"t": even}, dist="gengamma")
    with pytest.warns(UserWarning, match="hazard is negative from time"):
        survreg("Surv(t) ~ 1", {"t": np.append(10 + even, 1000 + 100 * even)}, dist="spline", k=4)
