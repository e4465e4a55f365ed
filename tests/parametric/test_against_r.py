"""survreg against R's and flexsurv's stored answers, which tests/r/parametric.R makes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parametric_judge import CORNERS, STORED, data_of

from pysurvfit import survreg

# R's derivative in the log scale has the wrong sign for an interval, and these all use it.
BY_SCALE = {f"residuals {kind}" for kind in ("dfbeta", "dfbetas", "ldcase", "ldresp", "ldshape")}


def thin(values):
    """The first rows, and a checksum of all that depends on their order."""
    values = np.asarray(values, float).reshape(len(values), -1)
    return np.append(values[:2], np.sin(np.arange(1, len(values) + 1)) @ values)


def faults_of_r(case, options):
    """What R gets wrong. test_likelihood.py checks those against a plain version."""
    dist, wrong = options.get("dist", "weibull"), set()
    if dist == "t":
        wrong.add("residuals deviance")
    if "pspline" in case["formula"] and "offset" in case["formula"]:
        # It leaves the offset out of a penalised model's fitted values.
        wrong |= {name for name in case["found"] if name.startswith(("predict", "residuals"))}
    if "interval2" in case["formula"] and case["data"] != "turbine":
        wrong |= {*BY_SCALE, "residuals matrix"}
        if dist in ("weibull", "exponential", "rayleigh", "extreme", "t"):
            wrong |= {"residuals response", "residuals deviance"}
        if options.get("robust") or "cluster" in case["formula"]:
            wrong |= {name for name in case["found"] if name.startswith(("vcov", "predict"))}
    return wrong


def answer(model, name):
    member, _, kind = name.partition(" ")
    if member == "terms":
        return thin(model.predict(type="terms"))
    if member == "predict":
        return thin(model.predict(type=kind, se_fit=True))
    return thin(model.residuals(kind)) if kind else np.ravel(getattr(model, member))


def label(case):
    return f"{case['formula']} {case['options'] or ''}"


@pytest.mark.parametrize("case", STORED["survreg"], ids=label)
def test_survreg(case):
    options = case["options"] or {}
    model = survreg(case["formula"], data_of(case["data"]), **options)
    # R leaves a text column's name out of its strata.
    assert [name.replace("[s=", "[") for name in model.vcov] == case["names"]
    for name in case["found"].keys() - faults_of_r(case, options):
        theirs = np.ravel(np.array(case["found"][name], float))
        # The residuals' checksum is a sum that nearly cancels.
        floor = abs(theirs).max() * (1e-6 if name.startswith("residuals") else 1e-8)
        assert_allclose(answer(model, name), theirs, 1e-6, floor, err_msg=name)


@pytest.mark.parametrize("case", STORED["flexsurv"], ids=label)
def test_flexsurv(case):
    model = survreg(case["formula"], data_of(case["data"]), **case["options"])
    # It is stored to ten digits.
    assert model.loglik[1] == pytest.approx(case["loglik"], abs=1e-7)
    own, times = model.table.loc[list(case["at"])], case["times"]
    assert_allclose(own["coef"], case["coef"], 1e-5)
    # flexsurv's Hessian is by finite differences.
    assert_allclose(own["std_err"], case["std_err"], 3e-3)
    curve = model.curves({name: [value] for name, value in case["at"].items()})
    assert_allclose(np.ravel(curve.predict(times)), case["survival"], 1e-5)
    assert_allclose(np.ravel(curve.hazard(times)), case["hazard"], 1e-5)
    assert_allclose(curve.rmst(max(times))["rmst"], case["rmst"], 1e-5)
    assert_allclose(curve.quantile([0.1, 0.4])["quantile"], case["quantile"], 1e-5)


@pytest.mark.parametrize("case", STORED["printouts"], ids=label)
def test_printouts(case, lung):
    def lines(text):
        """Without the counts of steps and of rows, where ours says more."""
        kept = (" ".join(line.split()) for line in text)
        return [line for line in kept if line and not line.startswith(("Number of", "n="))]

    model = survreg(case["formula"], lung, **(case["options"] or {}))
    for ours, theirs in ((model, case["short"]), (model.summary(), case["long"])):
        assert lines(str(ours).splitlines())[1:][: len(lines(theirs))] == lines(theirs)


def test_a_spline_is_printed_and_tested_as_in_r(lung):
    model = survreg("Surv(time, status) ~ sex + pspline(age, theta = 0.8)", lung)
    text = " ".join(str(model).split())
    assert "linear -0.012 0.00677 0.00677 3.14 1.00" in text
    assert "nonlin 3.21 3.62 0.46" in text
    assert "Degrees of freedom for terms= 0.5 1.0 4.6 1.0" in text
    assert_allclose(model.anova().iloc[2, 1:], [7.0466, 4.0867, 0.139935], 2e-5)
    assert list(model.tests.index) == ["likelihood"]


def test_a_robust_variance_keeps_the_allowance_for_a_penalty(lung):
    model = survreg("Surv(time, status) ~ sex + pspline(age, theta = 0.8)", lung, robust=True)
    # R's sandwich, and what its model-based variance has beyond its var2.
    assert model.vcov.iloc[0, 0] == pytest.approx(0.8404908**2 + 1.1507779**2 - 0.78719**2, 1e-5)
    assert " 0.840" in str(model)


def test_only_open_intervals():
    k = 5.0 + 5 * (CORNERS["id"] % 4)
    rows = CORNERS.assign(left=k.where(CORNERS.time > k), right=k.where(CORNERS.time <= k))
    model = survreg("Surv(left, right, type = 'interval2') ~ x", rows, dist="lognormal")
    found = model.coef["x"], model.scale, model.loglik[1]
    assert_allclose(found, [-0.3596809, 0.9438644, -70.38709], 1e-6)


@pytest.mark.parametrize(("robust", "error"), [(None, 0.1072705), (True, 0.1553715)])
def test_fractional_weights_are_robust_only_if_asked(robust, error):
    model = survreg("Surv(time, status) ~ x", CORNERS, weights="w", robust=robust)
    assert_allclose(model.table.loc["x", ["coef", "std_err"]], [-0.6113106, error], 1e-6)


def test_where_flexsurv_finds_no_start():
    on_age = survreg("Surv(age, age + time / 4, status) ~ x", CORNERS, dist="spline", k=2)
    assert on_age.loglik[1] > -174.9038
    cubed = survreg("Surv(time^3, status) ~ 1", CORNERS, dist="gompertz")
    shape, rate = -1.058826e-4, 2.017875e-4
    assert_allclose(cubed.table["coef"], [np.log(rate), shape], 1e-6)
    assert cubed.curves().predict([np.inf]).iloc[0, 0] == pytest.approx(np.exp(rate / shape), 1e-5)
