"""Guided curves on data as they come: with gaps, competing risks, clusters and many new rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from pysurvfit import GuidedIncidence, coxph, datasets, score, surv_split, survfit
from pysurvfit._estimators.conditional.guided import tabulation
from pysurvfit._estimators.conditional.guided.missing import JointScores

ALL = "Surv(time, status) ~ x + z + g"
CAUSES = "Surv(time, factor(cause)) ~ x + z + g"
TIMES = np.array([0.2, 0.6, 1.2])
NEW = pd.DataFrame({"x": [-1, 0, 1.2], "z": [-0.5, 0.3, 0.5], "g": list("abc")}, index=[7, 5, 9])


def rates(rows):
    return np.array([0.6 * np.exp(rows.x + 0.5 * (rows.g == "a")), 0.3 * np.exp(-0.5 * rows.z)])


def draw(size, seed=0, crossing=0.0):
    """x and z have the correlation 0.8, and `status` is the first cause's."""
    random = np.random.default_rng(seed)
    x, noise = random.normal(size=(2, size))
    rows = pd.DataFrame({"x": x, "z": 0.8 * x + 0.6 * noise, "g": random.choice(list("abc"), size)})
    ends = random.exponential(1 / np.vstack([np.full(size, 0.3), rates(rows)]))
    ends[1] **= np.exp(crossing * noise)
    cause = ends.argmin(axis=0)
    return rows.assign(time=ends.min(axis=0), cause=cause, status=cause == 1)


def guided(rows, formula=ALL, **options):
    return survfit(formula, rows, method="guided", **options)


def one_by_one(fit, rows, times):
    frame = fit.curves(rows).summary(times, extend=True).to_frame()
    return (
        frame["surv" if "surv" in frame else "pstate"].to_numpy().reshape(-1, len(rows), len(times))
    )


@pytest.mark.parametrize(
    ("left", "terms", "bandwidth"),
    [
        ("time", "", {"x": 0.05}),
        ("ceiling(20 * time) / 20", "", {"(index)": 0.2, "g": 0.3}),
        ("time * (z > 0) / 2, time", " + strata(x > 0.5)", {"x": 0.3, "z": 0.2}),
        ("time", "", {"x": 0.3, "z": 0.3, "(index)": 0.4}),
    ],
)
@pytest.mark.filterwarnings("ignore:For .* past the end of follow-up")
def test_the_table_is_within_a_thousandth_of_the_rows(left, terms, bandwidth):
    fit = guided(
        draw(1200, crossing=0.4), f"Surv({left}, status) ~ x + z + g{terms}", bandwidth=bandwidth
    )
    new = draw(40, seed=1)
    assert_allclose(fit.predict_survival(new, TIMES), one_by_one(fit, new, TIMES)[0], atol=1e-3)
    assert (np.diff(fit.predict_survival(new, np.linspace(0, 9, 400))) <= 1e-15).all()


def test_a_table_of_large_data_has_far_fewer_knots_than_events():
    rows = draw(60_000, crossing=0.4)
    rows["time"] = rows.time.clip(upper=1.5)
    fit, new = guided(rows, "Surv(time, status & time < 1.5) ~ z", bandwidth=0.2), draw(60, 1)
    (baseline,) = fit._maker.fit.parameters.baselines
    assert len(baseline.table) < len(baseline.time) / 3
    exact = fit.predict(TIMES, new).T
    assert_allclose(fit.predict_survival(new, TIMES), exact, atol=1e-3)
    later = fit.predict_survival(new.assign(t=TIMES[np.arange(60) % 2]), 0.4, given="t")
    assert_allclose(later[::2], exact.iloc[::2, [1]] / exact.iloc[::2, [0]].to_numpy(), atol=1e-3)


