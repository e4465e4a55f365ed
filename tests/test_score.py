"""Scores, against R's riskRegression and a plain version, and what they must not depend on."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pysurvfit import Surv, coxph, datasets, score, surv_split, survfit
from pysurvfit._errors import InputError
from pysurvfit._fitting.methods import METHODS

LEFT = "Surv(time, status) ~ "
NULL = "no covariates"
R_SCORES = pd.read_csv(Path(__file__).parent / "data" / "r_scores.csv")


def real(name):
    data = datasets.load(name)
    if name == "mgus2":
        return data.assign(time=data["futime"], status=data["death"]).dropna(subset="hgb")
    return data.assign(status=data["status"] == 2)


def simulated(seed, n=150, effect=1.0):
    random = np.random.default_rng(seed)
    x, g = random.normal(size=n), random.choice(["a", "b", "c"], n)
    life = np.ceil(20 * random.exponential(size=n) / np.exp(effect * (x + (g == "a"))))
    limit = np.ceil(random.uniform(0, 70, n))
    time = np.minimum(life, limit)
    start = np.floor(time * random.random(n)) * (random.random(n) < 0.5)
    columns = {"time": time, "status": life <= limit, "x": x, "g": g, "start": start}
    return pd.DataFrame({**columns, "w": random.uniform(0.5, 2, n), "k": random.integers(1, 4, n)})


@pytest.mark.parametrize("name", ["lung", "pbc", "mgus2"])
def test_against_r(name):
    data, theirs = real(name), R_SCORES[R_SCORES["data"] == name]
    groups, terms = theirs.iloc[0][["groups", "terms"]]
    fits = {"km": survfit(LEFT + groups, data[::2]), "cox": coxph(LEFT + terms, data[::2])}
    ours = score(fits, data[1::2], times=theirs["time"].unique()).by_time
    both = ours.merge(theirs.fillna({"auc": 0.5}), on=["fit", "time"])
    assert len(both) == len(ours) == len(theirs)
    assert_allclose(both[["brier_x", "auc_x"]], both[["brier_y", "auc_y"]], atol=1e-8)


def plain_curve(rows, leaves, first, last, events_first=False):
    """The product over the times in (first, last]."""
    start, time, status, w = (rows[name].to_numpy() for name in ("start", "time", "status", "w"))
    product = 1.0
    for t in np.unique(time[leaves & (first < time) & (time <= last)]):
        at_risk = (start < t) & (t <= time) & ~(events_first & status & (time == t))
        product *= 1 - w[leaves & (time == t)].sum() / w[at_risk].sum()
    return product


def plain_score(rows, surv, t):
    """Each row's part of the Brier score, and the AUC."""
    alive, status = (rows["time"] > t).to_numpy(), rows["status"].to_numpy()
    mass, weight = (rows["w"] * (rows["start"] < t)).to_numpy(), np.zeros(len(rows))
    for i, row in enumerate(rows.itertuples()):
        if row.start < t and (alive[i] or row.status):
            until = t if alive[i] else row.time - 1e-9
            weight[i] = row.w / plain_curve(rows, ~status, row.start, until, True)
    pairs = np.outer(weight * ~alive, weight * alive)
    right = (1 + np.sign(np.round(surv[None, :] - surv[:, None], 12))) / 2
    return weight * (alive - surv) ** 2 / mass.sum(), (pairs * right).sum() / pairs.sum()


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("model", ["beran", "cox"])
@pytest.mark.filterwarnings("ignore:Start-stop rows are scored without id")
def test_weights_and_delayed_entry_against_a_plain_version(model, late):
    old, new, times = simulated(0), simulated(1, 50).query("abs(x) < 1.5"), [4, 11.5, 30]
    formula = "Surv(start, time, status) ~ x" if late else LEFT + "x"
    new = new.assign(start=new["start"] * late)
    if model == "cox":
        fit = coxph(formula, old, weights="w", robust=False)
    else:
        fit = survfit(formula, old, weights="w", method=model, bandwidth=0.7)
    curves = fit.curves(new).predict(np.arange(100)).to_numpy()
    at_entry = curves[new["start"].astype(int), np.arange(len(new))]
    found, losses = score(fit, new, times=times), []
    for t in times:
        null = [plain_curve(new, new["status"].to_numpy(), start, t) for start in new["start"]]
        both = [plain_score(new, s, t) for s in (curves[int(t)] / at_entry, np.array(null))]
        ours = found.by_time.query("time == @t")[["brier", "auc"]]
        assert_allclose(ours, [(loss.sum(), auc) for loss, auc in both])
        losses.append([loss for loss, _ in both])
    own, null = np.mean(losses, axis=0)
    ratio = own.sum() / null.sum()
    error = np.std(own - ratio * null, ddof=1) / np.sqrt(len(new)) / null.mean()
    assert_allclose(found.table.iloc[0][["gain", "std_err"]], [1 - ratio, error])


