"""tt() terms, against R and against the same model on rows that are split at each event."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from penalised_judge import STORED, assert_close, data_set, knot_values, label, thin

from pysurvfit import basehaz, concordance, cox_zph, coxph, score, surv_split, survfit

LIFE = "Surv(time, status) ~ "


def by_log(x, t):
    return x * np.log(t)


FUNCTIONS = {
    "log": by_log,
    "step": lambda x, t: x * (t > 8),
    "ageing": lambda x, t: {"now": x + t / 12, "square": (x + t / 12 - 55) ** 2},
    "level": lambda x, t: np.column_stack([x == "b", x == "c"]) * np.sqrt(t)[:, None],
    "rank": lambda x, t, riskset: pd.Series(x).groupby(riskset).rank() / 50,
}


@pytest.fixture(scope="module")
def rows():
    return data_set("medium")


@pytest.fixture(scope="module")
def model(rows):
    return coxph(LIFE + "x + tt(x) + g + tt(g)", rows, tt=[by_log, FUNCTIONS["level"]])


def simulated(size, seed=0):
    random = np.random.default_rng(seed)
    x, z, life, end = random.normal(size=(4, size))
    life, end = np.exp(life - x / 2) + 1, np.exp(end + 1) + 1
    time = np.minimum(life, end).round(2)
    entry = (time * random.random(size) * 0.7).round(3)
    return pd.DataFrame({"x": x, "z": z, "entry": entry, "time": time, "status": life < end})


def split(rows, left):
    rows = rows.assign(id=np.arange(len(rows)))
    cuts = np.unique(rows["time"][rows["status"] == 1])
    rows = rows if "entry" in left else rows.assign(entry=0)
    found = surv_split("Surv(entry, time, status) ~ .", rows, cut=cuts)
    return found.assign(varying=found["x"] * np.log(found["time"]))


@pytest.mark.filterwarnings("ignore:There is no tt=")
@pytest.mark.parametrize("case", STORED["transforms"], ids=label)
def test_against_r(case):
    functions = [FUNCTIONS[name] for name in case["tt"]] or None
    model = coxph(case["formula"], data_set(case["data"]), tt=functions, **(case["options"] or {}))
    assert list(model.coef.index) == case["names"]
    assert_close(model.coef, case["coef"])
    assert_close(thin(model.vcov), case["vcov"])
    assert_close(model.loglik, case["loglik"])
    assert_close(concordance(model).concordance, case["concordance"])
    if "ridge" not in case["formula"]:
        assert_close(model.tests["statistic"]["score"], case["score"])


def test_the_corners():
    rows = data_set("corners")
    with pytest.warns(UserWarning, match="With 8 clusters"):
        table = coxph(LIFE + "x + tt(x)", rows, id="site", tt=by_log).table
    assert_close(table[["coef", "std_err"]], [[1.772081, 0.1971467], [-0.4157506, 0.1136627]])
    model = coxph(
        LIFE + "x + tt(x)", rows, tt=lambda x, t: x[:, None] * knot_values(t, [3, 10, 25])
    )
    for table in (model.anova(), coxph(LIFE + "x", rows).anova(model)):
        assert_close(table.iloc[-1][["statistic", "df"]], [10.00357, 2])


@pytest.mark.parametrize("left", ["Surv(time, status)", "Surv(entry, time, status)"])
def test_the_same_as_split_rows(rows, left):
    rest, long = " + g + strata(s) + offset(off)", split(rows, left)
    model = coxph(f"{left} ~ x + tt(x){rest}", rows, weights="w", cluster="site", tt=by_log)
    plain = coxph(
        f"Surv(entry, time, status) ~ x + varying{rest}", long, weights="w", cluster="site"
    )
    assert_close(model.table, plain.table)
    for kind in ("martingale", "deviance", "score", "dfbeta"):
        assert_close(model.residuals(kind), plain.residuals(kind, collapse=long["id"]), kind)
    assert_close(model.residuals("schoenfeld"), plain.residuals("schoenfeld"))
    ours, theirs = concordance(model), concordance(plain)
    assert_close([*ours.count, ours.std_err], [*theirs.count, theirs.std_err])

    ends = np.arange(1, 21)
    path = {"x": 0.7, "g": "b", "s": "v", "off": 0.2, "entry": ends - 1, "time": ends}
    steps = plain.predict(path | {"varying": 0.7 * np.log(ends)}, "expected")
    new = {name: path[name] for name in ("x", "g", "s", "off")}
    assert_close(
        model.predict_survival(new, [0, 5, 20]), [np.exp([0, -steps[:5].sum(), -steps.sum()])]
    )
    assert_close(model.predict_survival(new, 15, given=5), [[np.exp(-steps[5:].sum())]])


def indexed(x, t):
    """Given one time for all rows, it would quietly fill only the first."""
    values, late = np.zeros(len(x)), np.flatnonzero(t > 2)
    values[late] = x[late]
    return values


@pytest.mark.parametrize("left", ["Surv(time, status)", "Surv(entry, time, status)"])
@pytest.mark.parametrize("function", [lambda x, t: x * (t > 2), indexed])
def test_many_blocks_of_large_risk_sets(left, function):
    rows = simulated(3000)
    model = coxph(f"{left} ~ x + z + tt(x)", rows, tt=function)
    rows = rows if "entry" in left else rows.assign(entry=0)
    long = surv_split("Surv(entry, time, status) ~ .", rows, cut=[2], episode="period")
    plain = coxph("Surv(entry, time, status) ~ x + z + I(x * (period == 2))", long)
    assert_close(model.table, plain.table)
    assert_close(model.tests, plain.tests)


def test_memory_is_far_below_that_of_the_risk_sets():
    rows = simulated(4000).assign(time=np.arange(1, 4001), status=True)
    tracemalloc.start()
    coxph(LIFE + "x + tt(x)", rows, tt=by_log, max_iter=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    one_column = 8 * len(rows) ** 2 / 2
    assert peak < one_column / 5


def test_a_far_origin_and_a_function_that_works_in_place(rows):
    def shifted(x, t):
        x *= np.log(t)
        t += 1e7
        return x + t

    usual = coxph(LIFE + "x + tt(x)", rows, tt=by_log)
    assert_close(coxph(LIFE + "x + tt(x)", rows, tt=shifted).table, usual.table)


def test_a_function_of_time_alone_is_aliased(rows):
    with pytest.warns(UserWarning, match=r"No coefficient can be estimated for 'tt\(x\)'"):
        model = coxph(LIFE + "x + tt(x)", rows, tt=lambda x, t: np.log(t))
    assert_close(model.coef["x"], coxph(LIFE + "x", rows).coef["x"])


def test_plot_effect_is_the_hazard_ratio_over_time(model):
    coef, vcov = model.coef, model.vcov
    ax = model.plot_effect("tt(x)")
    time, ratio = ax.lines[0].get_data()
    firm = ~np.isnan(ratio)
    assert_close(np.log(ratio[firm]), coef["x"] + coef["tt(x)"] * np.log(time[firm]))
    band = ax.collections[0].get_paths()[0].vertices
    assert time[0] == 1
    limits = np.exp(coef["x"] + 1.959964 * np.sqrt(vcov["x"]["x"]) * np.array([-1, 1]))
    assert_close(np.unique(band[band[:, 0] == 1, 1]), limits)
    further = model.plot_effect("x", reference=-1, newdata={"x": 2}).lines[0].get_ydata()
    assert_close(further, ratio**3)
    ax = model.plot_effect("x", reference={"x": 0, "g": "b"})
    assert ax.get_title("left") == "x=1, g=b relative to x=0, g=b"
    assert_close(ax.lines[0].get_ydata(), ratio)
    lines = model.plot_effect("g", reference="b").lines[:2]
    assert [line.get_label() for line in lines] == ["g=a", "g=c"]
    expected = coef["gc"] - coef["gb"] + (coef["tt(g)2"] - coef["tt(g)1"]) * np.sqrt(time[firm])
    assert_close(np.log(lines[1].get_ydata()[firm]), expected)


def test_scores_refit_the_model(rows):
    constant = coxph(LIFE + "tt(x)", rows, tt=lambda x, t: x)
    table = score({"tt": constant, "plain": coxph(LIFE + "x", rows)}, folds=2).table
    assert_close(table.loc["tt", "brier"], table.loc["plain", "brier"])


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.predict(),
        lambda model: model.predict({"x": 0, "g": "a"}, "terms"),
        lambda model: model.predict({"x": 0, "g": "a", "time": 3}, "expected"),
        lambda model: model.residuals("partial"),
        lambda model: model.curves(),
        lambda model: model.curves({"x": 0, "g": "a"}, ctype=1),
        lambda model: model.adjusted_curves("g"),
        lambda model: model.forecast({"x": 0, "g": "a"}, 5),
        lambda model: model.model_matrix(),
        lambda model: model.contrast({"x": 1}, {"x": 0}),
        lambda model: model.plot(by="g"),
        lambda model: survfit(model, method="extrapolate"),
        basehaz,
        cox_zph,
    ],
)
def test_what_needs_fixed_covariates_is_refused(model, call):
    with pytest.raises(ValueError, match=r"[wW]ith tt\("):
        call(model)


def test_a_function_is_not_saved(model, tmp_path):
    with pytest.raises(ValueError, match="holds a Python function"):
        model.save(tmp_path / "model")


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda x, t: x[1:], ValueError, r"returned the shape \(\d+,\)"),
        (lambda x, t: 1.0, ValueError, r"returned the shape \(\)"),
        (lambda x, t: np.array([x, x * t]), ValueError, r"the shape \(2, \d+\).*column_stack"),
        (lambda x, t: None, ValueError, "returned None"),
        (lambda x, t: x.astype(str), ValueError, "Return numbers"),
        (lambda x, t: x * np.log(t - 1), ValueError, r"gives -?inf for x = .* at t = 1\."),
        (lambda x, t: np.where(t == 2, np.nan, x), ValueError, r"gives nan for x = .* at t = 2\."),
        (lambda x, t: x * (t - t.mean()), ValueError, "depends on the other rows"),
        (lambda x, t: (x > np.median(x)) * t, ValueError, "depends on the other rows"),
        (lambda x: x, TypeError, "It must take x and t"),
        ("x * log(t)", TypeError, "is not a function"),
        ([by_log, by_log], ValueError, r"2 functions, for 1 tt\(\) term"),
    ],
)
def test_a_bad_function_is_named(rows, function, error, message):
    with pytest.raises(error, match=message):
        coxph(LIFE + "x + tt(x)", rows, tt=function)


def test_a_term_and_a_function_go_together(rows):
    with pytest.raises(TypeError, match=r"the formula has no tt\(\) term"):
        coxph(LIFE + "x", rows, tt=by_log)
    with pytest.warns(UserWarning, match="There is no tt="):
        coxph(LIFE + "tt(x)", rows)
    with pytest.raises(ValueError, match="sparse = FALSE"):
        coxph(LIFE + "tt(x) + frailty(site)", rows, tt=by_log)