@pytest.mark.parametrize("formula", [ALL, CAUSES])
def test_a_kernel_too_large_for_a_table_predicts_from_the_rows(formula, monkeypatch, tmp_path):
    monkeypatch.setattr(tabulation, "MOST_NODES", 10)
    fit = guided(draw(200), formula, bandwidth=0.3)
    assert_allclose(fit.predict_survival(NEW, TIMES), one_by_one(fit, NEW, TIMES)[0], 1e-10)
    with pytest.raises(ValueError, match="too many directions"):
        fit.save(tmp_path / "model.zip")


def test_explain_adds_up_to_the_log_hazard_ratio():
    rows = draw(1500).assign(time=lambda d: d.time * np.exp(-0.8 * d.x * (d.g == "b")))
    fit = guided(rows, "Surv(time, status) ~ g + x + z", bandwidth=np.inf)
    assert "x:g" in fit.guide.table.index
    shares = fit.explain(NEW)
    assert (list(shares.index), list(shares.columns)) == ([7, 5, 9], ["g", "x", "z"])
    ratios = np.log(-np.log(fit.predict_survival(NEW, 0.5))).to_numpy().ravel()
    assert_allclose(np.diff(shares.sum(axis=1)), np.diff(ratios), 1e-9)
    assert_allclose(fit.explain(rows).mean(), 0, atol=1e-9)
    assert shares["z"].abs().max() < 0.1 < 0.8 < shares.loc[9, "x"]


def test_missing_scores_have_the_conditional_normal_distribution():
    covariance = 0.5 + 0.5 * np.eye(3)
    random = np.random.default_rng(0)
    scores = multivariate_normal(np.arange(3), covariance).rvs(20_000, random)
    # Missing at random, given the first: complete rows alone would give a biased mean.
    scores[(scores[:, :1] > 0) & (random.random((20_000, 3)) < [0, 0.6, 0.4])] = np.nan
    mean, variance = JointScores.of(scores, np.ones(20_000)).given_known(
        np.array([[1, np.nan, np.nan], [1, 2, np.nan]])
    )
    assert_allclose(mean, [[1, 1.5, 2.5], [1, 2, 2 + 2 / 3]], atol=0.03)
    assert_allclose(variance, [[0, 0.75, 0.75], [0, 0, 2 / 3]], atol=0.03)


@pytest.mark.parametrize("for_a_reason", [False, True])
def test_keeping_gaps_beats_medians_with_or_without_flags(for_a_reason):
    def chance(x):
        return np.where(x > 0, 0.5, 0.1) if for_a_reason else 0.3 + 0 * x

    def with_gaps(rows):
        return rows.assign(
            x=rows.x.mask(np.random.default_rng(2).random(len(rows)) < chance(rows.x))
        )

    rows, new = with_gaps(draw(1500)), draw(1000, seed=1).query("abs(x) < 3 and abs(z) < 3")
    new, noise = with_gaps(new), np.linspace(-4, 4, 81)
    # The best that can be said of a subject without x is the mean over what x may be.
    x = np.where(new[["x"]].isna(), 0.8 * new[["z"]].to_numpy() + 0.6 * noise, new[["x"]])
    weights = np.exp(-(noise**2) / 2) * chance(x)
    rate = 0.6 * np.exp(x + 0.5 * (new[["g"]] == "a").to_numpy())
    true = np.column_stack([np.average(np.exp(-rate * t), 1, weights) for t in TIMES])
    filled = f"Surv(time, status) ~ ifelse(is.na(x), {rows.x.median()}, x) + z + g"
    fits = (
        guided(rows, na_action="keep"),
        guided(rows, filled),
        guided(rows, filled + " + is.na(x)"),
    )
    errors = [np.mean((fit.predict_survival(new, TIMES).to_numpy() - true) ** 2) for fit in fits]
    assert errors[0] < min(errors[1:])
    assert ("is.na(x)" in fits[0].guide.table.index) == for_a_reason