def test_default_times_are_quantiles_of_the_events(lung):
    found = score(survfit(LEFT + "sex", lung))
    expected = np.quantile(lung["time"][lung["status"] == 2], np.linspace(0.05, 0.85, 17))
    assert_allclose(found.by_time.query("fit == 'km'")["time"], expected)
    means = found.by_time.groupby("fit", sort=False)[["brier", "auc"]].mean()
    assert_frame_equal(found.table[["brier", "auc"]], means)


def test_leaving_one_out_is_a_fresh_fit_for_each_row():
    rows = simulated(2, 25).assign(w=1.0, start=0.0, x=lambda d: d["x"].clip(-1, 1))
    options = {"method": "beran", "bandwidth": "cv", "conf_type": "none"}
    with warnings_ignored():
        found = score(survfit(LEFT + "x", rows, **options), times=10, folds=25)
        fits = [survfit(LEFT + "x", rows.drop(i), **options) for i in rows.index]
        surv = [fit.predict(10, rows.loc[[i]]).iloc[0, 0] for i, fit in enumerate(fits)]
    assert len({fit.bandwidth["x"] for fit in fits}) > 1
    assert found.table["brier"].iloc[0] == pytest.approx(
        plain_score(rows, np.array(surv), 10)[0].sum()
    )


def warnings_ignored():
    return warnings.catch_warnings(action="ignore", category=UserWarning)


@pytest.mark.parametrize("name", [n for n, m in METHODS.items() if m.responses == (1, 1)])
def test_every_method_for_one_lifetime_can_be_scored(name):
    rows = simulated(3, 200)
    with warnings_ignored():
        conditional = "newdata" in METHODS[name].options
        fit = survfit(LEFT + ("x" if conditional else "strata(x > 0)"), rows, method=name)
        for found in (score(fit, folds=3), score(fit, simulated(4, 300))):
            assert found.table.loc[name, "auc"] > 0.65
            assert ("another target" in " ".join(repr(found).split())) == (name == "gebauer")


def test_no_gain_on_pure_noise():
    gains = []
    for seed in range(6):
        rows = simulated(seed, effect=0).assign(many=np.arange(150) % 12)
        with warnings_ignored():
            fits = {
                "groups": survfit(LEFT + "many", rows),
                "kernel": survfit(LEFT + "x + w", rows, method="beran"),
                "cox": coxph(LEFT + "x + w + factor(many)", rows),
            }
            gains.append([score(fits, new).table["gain"][:3] for new in (None, rows)])
    held_out, on_own_rows = np.mean(gains, axis=0)
    assert (held_out < 0.002).all()
    # On their own rows the two that tune nothing do seem to gain, so a leak would show.
    assert (on_own_rows[[0, 2]] > 0.03).all()


@pytest.mark.parametrize("link", ["id", "cluster"])
def test_a_subjects_rows_stay_in_one_fold(link):
    # Each subject is there three times, and its x identifies it.
    rows = pd.concat([simulated(5, 60, effect=0).assign(who=np.arange(60))] * 3)
    with warnings_ignored():
        kernel = survfit(LEFT + "x", rows, method="beran", bandwidth=0.003)
        linked = survfit(LEFT + "1", rows, **{link: "who"})
        assert score(kernel).table["gain"].iloc[0] > 0.5
        assert score({"kernel": kernel, "linked": linked}).table["gain"].iloc[0] < 0


