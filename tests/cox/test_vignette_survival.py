"""R's vignette "survival", of survival 3.8, step by step. The numbers are those that it prints.

Left out are the diagrams of `statefig`, and the timeline data of `Surv2`.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import chi2
from vignette_steps import DATA, DUMMY, assert_printed, data_set, mgus_with_causes, states

from pysurvfit import (
    cox_zph,
    coxph,
    datasets,
    surv_split,
    survcheck,
    survdiff,
    survfit,
    survreg,
    tmerge,
)

LIFE, STAYS = "Surv(time, status) ~ ", "Surv(tstart, tstop, {}) ~ trt"
OVARIAN = pd.read_csv(DATA / "ovarian.csv")


def test_one_event(lung):
    fit = survfit("Surv(futime, fustat) ~ resid.ds", OVARIAN)
    assert_printed(fit.rmst(730)[["rmst", "std_err"]], "666 35.4 463 62.1")
    summary = fit["resid.ds=2"].summary(np.arange(5) * 182.5, scale=365).to_frame()
    assert_printed(
        summary[["time", "n_risk", "surv", "std_err", "lower"]][3:],
        "1.5 4 0.375 0.130 0.190  2.0 4 0.375 0.130 0.190",
    )
    table = survfit(LIFE + "sex + ph.ecog", lung).table
    assert_printed(table["median"], "353 239 166 118 705 450 239")
    assert_printed(table.iloc[1], "71 54 239 207 363")
    assert_printed(survdiff(LIFE + "x", datasets.load("aml")).statistic, "3.4")


def test_repeated_events():
    valves = data_set("valveSeat")
    start = valves.groupby("id")["time"].shift(fill_value=0).astype(float)
    double = start == valves["time"]
    rows = valves.assign(
        time1=start - 0.01 * double,
        time2=valves["time"] - 0.01 * double.shift(-1, fill_value=False),
    )
    assert_printed(rows[["time1", "time2"]][5:7], "326.00 652.99 652.99 653.00")
    formula = "Surv(time1, time2, status) ~ 1"
    check = survcheck(formula, rows, id="id")
    assert check.problems.empty
    assert_printed(check.transitions, "24 17 24 24")
    assert survfit(formula, rows, id="id").n_event.sum() == 48
    curves = survfit("Surv(tstart, tstop, status) ~ treat", data_set("cgd"), id="id")
    assert curves.plot(fun="cumhaz", conf_int="bars").get_ylabel() == "Cumulative hazard"


def test_competing_risks():
    rows = {
        "time": [*range(1, 9), 6, 7, 8],
        "endpoint": states([1, 1, 2, 0, 1, 1, 3, 0, 2, 3, 0], "censor", "a", "b", "c"),
        "istate": ["entry"] * 11,
        "id": list("ABCDEFGHIJK"),
    }
    fit = survfit("Surv(time, endpoint) ~ 1", rows, id="id", istate="istate")
    assert fit.states == ("entry", "a", "b", "c")
    assert_printed(fit.predict([5, 7]), "0.623 0.2857 0.0909 0.000  0.208 0.3896 0.1948 0.208")
    fit = survfit("Surv(etime, event) ~ sex", mgus_with_causes())
    assert_printed(fit.rmst()["rmst"], "139.01247 122.97693 42.77078 31.82962 242.21675 269.19344")
    assert_printed(fit["sex=M"].rmst(424)["std_err"], "5.742051 4.185262 6.630760")
    # R's means for women run to 424, but their standard errors stop at the last woman's time.
    assert_printed(fit["sex=F"].rmst(394)["std_err"], "5.682211 4.495519 6.745244")


def myeloid_rows(myeloid):
    events = {"sct": "event(txtime)", "cr": "event(crtime)", "relapse": "event(rltime)"}
    prior = {"priorcr": "tdc(crtime)", "priortx": "tdc(txtime)"}
    rows = tmerge(
        myeloid[["id", "trt"]], myeloid, id="id", death="event(futime, death)", **events, **prior
    )
    return rows, rows.eval("cr + 2 * sct + 4 * relapse + 8 * death")


def test_myeloid_histories():
    myeloid = data_set("myeloid")
    assert_printed(myeloid_rows(myeloid)[1].value_counts().sort_index(), "325 453 363 1 226 320")
    myeloid["crtime"] -= myeloid["crtime"] == myeloid["txtime"]
    rows, code = myeloid_rows(myeloid)
    code, names = np.searchsorted([0, 1, 2, 4, 8], code), ("none", "CR", "SCT", "relapse", "death")
    rows = rows.assign(event=states(code, *names), cr2=states(code * (code != 2), *names))
    rows[["tstart", "tstop"]] *= 12 / 365.25
    table = survcheck("Surv(tstart, tstop, event) ~ 1", rows, id="id").transitions
    assert_printed(table[:4], "443 106 13 55 29  0 159 168 17 110  11 0 45 149 158  0 99 0 99 28")
    assert_allclose(survfit(STAYS.format("event"), rows, id="id").transitions.iloc[:, 1:], table)

    fit = survfit(STAYS.format("cr2"), rows, id="id")
    means = fit.rmst(48)
    assert_printed(means["rmst"], "7.1 5.6 16.3 21.2 0.0 0.0 4.3 5.5 20.2 15.6")
    assert_printed(means["std_err"], "0.78 0.65 1.13 1.12 0.00 0.00 0.56 0.61 1.10 1.01")
    influence = fit["trt=A"].residuals(48, "rmst")
    assert len(influence) == 317
    assert_printed(np.sqrt((influence**2).sum()), "0.78 1.13 0 0.56 1.10")

    rows["event2"] = states(
        np.where((code == 2) & (rows["priorcr"] == 1), 5, code), *names, "SCT after CR"
    )
    transplants = survfit(STAYS.format("event2"), rows, id="id", subset="priortx == 0")
    assert transplants.states == ("(s0)", *names[1:], "SCT after CR")


def test_cox_model_of_one_event(lung):
    terms = "age + sex + wt.loss"
    model = coxph(LIFE + terms, lung)
    assert_printed(model.coef, "0.0200882 -0.5210319 0.0007596")
    assert_printed(model.table["std_err"], "0.0096644 0.1743541 0.0061934")
    assert_printed(model.tests["statistic"], "14.67 13.98 14.24")
    assert "Concordance= 0.612  (se = 0.027 )" in str(model.summary())
    assert_printed(model.anova()["statistic"][1:], "5.2273 9.4268 0.0150")
    padded = coxph(LIFE + terms, lung, na_action="exclude")
    assert (len(model.residuals()), len(padded.residuals())) == (214, 228)
    stratified = coxph(LIFE + terms + " + strata(inst)", lung)
    assert_printed(stratified.coef, "0.0235 -0.5160 -0.0017")
    new = {"age": [50, 60], "sex": 1, "wt.loss": 5}
    sizes = map(
        len, (model.curves(new), stratified.curves(new), stratified.curves(new | {"inst": [6, 11]}))
    )
    assert list(sizes) == [2, 18 * 2, 2]
    assert_printed(cox_zph(model).table["statistic"], "0.5077 2.5489 0.0144 3.0051")
    assert_printed(
        model.anova(coxph(LIFE + terms + " + age * sex", lung)).iloc[1], "-672.88 0.3473 1 0.5557"
    )
    # R stops its search at 4.1 degrees of freedom, and prints that.
    spline = coxph(LIFE + "pspline(age, df = 4.09) + sex + wt.loss", lung)
    assert_printed(spline.table[["coef", "std_err"]][-2:], "-0.531 0.175 0.00056 0.00619")


def test_cox_model_of_repeated_events():
    cgd = data_set("cgd")
    cgd["inherit"] = pd.Categorical(cgd["inherit"], ["X-linked", "autosomal"])
    formula = "Surv(tstart, tstop, status) ~ treat + inherit + {}age + strata(hos.cat)"
    assert_printed(coxph(formula.format("steroids + "), cgd).coef, "-1.113 0.430 1.258 -0.036")
    model = coxph(formula.format(""), cgd)
    assert_printed(model.coef, "-1.089 0.406 -0.033")
    new = {"age": [6, 12, 6, 12], "inherit": "X-linked", "treat": ["placebo"] * 2 + ["rIFN-g"] * 2}
    assert len(model.curves(new)) == 4 * 4


def test_cox_model_of_competing_risks():
    mgus, terms = mgus_with_causes(), "I(age/10) + sex + mspike"
    model, single = (
        coxph(f"Surv(etime, event) ~ {terms}", mgus, id="id"),
        coxph(f"Surv(etime, event == 'pcm') ~ {terms}", mgus),
    )
    assert_printed(model.coef[:3], "0.1634692 -0.004987700 0.8839569")
    assert_printed(single.coef, "0.1635219 -0.005030024 0.8840781")
    assert_printed(model.table["exp_coef"][3:], "1.91 1.47 0.94")
    # Its figure shows that one less survival from the single model is far too high at 80.
    right, wrong = (
        model.predict_risk(DUMMY[2:], 240, state="pcm"),
        single.predict_risk(DUMMY[2:], 240),
    )
    assert (wrong > 2.5 * right).all(axis=None)


@pytest.fixture(scope="module")
def nafld():
    subjects, events = data_set("nafld1"), data_set("nafld3")
    rows = tmerge(subjects[["id", "age", "male"]], subjects, id="id", death="event(futime, status)")
    with pytest.warns(UserWarning, match="Left out 6 rows"):
        rows = tmerge(rows, events.query("event == 'nafld'"), id="id", nafld="tdc(days)")
    for name in ("diabetes", "htn", "dyslipidemia"):
        rows = tmerge(rows, events[events["event"] == name], id="id", **{name: "tdc(days)"})
    rows = tmerge(rows, events.query("event != 'nafld'"), id="id", comorbid="cumevent(days)")
    assert_printed(
        list(rows.attrs["tcount"]["comorbid"].values())[:9], "16078 0 0 0 4922 4 7 575 0"
    )
    levels = ("0mc", "1mc", "2mc", "3mc")
    return rows.assign(
        cstate=states(rows.eval("diabetes + htn + dyslipidemia"), *levels),
        event=states(
            np.where(rows["death"], 4, rows["comorbid"]), "censored", *levels[1:], "death"
        ),
        age1=rows["age"] + rows["tstart"] / 365.25,
        age2=rows["age"] + rows["tstop"] / 365.25,
    )


def test_cox_model_of_comorbidities(nafld):
    options = {"id": "id", "istate": "cstate"}
    check = survcheck("Surv(age1, age2, event) ~ 1", nafld, **options)
    assert_printed(check.transitions[:2], "1829 70 4 263 5705  0 1843 28 243 4567")
    formulas = [
        "Surv(age1, age2, event) ~ nafld + male",
        '"0mc":state("1mc", "2mc", "3mc") ~ nafld + male / common',
        "2:3 + 2:4 ~ nafld + male / common",
    ]
    model = coxph([*formulas, '0:"death" ~ male / common'], nafld, **options)
    assert list(model.coef.index[6:9]) == ["nafld_1:5", "male_1:5", "nafld_2:5"]
    printed = (
        "0.91467 0.17895 0.52075 0.24558 0.48493 0.14900 0.62990 0.32931 0.53438 0.55116 0.07224"
    )
    assert_printed(model.coef, printed)
    printed = (
        "0.06737 0.04822 0.05583 0.04990 0.06787 0.06506 0.22793 0.05465 0.14971 0.10695 0.09908"
    )
    assert_printed(model.table["std_err"], printed)
    assert_printed(
        model.coef_matrix.loc["male"], "0.179 0.179 0.246 0.179 0.246 0.149" + " 0.329" * 4
    )
    assert_printed(model.tests["statistic"], "448.4 436.2 520.2")
    summary = str(model.summary())
    assert "n= 22683, unique id= 17549, number of events= 6186" in summary
    assert "Concordance= 0.569  (se = 0.004 )" in summary
    assert_printed(float(summary.split("Robust = ")[1].split()[0]), "326.7")
    shared = coxph([*formulas, "1:5 + 2:5 + 3:5 ~ male / common + shared"], nafld, **options)
    assert list(shared.coef.index[11:]) == ["male_4:5", "ph(2:5/1:5)", "ph(3:5/1:5)"]


def test_proportional_hazards():
    veteran, terms = datasets.load("veteran"), "trt + celltype + karno"
    rows = surv_split(LIFE + terms, veteran, veteran.query("status == 1")["time"].unique())
    assert len(rows) == 5959
    with pytest.warns(UserWarning, match="both the left and right sides"):
        built = coxph(f"Surv(tstart, time, status) ~ {terms} + time:karno", rows)
    assert_printed(built.coef, "0.1686 0.8990 1.192 0.4034 -0.04015 0.0001110")
    assert_allclose(
        coxph(f"{LIFE}{terms} + tt(karno)", veteran, tt=lambda x, t: x * t).coef, built.coef, 1e-6
    )
    model = coxph(LIFE + terms, veteran)
    assert_printed(
        cox_zph(model, "identity").table["statistic"], "0.00493 18.41391 6.05160 20.87086"
    )
    assert_printed(cox_zph(model, "log").table["statistic"], "0.215 13.586 10.079 21.451")


def test_profile_likelihood():
    model = coxph("Surv(futime, fustat) ~ rx + age + resid.ds", OVARIAN)
    assert_printed(model.coef, "-0.8489 0.1285 0.6964")

    def beyond(beta):
        held = coxph(f"Surv(futime, fustat) ~ rx + offset(age * {beta}) + resid.ds", OVARIAN)
        return model.loglik[1] - held.loglik[1] - chi2.ppf(0.95, 1) / 2

    # R's uniroot stops within 1e-4.
    assert_allclose(
        [brentq(beyond, 0, 0.2), brentq(beyond, 0.2, 0.5)], [0.04815649, 0.2381187], 0, 1e-4
    )


def test_parametric_models(lung):
    # This chapter's output is from an older version, and R's own now agrees with it to 1e-4.
    model = survreg(LIFE + "age + sex + ph.karno", lung)
    printed = [5.326344, -0.008910282, 0.3701786, 0.009263843, 0.7551354]
    assert_allclose([*model.coef, model.scale], printed, 1e-4)
    model = survreg(LIFE + "sex + age + ph.karno + strata(sex)", lung)
    assert_allclose([*model.scale, *model.loglik], [0.8165161, 0.6222807, -1146.2, -1136.7], 1e-4)
    motors = survreg(LIFE + "temp", data_set("imotor"))
    for p, printed in ((0.1, "15935 9057"), (0.5, "29914 17395"), (0.9, "44687 22731")):
        fit, error = motors.predict({"temp": 130}, "quantile", p, se_fit=True).to_numpy().ravel()
        assert_printed([fit, fit - 1.96 * error], printed, 2)