def test_keep_changes_nothing_on_complete_data_and_predicts_any_row():
    rows, formula = draw(400).assign(k=lambda d: d.index % 3), ALL + " + factor(k)"
    fit, new = guided(rows, formula, na_action="keep"), NEW.assign(k=1)
    expected = guided(rows, formula).predict_survival(new, TIMES)
    assert_allclose(fit.predict_survival(new, TIMES), expected, 1e-12)
    blank = fit.predict_survival(new.assign(g=None, k=np.nan), TIMES)
    with pytest.warns(UserWarning, match="'g' has 'q'.*'k' has '7'.*counts as a missing value"):
        assert_allclose(fit.predict_survival(new.assign(g="q", k=7), TIMES), blank)
    # Without x, z stands in for it; with nothing known, a subject is about average.
    assert (
        np.diff(fit.predict_survival(new.assign(x=np.nan, g="b"), 1).to_numpy().ravel()) < 0
    ).all()
    assert_allclose(fit.explain(dict.fromkeys("xzgk", np.nan)), 0, atol=0.02)


def test_gaps_do_not_make_order_or_repeats_matter():
    rows = draw(300).assign(time=lambda d: np.ceil(5 * d.time) / 5, w=lambda d: d.index % 2 + 1)
    rows = rows.assign(x=rows.x.mask(rows.index % 5 == 0), g=rows.g.mask(rows.index % 7 == 0))
    options = {"na_action": "keep", "bandwidth": {"x": 0.3, "g": 0.4}}
    fit = guided(rows, weights="w", **options)
    repeated = guided(rows.loc[rows.index.repeat(rows.w)].sample(frac=1, random_state=0), **options)
    assert fit.n_dropped == 0
    assert_allclose(
        one_by_one(repeated, rows[:9], TIMES)[0], fit.predict_survival(rows[:9], TIMES), 1e-4
    )


def test_the_default_names_keep_when_it_drops_many_rows_and_score_keeps_them():
    pbc, life = datasets.load("pbc"), "Surv(time, status == 2) ~ age + bili + "
    assert 'na_action="keep"' not in str(guided(pbc, life + "protime"))
    fits = {how: guided(pbc, life + "chol", na_action=how) for how in ("omit", "keep")}
    assert 'na_action="keep"' in str(fits["omit"])
    gain = score(fits, folds=3).table["gain"]
    assert gain["keep"] > gain["omit"] + 0.05
    for call, options in ((coxph, {}), (survfit, {"method": "beran"})):
        with pytest.raises(ValueError, match="only for survfit's method='guided'"):
            call(life + "chol", pbc, na_action="keep", **options)


@pytest.fixture(scope="module")
def causes():
    return guided(draw(2500), CAUSES)


@pytest.mark.filterwarnings("ignore:For .* past the end of follow-up")
def test_incidence_is_near_the_truth_and_adds_up(causes):
    assert isinstance(causes, GuidedIncidence)
    total = rates(NEW).sum(axis=0)
    true = (rates(NEW) / total)[..., None] * -np.expm1(-np.outer(total, TIMES))
    risks = np.array([causes.predict_risk(NEW, TIMES, state=k) for k in (1, 2)])
    assert_allclose(risks, true, atol=0.04)
    assert_allclose(risks, one_by_one(causes, NEW, TIMES)[1:], atol=5e-4)
    assert_allclose(risks.sum(axis=0) + causes.predict_survival(NEW, TIMES), 1, 1e-12)
    assert (np.diff(causes.predict_risk(NEW, np.linspace(-1, 20, 900), state=2)) >= -1e-15).all()
    # Constant hazards forget how long a subject has lasted.
    assert_allclose(causes.predict_risk(NEW, TIMES, given=0.2, state=1), true[0], atol=0.05)
    assert causes.explain(NEW, state=2).loc[7, "z"] > 0.1
    with pytest.raises(ValueError, match="Give state="):
        causes.explain(NEW)