def three_fits(rows, **options):
    return {
        "km": survfit(LEFT + "g", rows, **options),
        "kernel": survfit(LEFT + "x", rows, method="beran", **options),
        "cox": coxph(LEFT + "ns(x, df = 2) + g", rows, ties="breslow", **options),
    }


def test_neither_workers_nor_any_order_matter():
    rows = simulated(6)
    fits = three_fits(rows)
    expected = score(fits, workers=1).table
    assert_frame_equal(score(fits, workers=3).table, expected, check_exact=True)
    shuffled = dict(reversed(three_fits(rows.sample(frac=1, random_state=0)).items()))
    assert_frame_equal(score(shuffled).table.loc[expected.index], expected, rtol=1e-9)
    assert not np.allclose(score(fits, seed=1).table, expected)


@pytest.mark.parametrize("fresh", [False, True])
def test_a_whole_weight_is_repeated_rows(fresh):
    rows, tables = simulated(7), []
    for data, weights in ((rows, "k"), (rows.loc[rows.index.repeat(rows["k"])], None)):
        fits = three_fits(data, weights=weights)
        fits["cox"] = coxph(LEFT + "x + g", data, weights=weights, ties="breslow")
        with warnings_ignored():
            tables.append(score(fits, data if fresh else None).table)
    assert_frame_equal(*tables, rtol=1e-6)


@pytest.mark.parametrize("fresh", [False, True])
def test_splitting_follow_up_changes_nothing(fresh):
    rows = simulated(8).assign(who=np.arange(150))
    formula = "Surv(start, time, status) ~ g"
    whole, split = (
        score(
            {"km": survfit(formula, d, id="who"), "cox": coxph(formula, d, id="who")},
            d if fresh else None,
        )
        for d in (rows, surv_split("Surv(start, time, status) ~ .", rows, [5, 12.5]))
    )
    assert_frame_equal(whole.table, split.table)
    assert "adjoining rows" in repr(split)


def test_no_covariates_gain_nothing(lung):
    table = score(survfit(LEFT + "1", lung)).table
    assert_allclose(table[["gain", "std_err", "auc"]], [[0, 0, 0.5]] * 2, atol=1e-12)


def test_fits_that_dropped_different_rows_share_rows_and_folds(lung):
    fits = {"one": survfit(LEFT + "1", lung), "cox": coxph(LEFT + "meal.cal", lung)}
    found = score(fits)
    words = " ".join(repr(found).split())
    assert "on 228 rows" in words
    assert f"{lung['meal.cal'].isna().sum()} rows for 'cox'" in words
    assert_allclose(found.table.loc["one"], found.table.loc[NULL], atol=1e-12)
    assert_frame_equal(score({"cox": fits["cox"]}).table, found.table[1:])


def test_fits_to_different_parts_of_a_frame_use_the_rows_in_both(lung):
    old = lung[lung["age"] > 55]
    found = score({"a": survfit(LEFT + "sex", lung), "b": coxph(LEFT + "age", old[::-1])})
    subset = {"a": survfit(LEFT + "sex", old), "b": coxph(LEFT + "age", lung, subset="age > 55")}
    assert_frame_equal(found.table, score(subset).table)
    assert f"Only the {len(old)} in all" in repr(found)


