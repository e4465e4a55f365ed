"""R's vignette "compete", of survival 3.8, step by step. The numbers are those that it prints.

Left out are the diagrams of `statefig`, and `pyears`.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from vignette_steps import DUMMY, assert_printed, mgus_with_causes, states

from pysurvfit import cox_zph, coxph, finegray, survfit, tmerge

MGUS = mgus_with_causes()
CAUSES, EXTENDED = "Surv(etime, event) ~ ", "Surv(fgstart, fgstop, fgstatus) ~ "


@pytest.fixture(scope="module")
def data3():
    tied = (MGUS["ptime"] == MGUS["futime"]) & (MGUS["pstat"] == 1)
    source = MGUS.assign(ptemp=MGUS["ptime"] - 0.1 * tied)
    rows = tmerge(
        MGUS[["id", "age", "sex"]],
        source,
        id="id",
        death="event(futime, death)",
        pcm="event(ptemp, pstat)",
    )
    rows = tmerge(rows, rows, id="id", enum="cumtdc(tstart)")
    codes = np.where(rows["death"] == 1, 2, rows["pcm"])
    return rows.assign(event=states(codes, "censor", "pcm", "death"))


@pytest.fixture(scope="module")
def extended():
    return {cause: finegray(CAUSES + ".", MGUS, cause) for cause in ("pcm", "death")}


def test_overall_survival():
    fit = survfit("Surv(futime, death) ~ sex", MGUS)
    assert_printed(fit.table, "631 423 108 100 121  753 540 88 79 97")
    assert_printed(fit.rmst()[["rmst", "std_err"]], "143.5 6.4 125.0 5.7")


def test_competing_risks():
    fit = survfit(CAUSES + "sex", MGUS)
    years = fit.rmst(240)[["rmst", "std_err"]] / 12
    assert_printed(years["rmst"], "9.853608 8.675012 1.323284 1.064693 8.823108 10.260294")
    assert_printed(years["std_err"][::2], "0.2909061 0.1742312 0.3053757")
    # No man has a time of 240, and R's printout is then 1e-4 off. These are from its residuals.
    assert_printed(years["std_err"][1::2], "0.26269394 0.14174030 0.28254875")
    assert_printed(fit.transitions.loc["(s0)"], "0 115 860 409")
    wrong = survfit("Surv(etime, pstat) ~ sex", MGUS)["sex=M"]
    axes = fit["sex=M", "pcm"].plot(wrong.plot(fun="event", xscale=12), xscale=12)
    assert len(axes.get_legend().get_texts()) == 2


def test_illness_and_death(data3):
    assert_printed(pd.crosstab(data3["death"], data3["pcm"]), "421 115 963 0")
    fit = survfit("Surv(tstart, tstop, event) ~ sex", data3, id="id")
    assert_printed(fit.table["n"][:2], "690 809")
    assert_printed(fit.rmst(240)["rmst"], "118.2 104.1 3.2 2.7 118.6 133.2")
    assert_printed(fit.rmst(240)["std_err"], "3.49 3.15 0.59 0.62 3.48 3.19")
    assert_printed(fit.transitions.loc["pcm"], "0 0 103 12")
    codes = np.where(
        (data3["enum"] == 2) & (data3["event"] == "death"), 3, data3["event"].cat.codes
    )
    rows = data3.assign(e2=states(codes, "censor", "pcm", "without", "after"))
    apart = survfit("Surv(tstart, tstop, e2) ~ sex", rows, id="id")
    assert_allclose(apart["without"].pstate + apart["after"].pstate, fit["death"].pstate)


def test_rate_model():
    model = coxph(CAUSES + "age + sex + mspike", MGUS, id="id")
    assert_printed(model.coef, "0.0163 -0.0050 0.8840 0.0649 0.3873 -0.0590")
    assert_printed(model.table["std_err"], "0.0069 0.1879 0.1682 0.0037 0.0663 0.0617")
    assert_printed(model.tests.loc["likelihood"][:2], "417 6")
    assert "n= 1373, unique id= 1373, number of events= 969" in str(model)
    at_twenty = survfit(model, newdata=DUMMY)["pcm"].summary(240).to_frame()
    assert_printed(100 * at_twenty["pstate"], "12.4 10.7 8.4 6.0")


def test_fine_gray_data(extended):
    assert [rows.shape for rows in extended.values()] == [(41775, 15), (12910, 15)]
    assert_printed(extended["pcm"][["fgstart", "fgstop"]][:4], "0 35 35 44 44 47 48 52")
    # The weighted curve is Aalen and Johansen's, when each group has its own censoring curve.
    rows = finegray(CAUSES + "strata(sex)", MGUS, "pcm")
    weighted = survfit(EXTENDED + "sex", rows, weights="fgwt", conf_type="none")
    direct = survfit(CAUSES + "sex", MGUS)["pcm"]
    assert_allclose(1 - weighted.predict([60, 300]), direct.predict([60, 300]))


def test_fine_gray_models(extended):
    def fit(terms, cause):
        return coxph(EXTENDED + terms, extended[cause], weights="fgwt", id="id")

    columns, pcm = ["coef", "std_err", "z"], fit("sex", "pcm")
    assert_printed(pcm.table[columns], "-0.2290 0.1858 -1.233")
    assert "Concordance= 0.528  (se = 0.024 )" in str(pcm.summary())
    assert_printed(fit("sex", "death").table[columns], "0.23349 0.06828 3.419")
    models = [fit("age + sex + mspike", cause) for cause in extended]
    assert_printed([model.coef for model in models], "-0.017 -0.213 0.888 0.059 0.369 -0.154")
    assert_printed(cox_zph(models[0]).table["statistic"], "20.7744 0.2456 0.0857 20.9965")
    # Its figure shows that the two models' risks add up to more than 1 for the old.
    either = sum(model.predict_risk(DUMMY, 360)[360] for model in models)
    assert (either > 1).tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    "transitions", ["1:2 + 1:3", '1:c("pcm", "death")', "1:0", 'state("(s0)"):(2:3)']
)
def test_shared_coefficients(transitions):
    model = coxph([CAUSES + "age + sex + mspike", f"{transitions} ~ hgb / common"], MGUS, id="id")
    assert list(model.coef.index[2:5]) == ["mspike_1:2", "hgb", "age_1:3"]
    printed = "0.01108282 0.14688385 0.90661290 -0.14265948 0.05813820 0.50820334 -0.08116350"
    assert_printed(model.coef, printed)
    assert (model.n, model.n_event, model.n_dropped) == (1360, 963, 24)


def test_shared_baseline_and_stacked_data(data3):
    formula = "Surv(tstart, tstop, event) ~ age + sex"
    model = coxph([formula, "1:3 + 2:3 ~ 1 / common"], data3, id="id")
    assert list(model.coef_matrix) == ["1:2", "1:3", "2:3"]
    assert "1:3, 2:3 have one baseline." in str(model)
    stacked = pd.concat(
        [MGUS.assign(status=MGUS["event"] == own, group=own) for own in ("pcm", "death")],
        ignore_index=True,
    )
    by_hand = coxph("Surv(etime, status) ~ hgb + (age + sex + mspike) * strata(group)", stacked)
    formulas = [CAUSES + "age + sex + mspike", "1:0 ~ hgb / common"]
    # The vignette's two likelihoods differ by this much, since only one has Efron's ties.
    breslow, efron = (coxph(formulas, MGUS, ties=ties).loglik for ties in ("breslow", "efron"))
    assert_printed(np.sum(breslow) / np.sum(by_hand.loglik) - 1, "0.0006962673")
    assert_allclose(efron, by_hand.loglik)
