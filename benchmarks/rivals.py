"""The Python peers of Kaplan-Meier and the Cox model, timed in a process of their own.

They need not share our interpreter: PEER_PYTHON names one that has the `peers` dependency group.
"""

import os
import pickle
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from measure import best_times, resident_megabytes


def by_group(peer):
    """For a peer without formulas, whose answer is the curve and something of its variance."""

    def job(formula, rows):
        parts = [part for _, part in rows.groupby("g")] if "g" in rows else [rows]
        fits = [peer(part["time"].to_numpy(), part["status"].to_numpy()) for part in parts]
        return fits[0][0] if len(fits) == 1 else np.concatenate([fit[0] for fit in fits])

    return job


@by_group
def km_statsmodels(time, status):
    from statsmodels.duration.survfunc import SurvfuncRight

    fit = SurvfuncRight(time, status)
    return fit.surv_prob, fit.surv_prob_se


@by_group
def km_surpyval(time, status):
    from surpyval import KaplanMeier

    fit = KaplanMeier.fit(time, c=1 - status)
    return fit.R, fit.greenwood


@by_group
def km_lifelines(time, status):
    from lifelines import KaplanMeierFitter

    fit = KaplanMeierFitter().fit(time, status)
    return fit.survival_function_.to_numpy()[:, 0], fit.confidence_interval_


@by_group
def km_scikit_survival(time, status):
    from sksurv.nonparametric import kaplan_meier_estimator

    return kaplan_meier_estimator(status > 0, time, conf_type="log-log")[1:]


def km_rust(formula, rows):
    import survival

    return survival.survfit(formula, rows).surv


def cox_rust(formula, rows):
    import survival

    survival.model_summary(survival.coxph(formula, data=rows))


def cox_lifelines(formula, rows):
    from lifelines import CoxPHFitter

    fit = CoxPHFitter().fit(rows, "time", "status")
    return len(fit.summary), fit.concordance_index_


def cox_scikit_survival(formula, rows):
    from sksurv.linear_model import CoxPHSurvivalAnalysis
    from sksurv.util import Surv

    outcome = Surv.from_arrays(rows.status == 1, rows.time)
    CoxPHSurvivalAnalysis(ties="efron").fit(rows.filter(regex="^x"), outcome)


def cox_statsmodels(formula, rows):
    from statsmodels.duration.hazard_regression import PHReg

    PHReg(rows.time, rows.filter(regex="^x"), rows.status, ties="efron").fit().summary()


def timed(name, formula, rows, rounds, patience=None):
    """The peer's best time in seconds, its peak megabytes and its answer; NaN if it is given up."""
    command = [os.environ.get("PEER_PYTHON", sys.executable), __file__]
    given = pickle.dumps((name, formula, {key: rows[key].to_numpy() for key in rows}, rounds))
    try:
        done = subprocess.run(
            command, input=given, stdout=subprocess.PIPE, timeout=patience, check=True
        )
    except subprocess.TimeoutExpired:
        return np.nan, np.nan, None
    return pickle.loads(done.stdout)


def main():
    warnings.simplefilter("ignore")
    name, formula, columns, rounds = pickle.load(sys.stdin.buffer)
    peer, rows, answers = globals()[name], pd.DataFrame(columns), []
    peer(formula, rows[:2000])  # so that no import is timed
    (seconds,) = best_times(partial(peer, formula, rows), rounds=rounds)
    memory = np.nan
    if name.startswith("km"):
        memory = resident_megabytes(lambda: answers.append(np.asarray(peer(formula, rows))))
    pickle.dump((seconds, memory, answers), sys.stdout.buffer)


if __name__ == "__main__":
    main()