@pytest.mark.parametrize(
    "fit",
    [
        lambda rows: survfit(LEFT + "g + I(x > 0)", rows),
        lambda rows: survfit(LEFT + "x + g", rows, method="beran", bandwidth=1),
        lambda rows: survfit(LEFT + "x + strata(g)", rows, method="iglesias", bandwidth=1),
        lambda rows: coxph(LEFT + "x + factor(g)", rows),
        lambda rows: coxph(LEFT + "poly(x, 2) + strata(g)", rows),
    ],
)
def test_rows_that_cannot_be_predicted_get_the_curve_without_covariates(fit):
    old, new = simulated(9, 300), simulated(10, 40).assign(w=1.0, start=0.0)
    fit, spoilt = fit(old), new.copy()
    spoilt.loc[:2, "g"], spoilt.loc[3:4, "x"], spoilt.loc[5, "g"] = "unseen", np.nan, None
    if hasattr(fit, "curves"):
        with warnings_ignored():
            surv = fit.curves(new).predict([9]).to_numpy()[0].copy()
    else:
        surv = fit.predict([9]).to_numpy()[0][new["g"].map("abc".index) * 2 + (new["x"] > 0)]
    surv[:6] = survfit(LEFT + "1", new).predict([9]).iloc[0, 0]
    found = score({"it": fit}, spoilt, times=9)
    assert found.table.loc["it", "brier"] == pytest.approx(plain_score(new, surv, 9)[0].sum())
    assert "6 rows for 'it'" in " ".join(repr(found).split())


@pytest.mark.parametrize("term", ["factor(k)", "relevel(factor(k), '2')", "interaction(k, x > 0)"])
def test_an_unseen_number_in_a_factor_is_counted(term):
    rows = simulated(9)
    found = score(coxph(LEFT + term, rows[rows["k"] < 3]), rows)
    assert f"{(rows['k'] == 3).sum()} rows for 'cox'" in " ".join(repr(found).split())


def test_a_large_cox_model_gives_its_rows_back():
    # From 10,000 rows on, a model's copy of its columns is its design matrix.
    rows = simulated(14, 10_050)
    plain, computed = (coxph(LEFT + terms, rows) for terms in ("x + k", "I(x + 0) + I(k + 0)"))
    assert_frame_equal(score(plain).table, score(computed).table)


def test_a_curve_that_is_nan_is_counted():
    rows = simulated(11)
    fit = survfit(LEFT + "x", rows, method="beran", bandwidth=0.5, kernel="epanechnikov")
    found = score(fit, rows.assign(x=rows["x"] + 100))
    assert found.table["gain"].tolist() == [0, 0]
    assert "150 rows for 'beran'" in " ".join(repr(found).split())


def test_new_rows_are_read_as_the_fitted_ones_were(lung):
    unit, cut = 30.0, 60  # noqa: F841
    fit = survfit("Surv(time / unit, status) ~ I(age > cut) + cut(age, 2)", lung)
    named = lung.assign(time=lung["time"] / 30, a=lung["age"] > 60, b=lung["age"] > 60.5)
    young = lung["age"] < 70
    expected = score(survfit(LEFT + "a + b", named), named[young]).table
    assert_frame_equal(score(fit, lung[young].to_dict("list")).table, expected)
    dollars = survfit("Surv(lung$time, lung$status) ~ I(lung$age > 60)")
    assert_frame_equal(score(dollars, lung[young]).table, expected)


def test_later_changes_to_the_data_do_not_reach_the_fit():
    data = {name: column.to_numpy().copy() for name, column in simulated(12).items()}
    widths = {"x": 0.5}
    fits = three_fits(data) | {"given": survfit(LEFT + "x", data, method="beran", bandwidth=widths)}
    expected = score(fits).table
    for column in data.values():
        column[:] = column[0]
    widths["x"] = 50
    assert_frame_equal(score(fits).table, expected)
    assert_frame_equal(score(pickle.loads(pickle.dumps(fits))).table, expected)