def test_a_forecast_counts_events_of_any_cause():
    pbc = datasets.load("pbc")
    fit = survfit("Surv(time, factor(status)) ~ bili", pbc, method="guided")
    found, risks = fit.forecast(pbc, 1500).iloc[0], fit.predict_risk(pbc, 1500)[1500]
    assert_allclose(found["expected"], risks.sum())
    # As many subjects as were fitted: the fit adds about as much variance as the count's own.
    width = 2 * 1.96 * np.sqrt(2 * (risks * (1 - risks)).sum())
    assert_allclose(found["upper"] - found["lower"], width, rtol=0.25)


def test_incidence_joins_the_cause_specific_fits():
    rows, options = (
        draw(120).assign(time=lambda d: np.ceil(8 * d.time) / 8),
        {"bandwidth": {"x": 0.3}},
    )
    times = np.unique(rows.time)
    alone = (guided(rows, f"Surv(time, cause == {k}) ~ x + z + g", **options) for k in (1, 2))
    steps = np.diff([-np.log(fit.predict(times, NEW).T) for fit in alone], prepend=0)
    expected, survival = np.zeros(steps.shape), np.ones(3)
    for t in range(len(times)):
        total = steps[..., t].sum(axis=0)
        lost = survival * (1 - np.exp(-total))
        expected[..., t] = expected[..., t - 1] * (t > 0) + lost * steps[..., t] / (total + 1e-300)
        survival -= lost
    fit = guided(rows, CAUSES, **options)
    assert_allclose(one_by_one(fit, NEW, times)[1:], expected, atol=1e-12)
    assert_allclose(fit.predict_risk(NEW, times, state=2), expected[1], atol=1e-4)


def test_standard_errors_of_incidence_are_those_of_a_cause_specific_cox_model():
    rows, new = (
        draw(2500).assign(x=lambda d: 1.0 * (d.x > 0), z=lambda d: 1.0 * (d.z > 0)),
        {"x": [0, 1], "z": 1},
    )
    formula = "Surv(time, factor(cause)) ~ x + z"
    rows["time"] *= np.exp(rows.z - rows.x)
    ours = guided(rows, formula, bandwidth=np.inf).curves(new)
    theirs = coxph(formula, rows, id=rows.index).curves(new)
    for read in (
        lambda c: c.summary(TIMES).to_frame(),
        lambda c: c.rmst(1),
        lambda c: c.compare(time=1),
    ):
        assert_allclose(read(ours)["std_err"], read(theirs)["std_err"], rtol=0.25)


@pytest.mark.filterwarnings("ignore:For .* past the end of follow-up")
def test_rare_and_absent_causes():
    rows = draw(200).assign(cause=lambda d: np.where(d.index < 2, 2, d.status))
    with pytest.warns(UserWarning, match="2 events of cause '2'|'3' has no events") as heard:
        fit = guided(rows, "Surv(time, factor(cause, levels = c(0, 1, 2, 3))) ~ x + z + g")
    assert len(heard) == 2
    assert (fit.predict_risk(NEW, 9, state=3).to_numpy() == 0).all()
    plain = survfit("Surv(time, factor(cause)) ~ 1", rows)["2"].predict(9).to_numpy()
    assert_allclose(fit.predict_risk(rows, 9, state=2).mean(), plain.item(), atol=0.005)
    assert "Warning" in str(fit)


def test_no_message_leads_from_competing_risks_to_one_minus_kaplan_meier():
    with pytest.raises(ValueError, match="'km' or 'guided'") as error:
        survfit(CAUSES, draw(50), method="beran")
    assert "==" not in str(error.value)


