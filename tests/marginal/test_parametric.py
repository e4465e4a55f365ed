"""Exponential and Weibull fits, against R's survreg and a likelihood written out."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from pysurvfit import Surv, survfit
from pysurvfit._errors import InputError

# From survreg(Surv(time, status) ~ 1, lung, dist=), on all rows and on sex == 2: the parameters
# with their errors and the log likelihood; then the 0.9 quantile, and the error of its logarithm.
SURVREG = [
    (
        "weibull",
        "1",
        [417.758665, 1.31684017, 24.7045391, 0.0822107353, -1153.85119],
        787.027202,
        0.0703402410,
    ),
    (
        "weibull",
        "sex",
        [520.479761, 1.57336207, 45.8113638, 0.171683918, -382.910794],
        884.344495,
        0.111297219,
    ),
    (
        "exponential",
        "1",
        [421.775758, 1 / 421.775758, 32.8351982, 32.8351982 / 421.775758**2, -1162.33818],
        971.174572,
        0.0778498944,
    ),
]


@pytest.mark.parametrize(("method", "terms", "coef", "quantile", "error"), SURVREG)
def test_survreg(lung, method, terms, coef, quantile, error):
    fit = survfit(f"Surv(time, status) ~ {terms}", lung, method=method)[-1]
    assert fit.coef.iloc[0].tolist() == pytest.approx(coef, rel=1e-7)
    assert fit.quantile(0.9)["quantile"].item() == pytest.approx(quantile, rel=1e-7)
    slope = fit.density(quantile).iloc[0, 0] * quantile
    assert fit.summary(quantile).to_frame().std_err.item() / slope == pytest.approx(error, rel=1e-7)


def test_delayed_entry_against_a_direct_maximum():
    random = np.random.default_rng(0)
    life, start = 3 * random.weibull(1.7, 400), random.uniform(-1, 3, 400).clip(0)
    life, start = life[life > start], start[life > start]
    stop, status = np.minimum(life, start + 2), life < start + 2

    def loglik(scale, shape):
        model = stats.weibull_min(shape, scale=scale)
        seen = np.where(status, model.logpdf(stop), model.logsf(stop))
        return np.sum(seen - model.logsf(start))

    fit = survfit(Surv(start, stop, status), method="weibull")
    found = optimize.minimize(lambda p: -loglik(*p), [2, 1], method="Nelder-Mead", tol=1e-9)
    assert fit.coef.loc["all", ["scale", "shape", "loglik"]].tolist() == pytest.approx(
        [*found.x, -found.fun]
    )

    def gradient(function, at):
        steps = 1e-4 * np.eye(2)
        return np.array([function(*(at + d)) - function(*(at - d)) for d in steps]) / 2e-4

    covariance = np.linalg.inv(-gradient(lambda *p: gradient(loglik, np.array(p)), found.x))
    for tau in (1, 4, np.inf):

        def area(scale, shape, tau=tau):
            return integrate.quad(lambda t: np.exp(-((t / scale) ** shape)), 0, tau)[0]

        slope = gradient(area, found.x)
        expected = [area(*found.x), np.sqrt(slope @ covariance @ slope)]
        assert fit.rmst(tau).loc[0, ["rmst", "std_err"]].tolist() == pytest.approx(expected, 1e-5)

    rate = survfit(Surv(start, stop, status), method="exponential").coef.rate.item()
    assert rate == pytest.approx(status.sum() / np.sum(stop - start))


def test_density_and_hazard(lung):
    fit = survfit("Surv(time, status) ~ 1", lung, method="weibull")
    model, times = stats.weibull_min(1.31684017, scale=417.758665), [-1, 0, 50, 2000]
    assert fit.density(times)["all"].tolist() == pytest.approx(model.pdf(times))
    assert fit.hazard(times)["all"].tolist() == pytest.approx(model.pdf(times) / model.sf(times))
    assert fit.density(np.inf).iloc[0, 0] == 0


@pytest.mark.parametrize("shape", [0.02, 1e5])
def test_extreme_shapes(shape):
    time = 7 * (-np.log(np.arange(0.5, 2000) / 2000)) ** (1 / shape)
    fit = survfit(Surv(time), method="weibull", timefix=False)
    assert fit.coef["shape"].item() == pytest.approx(shape, rel=2e-3)
    assert fit.table["median"].item() == pytest.approx(np.median(time), rel=0.02)
    assert fit.rmst(3).rmst.item() == pytest.approx(np.minimum(time, 3).mean(), rel=2e-3)


@pytest.mark.parametrize(
    ("method", "start", "stop", "status", "cause"),
    [
        ("exponential", None, [1, 2], [0, 0], "no events"),
        ("exponential", None, [0, 0], [1, 0], "every time is 0"),
        ("weibull", None, [1, 2], [0, 0], "no events"),
        ("weibull", None, [1, 2, 2], [0, 1, 1], "every event is at the last time"),
        ("weibull", None, [0, 2, 3], [1, 1, 1], "event at time 0"),
        ("weibull", [1, 1, 1], [1.1, 1.2, 50], [1, 1, 0], "falls faster"),
    ],
)
def test_a_likelihood_with_no_maximum_spares_the_other_groups(method, start, stop, status, cause):
    good = pd.DataFrame({"start": 0, "stop": [1, 3, 4], "status": 1, "g": "good"})
    odd = pd.DataFrame({"start": start or 0, "stop": stop, "status": status, "g": "odd"})
    formula = f"Surv({'start, ' if start else ''}stop, status) ~ g"
    with pytest.warns(UserWarning, match=f"In g=odd: .*no maximum.*{cause}"):
        fit = survfit(formula, pd.concat([good, odd]), method=method)
    assert fit.coef.loc["g=odd"].isna().all()
    assert fit.hazard([-1, 1])["g=odd"].isna().all()
    assert fit.table["median"].isna().tolist() == [False, True]
    assert fit[0].surv == pytest.approx(survfit(formula, good, method=method).surv)


def test_entry_before_zero_is_refused():
    with pytest.raises(InputError, match="enters at -1"):
        survfit(Surv([-1, 0], [2, 3], [1, 1]), method="weibull")
