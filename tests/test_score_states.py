"""Scores of a cause or a state, of outside models, and of differences between fits."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pysurvfit import coxph, crr, datasets, load, score, survfit, survreg
from pysurvfit._errors import InputError
from pysurvfit._inference.outcomes import Outcomes, StateOutcomes
from pysurvfit._inference.scores import difference_std_errs, scores

NULL = "no covariates"
CAUSES = "Surv(time, factor(cause)) ~ "
R = pd.read_csv(Path(__file__).parent / "data" / "r_state_scores.csv", keep_default_na=False)
PBC = datasets.load("pbc").assign(cause=lambda d: d["status"])
MGUS = datasets.load("mgus2").assign(
    time=lambda d: d["ptime"].where(d["pstat"] == 1, d["futime"]),
    cause=lambda d: np.where(d["pstat"] == 1, 1, 2 * d["death"]),
)


@pytest.mark.parametrize(("case", "expected"), [*R.groupby(["data", "cause", "groups", "terms"])])
def test_scores_and_their_differences_agree_with_r(case, expected):
    name, cause, groups, terms = case
    rows = {"pbc": PBC, "mgus2": MGUS}[name]
    odd, left = rows[::2], CAUSES if cause else "Surv(time, cause > 0) ~ "
    fits = {"groups": survfit(left + groups, odd)}
    if cause:
        fits |= {
            "model": crr(left + terms, odd, failcode=cause),
            "hazards": coxph(left + terms, odd),
        }
    else:
        fits["model"] = coxph(left + terms, odd)
    for time, answers in expected.groupby("time"):
        found = score(fits, rows[1::2], times=time, state=cause or None)
        for row in answers.itertuples():
            # R multiplies 1 - dH where we take exp(-dH).
            accuracy = 3e-3 if "hazards" in (row.fit, row.reference) else 1e-7
            if not row.reference:
                assert_allclose(found.table.loc[row.fit, row.measure], row.value, atol=accuracy)
                continue
            difference = found.compare(row.fit, row.reference).loc[row.measure]
            assert_allclose(difference["estimate"], row.value, atol=accuracy)
            if accuracy < 1e-3:
                assert_allclose(difference["std_err"], row.std_err, rtol=0.02)


@pytest.mark.parametrize("late", [False, True])
def test_a_difference_has_the_standard_error_of_the_infinitesimal_jackknife(late):
    random, n, times = np.random.default_rng(1), 40, np.array([3.0, 3.0, 6.5])
    time, cause = np.sort(random.integers(1, 12, n)).astype(float), random.integers(0, 3, n)
    start = np.floor(time * random.random(n) / 2) if late else None
    unit, weights = random.permutation(n) // 2, random.uniform(0.5, 2, n)
    predictors = [lambda t, r=r: np.exp(-np.outer(t, r)) for r in random.integers(1, 5, (2, n)) / 9]

    def outcomes(mass):
        rows = {"time": time, "event": cause > 0, "reaches": cause == 1, "start": start}
        shared = {"weights": mass, "whole": False, "cluster": unit, "cell": np.arange(n) % 2}
        return Outcomes(StateOutcomes(bounds=np.array([0, n]), **rows, **shared))

    def differences(mass):
        found = scores(outcomes(mass), predictors, times)
        return np.array([(own[0] - own[1]).mean() for own in (found.brier, found.auc)])

    steps = [1e-5 * weights * (unit == k) for k in range(n // 2)]
    slopes = np.array([differences(weights + d) - differences(weights - d) for d in steps]) / 2e-5
    expected = np.sqrt((slopes**2).sum(axis=0) * len(steps) / (len(steps) - 1))
    assert_allclose(difference_std_errs(outcomes(weights), *predictors, times), expected, 1e-6)


def test_no_covariates_is_aalen_johansen_from_each_entry():
    rows = MGUS.assign(stop=MGUS["age"] + MGUS["time"] / 12)[::5]
    fit = survfit("Surv(age, stop, factor(cause)) ~ 1", rows, id="id")
    table = score(fit, rows, times=[75, 85], state=2).table
    assert_allclose(table["brier"].iloc[0], table.loc[NULL, "brier"], 1e-10)


def illness_and_death(n):
    random = np.random.default_rng(2)
    x = random.normal(size=n)
    ill, dead = random.exponential(np.exp(-x)), random.exponential(2, n)
    dead = np.where(ill < dead, ill + random.exponential(1, n), dead)
    end = np.minimum(dead, random.uniform(0.1, 4, n))
    people = pd.DataFrame({"id": range(n), "x": x, "ill": ill, "dead": dead, "end": end})
    last = np.where(end == dead, "dead", "none")
    first = people.assign(
        start=0.0, stop=np.minimum(ill, end), to=np.where(ill < end, "ill", last), at="well"
    )
    rows = pd.concat([first, people.assign(start=ill, stop=end, to=last, at="ill")[ill < end]])
    return people, rows.assign(to=pd.Categorical(rows["to"], ["none", "ill", "dead"]))


@pytest.mark.parametrize("state", ["ill", "dead", "well"])
def test_a_state_of_a_multistate_model(state):
    people, rows = illness_and_death(300)
    model = coxph("Surv(start, stop, to) ~ x", rows, id="id", istate="at")
    now = np.select([people["dead"] <= 1, people["ill"] <= 1], ["dead", "ill"], "well")
    lost = survfit("Surv(end, end < dead) ~ 1", people)
    seen = lost.predict(np.minimum(people["end"] - 1e-9, 1)).to_numpy()[:, 0]
    weight = ((people["end"] > 1) | (people["end"] == people["dead"])) / seen
    risk = model.predict_risk(people, 1, state=state).to_numpy()[:, 0]
    null = np.mean(weight * (now == state))
    expected = [np.mean(weight * ((now == state) - p) ** 2) for p in (risk, null)]
    assert_allclose(score(model, rows, times=1, state=state).table["brier"], expected, 1e-9)
    assert score(model, state=state, folds=2).table["auc"].iloc[0] > 0.5


def test_subjects_may_begin_in_a_state_that_is_not_the_first():
    rows = illness_and_death(200)[1]
    reordered = rows.assign(to=rows["to"].cat.set_categories(["none", "dead", "ill", "well"]))
    tables = []
    for own in (rows, reordered):
        formula, links = "Surv(start, stop, to) ~ ", {"id": "id", "istate": "at"}
        fits = {
            "cox": coxph(formula + "x", own, **links),
            "km": survfit(formula + "1", own, **links),
        }
        tables.append(score(fits, own, state="ill").table)
    assert_frame_equal(*tables)
    with pytest.raises(InputError, match=r"begin in 'ill', and predictions are for .* 'well'"):
        score(fits, rows[rows["at"] == "ill"], state="dead")


def test_new_rows_may_lack_the_level_of_censoring():
    model, ended = crr(CAUSES + "age", PBC, failcode=2), PBC[PBC["cause"] > 0]
    happened = (ended["time"] <= 1000) & (ended["cause"] == 2)
    expected = np.mean((happened - model.predict_risk(ended, 1000)[1000]) ** 2)
    assert_allclose(score(model, ended, times=1000).table["brier"].iloc[0], expected)


def test_calibration_of_a_cause_is_aalen_johansen():
    fit = survfit(CAUSES + "sex", MGUS)
    ax = score(fit, MGUS, state=1).plot_calibration(120)
    assert_allclose(*ax.lines[0].get_data())
    assert ax.get_xlabel() == "Predicted probability of state 1 at time 120"


LUNG = datasets.load("lung").set_axis([f"p{k}" for k in range(228)])
LUNG = LUNG.assign(entry=LUNG["time"] * (LUNG["age"] % 3) // 4, subject=range(228))


@pytest.mark.parametrize("new", [False, True])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(time, status) ~ age + factor(sex)", {}),
        ("Surv(time + 1, status == 2) ~ log(age) + ph.ecog", {"weights": "sex"}),
        ("Surv(entry, time, status) ~ age", {"id": "subject"}),
    ],
)
@pytest.mark.filterwarnings("ignore:The result is NaN")
def test_a_function_scores_like_the_fit_that_it_repeats(formula, options, new):
    def again(train, test, times):
        # A fold holds out part of a whole weight.
        given = train.columns.drop(options.get("weights", []))
        assert_frame_equal(train[given], LUNG.loc[train.index, given], check_dtype=False)
        calls.append(len(train))
        return coxph(formula, train, **options).predict_survival(test, times)[::-1]

    calls, fit = [], coxph(formula, LUNG[::2] if new else LUNG, **options)
    table = score({"function": again, "fit": fit}, LUNG[1::2] if new else None).table
    assert_allclose(table.loc["function"], table.loc["fit"], 1e-7)
    assert len(calls) == (1 if new else 5)


def test_a_function_gives_the_risk_of_a_cause():
    def again(train, test, times):
        return crr(CAUSES + "bili", train, failcode=2).predict_risk(test, times)

    table = score({"function": again, "fit": crr(CAUSES + "bili", PBC, failcode=2)}).table
    assert_allclose(table.loc["function"], table.loc["fit"], 1e-7)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda s: s.T, "transpose it"),
        (lambda s: s[1:], "returned the shape"),
        (lambda s: 1 - s, "rises with time"),
        (lambda s: 100 * s, "not a probability"),
        (lambda s: None, "returned None"),
    ],
)
def test_what_a_function_must_return(answer, message):
    def model(train, test, times):
        return answer(np.exp(-np.outer(test["age"], times) / 2e4))

    with pytest.raises(InputError, match=f"function 'mine' .*{message}"):
        score({"mine": model, "Cox": coxph("Surv(time, status) ~ age", LUNG)})


def test_a_loaded_model_is_scored_on_new_rows(tmp_path):
    fits = {
        "weighted": coxph("Surv(time, status == 2) ~ age", PBC[::2], weights="edema + 1"),
        "cause": crr(CAUSES + "age", PBC[::2], failcode=2),
    }
    for fit in fits.values():
        fit.save(tmp_path / "model.zip")
        loaded = load(tmp_path / "model.zip")
        assert_frame_equal(score(loaded, PBC[1::2]).table, score(fit, PBC[1::2]).table)
        with pytest.raises(InputError, match=r"score needs the fitted rows.* as data="):
            score(loaded)


def test_start_stop_rows_without_id_are_questioned():
    rows = datasets.load("heart")
    formula = "Surv(start, stop, event) ~ age + transplant"
    with pytest.warns(UserWarning, match="without id=.*leak the outcome"):
        assert "leak the outcome" in repr(score(coxph(formula, rows)))
    with pytest.warns(UserWarning, match="leak the outcome"):
        score(coxph(formula, rows, cluster="id"), rows)


def test_refusals():
    model, plain = crr(CAUSES + "age", PBC, failcode=2), survreg("Surv(time, cause > 0) ~ 1", PBC)
    both = score({"a": plain}, PBC)
    for call, message in [
        (lambda: score(survfit(CAUSES + "sex", PBC)), "state= must say.*'1', '2'"),
        (lambda: score(model, state=3), "not known"),
        (lambda: score(model, state=1), "says nothing of '1'"),
        (lambda: score(plain, state=1), "needs a categorical status"),
        (lambda: score({1: model, 2: plain}, state=2), "differ in their rows"),
        (lambda: score(model, PBC.assign(cause=PBC["cause"] * 2)), "among the fitted levels"),
        (lambda: score(model, PBC[PBC["cause"] < 2]), "no events of the state '2'"),
        (lambda: score({"mine": print}), "only functions"),
        (lambda: both.compare("a", "b"), "second='b' is not the name of a fit"),
        (lambda: both.compare("a", "a"), "two different fits"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