@pytest.mark.parametrize("crossing", [0, 0.5])
def test_cutting_follow_up_into_rows_changes_nothing_with_id(crossing):
    rows = draw(500, crossing=crossing).assign(who=lambda d: d.index, entry=0.0)
    formula = "Surv(entry, time, status) ~ x + z + g"
    pieces = surv_split(formula + " + who", rows, cut=[0.2, 0.5, 1, 2])
    whole, cut = guided(rows, formula), guided(pieces, formula, id="who")
    assert cut.bandwidth == pytest.approx(whole.bandwidth)
    assert (min(cut.bandwidth.values()) < np.inf) == bool(crossing)
    found, expected = (fit.summary(TIMES, newdata=NEW).to_frame() for fit in (cut, whole))
    assert_allclose(
        found[["surv", "lower", "upper"]], expected[["surv", "lower", "upper"]], atol=2e-3
    )


def test_copies_in_a_cluster_tell_no_more_than_one():
    rows = draw(300).assign(who=lambda d: d.index)
    once, copies = guided(rows), guided(pd.concat([rows] * 4), cluster="who")
    assert copies.bandwidth == once.bandwidth
    assert "design effect of 4" in " ".join(str(copies).split())
    found, expected = (fit.summary(TIMES, newdata=NEW).to_frame() for fit in (copies, once))
    assert_allclose(found["surv"], expected["surv"], atol=0.015)
    assert_allclose(found["std_err"], expected["std_err"], rtol=0.2)


def test_follow_up_after_a_competing_event_is_refused():
    rows = pd.concat([draw(60).assign(entry=0.0), draw(60).assign(entry=50.0, time=60.0)])
    with pytest.raises(ValueError, match="Follow-up goes on after"):
        guided(rows, "Surv(entry, time, factor(cause)) ~ x", id=rows.index.to_numpy())


def test_the_ratio_of_a_rare_flag_is_between_its_two_values():
    rows = draw(2000).assign(flag=lambda d: d.index % 25 == 0)
    rows["time"] /= np.where(rows.flag, 12, 1)
    formula = "Surv(time, status) ~ x + flag"
    expected = coxph(formula, rows).table["exp_coef"].iloc[1]
    assert guided(rows, formula).guide.table.loc["flag", "ratio"] == pytest.approx(expected, 0.1)


def test_the_default_row_has_each_commonest_level():
    pairs = ["ap"] * 40 + ["aq"] * 40 + ["br"] * 50 + ["cp"] * 30
    rows = draw(160).assign(g=[pair[0] for pair in pairs], h=[pair[1] for pair in pairs])
    assert list(guided(rows, "Surv(time, status) ~ g + h").table.index) == ["g=a, h=p"]


@pytest.mark.parametrize("na_action", ["omit", "keep"])
def test_a_column_that_is_all_missing_is_named(na_action):
    with pytest.raises(ValueError, match=r"'z' (in 50 rows|is missing in every row)"):
        guided(draw(50).assign(z=np.nan), na_action=na_action)


@pytest.mark.parametrize("formula", [ALL, CAUSES])
@pytest.mark.parametrize(
    ("na_action", "bad"), [("omit", np.nan), ("keep", np.inf), ("keep", "tall")]
)
def test_one_bad_row_never_fails_a_batch(formula, na_action, bad):
    fit, new = guided(draw(200), formula, na_action=na_action), NEW.astype({"x": object})
    new.loc[5, "x"] = bad
    state = {} if formula == ALL else {"state": 1}
    for read in (lambda d: fit.predict_risk(d, TIMES, **state), lambda d: fit.explain(d, **state)):
        with pytest.warns(UserWarning, match="NaN for 1 row.*'x'"):
            found = read(new)
        assert found.loc[5].isna().all()
        assert_allclose(found.loc[[7, 9]], read(NEW).loc[[7, 9]])


def test_a_quantile_past_the_data_is_questioned():
    lung, young = datasets.load("lung"), {"age": 45, "ph.ecog": 2}
    fit = guided(lung, "Surv(time, status) ~ age + ph.ecog", bandwidth=0.1)
    assert fit.quantile(0.5, young)["quantile"].item() < 533
    with pytest.warns(UserWarning, match="past the end of the data there, at time 533"):
        assert fit.quantile(0.9, young)["quantile"].item() > 533
