"""R's vignettes "splines" (of survival 3.8) and "timedep" (of 3.5), step by step.

The numbers are those that they print, and `STORED["figures"]` has those that they only draw. R
stops within 0.1 of the df that is asked for, so its splines are refitted at its own thetas.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from penalised_judge import STORED, assert_close, data_set, knot_values, thin

from pysurvfit import cox_zph, coxph, surv_split, tmerge

DEATH, LIFE = "Surv(futime, death) ~ ", "Surv(time, status) ~ "
THETAS, FIGURES = STORED["thetas"], STORED["figures"]
VETERAN, PBC = data_set("veteran"), data_set("pbc")


def assert_printed(ours, text, slack=1):
    """Equal to the digits that were printed."""
    printed = text.split()
    margins = [slack * 0.5001 * 10.0 ** -len(number.partition(".")[2]) for number in printed]
    errors = np.ravel(ours) - np.array(printed, float)
    assert (np.abs(errors) <= margins).all(), np.ravel(ours)


def row_of(model, name):
    (line,) = (line for line in str(model).splitlines() if line.startswith(name))
    return line.removeprefix(name).split()


def test_splines_plotting_smooth_terms():
    mgus = data_set("mgus")
    model = coxph(DEATH + f"sex + pspline(age, theta = {THETAS['mfit'][0]})", mgus)
    assert_printed(
        [row[1:] for row in model._penalised_rows(model._search)][:2],
        "0.22784 0.13883 0.13820 2.69335 1 0.06682 0.00703 0.00703 90.22974 1",
        3,
    )
    assert row_of(model, f"{model.df.index[1]}, nonlin") == ["3.44", "3.05", "0.34"]
    assert_printed(model.tests.iloc[0, :2], "108 5.04")
    terms = model.predict({"age": [34, 35, 36, 37], "sex": "male"}, "terms", se_fit=True)
    assert_printed(terms["fit"].iloc[:, 1], "-2.493101 -2.365152 -2.237191 -2.109559", 3)
    assert_printed(terms["se_fit"].iloc[:, 1], "0.594662 0.530136 0.472048 0.420898", 3)

    written = coxph(DEATH + "sex + pspline(age, df=4)", mgus)
    assert "Degrees of freedom for terms= 1.0 4.0" in str(written)
    ours, theirs = (
        m.contrast({"age": [40, 80]}, {"age": 50})["estimate"] for m in (written, model)
    )
    assert_allclose(ours, theirs, rtol=0.01)
    assert written.plot_effect("age", reference=50).get_yscale() == "log"


def test_splines_monotone():
    rows = data_set("mgus2")
    model = coxph(DEATH + f"age + pspline(hgb, theta = {THETAS['fit'][0]})", rows)
    assert_printed(
        [row.statistic for row in model._penalised_rows(model._search)], "256.318 51.567 18.780"
    )
    assert (model.n, model.n_event, model.n_dropped) == (1371, 957, 13)
    for df in (3, 2.5, 2):
        assert coxph(DEATH + "age + pspline(hgb, df, nterm=8)", rows).df.iloc[1] == pytest.approx(
            df
        )
    model = coxph(DEATH + f"age + pspline(hgb, theta = {THETAS['fit2a'][0]}, nterm=8)", rows)
    assert_printed(model.coef.iloc[[0, 1, 7, 10]], "0.053998 -0.261495 -1.612975 -1.261132")
    temp2 = [1, 2, 3, 4, 5, 6, 7, 7, 7, 7]
    model = coxph(DEATH + "age + pspline(hgb, theta = 0.9, nterm=8, combine=temp2)", rows)
    assert len(model.coef) == 1 + max(temp2)
    assert_close(model.coef, FIGURES["fit2c"])


def test_splines_in_an_interaction():
    rows, grid = data_set("flchain"), {"age": [*range(50, 100)] * 2, "sex": ["F"] * 50 + ["M"] * 50}
    first, *others = (
        coxph(DEATH + right, rows)
        for right in ("sex + age", "sex + ns(age, df=3)", "sex * ns(age, df=3)")
    )
    assert_printed(first.anova(*others).iloc[1:], "-17554 8.8627 2 0.0119 -17552 4.4947 3 0.2128")
    assert_close(thin(others[1].predict(grid, se_fit=True)), FIGURES["nfit3"])

    fit1 = coxph(DEATH + f"sex + pspline(age, 3, theta = {THETAS['fit1'][0]})", rows)
    assert_printed(fit1.tests.iloc[0, :2], "2629 4.09")
    rows = rows.assign(
        agem=rows.age.where(rows.sex == "M", 60), agef=rows.age.where(rows.sex == "F", 60)
    )
    splines = "sex + pspline(agef, df=3, theta = {}) + pspline(agem, df=3, theta = {})"
    fit2 = coxph(DEATH + splines.format(*THETAS["fit2"]), rows)
    assert_printed(fit2.anova(fit1).iloc[1], "-17554 5.8211 2.8583 0.1096")


def test_timedep_cgd():
    cgd0 = data_set("cgd0")
    rows = tmerge(
        cgd0.iloc[:, :4],
        cgd0,
        "id",
        tstop="futime",
        infect=[f"event(etime{k})" for k in range(1, 8)],
    )
    rows = tmerge(rows, rows, "id", enum="cumtdc(tstart)")
    assert rows[["tstop", "infect", "enum"]][:4].to_numpy().tolist() == [
        [219, 1, 1],
        [373, 1, 2],
        [414, 0, 3],
        [8, 1, 1],
    ]
    model = coxph("Surv(tstart, tstop, infect) ~ treat + inherit + steroids", rows, cluster="id")
    assert_printed(model.table[["coef", "std_err"]], "-1.0722 0.3118 0.1777 0.3180 -0.7726 0.4687")
    assert (model.n, model.n_event) == (203, 76)


def test_timedep_heart_transplants():
    jasa = data_set("jasa")
    entry, transplant, end = (
        pd.to_datetime(jasa[name]) for name in ("accept.dt", "tx.date", "fu.date")
    )
    base = jasa[["surgery", "fustat"]].assign(
        subject=np.arange(len(jasa)),
        age=jasa["age"] - 48,
        year=(entry - pd.Timestamp("1967-10-01")).dt.days / 365.25,
        futime=np.maximum(0.5, (end - entry).dt.days),
        txtime=(transplant - entry).dt.days - 0.5 * (transplant == end),
    )
    rows = tmerge(base, base, "subject", death="event(futime, fustat)", trt="tdc(txtime)")
    model = coxph("Surv(tstart, tstop, death) ~ age*trt + surgery + year", rows, ties="breslow")
    assert_printed(model.coef, "0.01527 0.04457 -0.62113 -0.13608 0.02703")
    assert (model.n, model.n_event) == (170, 75)


def test_timedep_pbc():
    base = PBC.query("id <= 312")[["id", "time", "status"]]
    rows = tmerge(base, base, "id", death="event(time, status)")
    rows = tmerge(
        rows, data_set("pbcseq"), "id", bili="tdc(day, bili)", protime="tdc(day, protime)"
    )
    right = " ~ log(bili) + log(protime)"
    assert_printed(coxph("Surv(time, status==2)" + right, PBC).coef, "0.930592 2.890573")
    assert_printed(coxph("Surv(tstart, tstop, death==2)" + right, rows).coef, "1.241214 3.983400")


def test_timedep_step_functions():
    check = cox_zph(coxph(LIFE + "trt + prior + karno", VETERAN), lambda time: np.log(time + 20))
    assert_printed(check.table["statistic"], "0.271 2.260 10.694 16.881")
    assert check.plot("karno").get_ylabel() == "Coefficient of karno"
    rows = surv_split(LIFE + ".", VETERAN, cut=[90, 180], episode="tgroup")
    model = coxph("Surv(tstart, time, status) ~ trt + prior + karno:strata(tgroup)", rows)
    assert_printed(model.coef, "-0.011025 -0.006107 -0.048755 0.008050 -0.008349")
    assert_printed(cox_zph(model).table["statistic"], "1.72 3.81 3.04 8.03")
    path = {"tstart": [0, 90, 180] * 2, "time": [90, 180, 365] * 2, "tgroup": [1, 2, 3] * 2}
    path |= {"trt": 1, "prior": 0, "karno": [40] * 3 + [75] * 3, "curve": [1] * 3 + [2] * 3}
    assert_close(
        np.ravel(model.curves(path, id="curve").predict([50, 150, 300]).T), FIGURES["sfit"]
    )


def test_timedep_continuous_coefficients():
    with pytest.warns(UserWarning, match=r"write tt\(karno\)"):
        coxph(LIFE + "trt + prior + karno + I(karno * log(time + 20))", VETERAN)
    formula = LIFE + "trt + prior + karno + tt(karno)"
    model = coxph(formula, VETERAN, tt=lambda x, t: x * np.log(t + 20))
    assert_printed(
        model.table.iloc[2:][["coef", "std_err"]], "-0.124662 0.028785 0.021310 0.006607"
    )
    model = coxph(formula, VETERAN, tt=lambda x, t: x[:, None] * knot_values(t, [5, 100, 200, 400]))
    assert_printed(model.coef.iloc[2:], "-0.059583 0.048253 0.062323 0.040798")
    assert_printed(model.tests.iloc[0, :2], "59.02 6")


def test_timedep_a_change_at_an_event_time():
    rows = {"id": range(7), "diabetes": [5, 10, None, None, 10, None, 30]}
    rows |= {"lfu": [30, 15, 60, 80, 80, 90, 95], "status": [1, 1, 0, 1, 0, 1, 1]}
    rows = pd.DataFrame(rows).assign(d2=lambda own: own["diabetes"].fillna(300))
    after, at = (coxph("Surv(lfu, status) ~ tt(d2)", rows, tt=f) for f in (np.less, np.less_equal))
    merged = tmerge(rows, rows, "id", dstat="event(lfu, status)", diab="tdc(diabetes)")
    fits = after, at, coxph("Surv(tstart, tstop, dstat) ~ diab", merged)
    assert_printed([fit.coef for fit in fits], "0.24395607 0.07173475 0.24395607")


def test_timedep_predictable_covariates():
    def powers(x, t):
        age = x + t / 365.25
        return {"cage": age, "cage2": (age - 50) ** 2, "cage3": (age - 50) ** 3}

    start = "Surv(time, status==2) ~ log(bili) + ascites + "
    fixed, model = coxph(start + "age", PBC), coxph(start + "tt(age)", PBC, tt=powers)
    assert_printed(model.coef, "1.048684 1.290612 0.06659921 0.000303968 -0.00009170991")
    assert model.coef.index[-1] == "tt(age)cage3"
    # In R this call fails, and the vignette subtracts the log likelihoods itself.
    assert_printed(fixed.anova(model).iloc[1, 1:3], "10.80621 2")
    assert_printed(model.anova()["loglik"].iloc[[0, -1]], "-639.97 -550.50")
    rows = surv_split("Surv(time, status==2) ~ .", PBC, cut=np.arange(1, 12) * 365.25)
    rows["c"] = rows["age"] + rows["time"] / 365.25 - 50
    model = coxph("Surv(tstart, time, event) ~ log(bili) + ascites + c + I(c^2) + I(c^3)", rows)
    assert_printed([len(rows), *model.coef[:4]], "2393 1.048569 1.326749 0.06250009 0.000519069")


def test_timedep_a_spline_in_the_month():
    rows = surv_split(LIFE + ".", VETERAN, cut=np.round(np.arange(1, 14) * 30.5), episode="month")
    formula = "Surv(tstart, time, status) ~ trt + prior + karno"
    model = coxph(formula + " + karno:nsk(month, df=3)", rows)
    assert_printed(coxph(formula, rows).anova(model).iloc[1], "-475.79 16.283 3 0.000992")
    new = {"trt": 0, "prior": 0, "karno": 30, "month": np.linspace(1, 13, 50)}
    assert_close(thin(model.predict(new, se_fit=True, reference="zero")), FIGURES["vfit5"])