def test_plots(lung):
    fit = survfit(LEFT + "sex", lung)
    found = pickle.loads(pickle.dumps(score({"$a$ <b>": fit}, lung, times=[100, 300])))
    ax = found.plot()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["$a$ <b>", NULL]
    assert_allclose(np.ravel([line.get_ydata() for line in ax.lines]), found.by_time["brier"])
    assert_allclose(found.plot(measure="auc").lines[0].get_ydata(), found.by_time["auc"][:2])
    assert "&lt;b&gt;" in found._repr_html_()
    # On its own rows, a curve by groups is calibrated exactly.
    risks = np.sort(1 - fit.predict([365]).to_numpy()[0])
    assert_allclose(found.plot_calibration(365).lines[0].get_data(), [risks, risks])
    limits = fit.summary([365]).to_frame()[["upper", "lower"]][::-1]
    drawn = np.array(found.plot_calibration(365).collections[0].get_segments())[:, :, 1]
    assert_allclose(drawn, 1 - limits, atol=0.025)
    assert len(score(fit).plot_calibration(365).lines[0].get_xdata()) == 2


def test_plots_take_the_shared_words(lung):
    fits = {1: survfit(LEFT + "sex", lung), "1": survfit(LEFT + "I(age > 60)", lung)}
    found = score(fits, lung, times=[100, 300])
    ax = found.plot(labels={1: "Sex", NULL: "None"}, colors="k", xscale=100, break_time=50)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Sex", "'1'", "None"]
    assert [line.get_linestyle() for line in ax.lines[:2]] == ["-", "--"]
    assert_allclose(ax.lines[0].get_xdata(), [1, 3])
    assert_allclose(np.diff(ax.get_xticks()), 0.5)
    ax = found.plot_calibration(365, colors=["red", "blue"], legend=False)
    assert (ax.lines[1].get_color(), ax.get_legend()) == ("blue", None)
    with pytest.raises(TypeError, match="these are scores"):
        found.plot(risk_table=True)


def test_a_true_model_is_calibrated():
    rows = simulated(13, 4000)
    predicted, observed = (
        score(coxph(LEFT + "x + g", rows)).plot_calibration(10).lines[0].get_data()
    )
    assert len(predicted) == 10
    assert_allclose(observed, predicted, atol=0.06)


def test_warnings_about_new_rows(lung):
    with pytest.warns(UserWarning, match="Every row of data is read as an event"):
        score(survfit(LEFT + "sex", lung), lung[lung["status"] == 1])
    with pytest.warns(UserWarning, match="has weights=, but data has no column"):
        found = score(survfit(LEFT + "sex", lung, weights=lung["age"].to_numpy()), lung)
    assert "has weights=" in repr(found)


def test_refusals(lung):
    fit = survfit(LEFT + "sex", lung)
    kernel = survfit(LEFT + "age", lung, method="beran", bandwidth=5)
    once = lung.assign(status=lung.index == 0)
    with warnings_ignored():
        lone_event = coxph(LEFT + "age", once)
    for call, message in [
        (lambda: score({}), "empty"),
        (lambda: score({NULL: fit}), "is taken"),
        (lambda: score(fit["sex=1"]), "not a whole fit"),
        (lambda: score(kernel.curves({"age": 60})), "not a whole fit"),
        (lambda: score(survfit(LEFT + "sex", lung, start_time=30)), "start_time"),
        (lambda: score(fit, times=[100, 2000]), "followed only until 1022"),
        (lambda: score(fit, times=[]), "finite times"),
        (lambda: score(fit, folds=1), "2 or more"),
        (lambda: score(fit, folds=229), "too many for 228"),
        (lambda: score(fit, lung.drop(columns="sex")), "'km' cannot be scored. .* no column 'sex'"),
        (lambda: score(fit, lung[:0]), "empty"),
        (lambda: score(fit, lung.assign(status=0)), "no events"),
        (lambda: score(survfit(Surv([1, 2, 3])), lung), "names no columns"),
        (lambda: score({1: fit, 2: survfit(LEFT + "sex", once)}), "differ in their rows"),
        (lambda: score({1: fit, 2: survfit(LEFT + "1", lung, weights="age")}), "weight the rows"),
        (lambda: score(lone_event), "fails without the rows of fold .* no events"),
        (lambda: score(fit).plot_calibration(5000), "followed only until"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    with pytest.raises(TypeError, match="dict of them"):
        score([fit])
    with pytest.raises(TypeError, match="folds=10 is for cross-validation"):
        score(fit, lung, folds=10)
