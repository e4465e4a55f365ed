"""Guided curves: against a plain version, by identities, and on known truths."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysurvfit import Conditional, coxph, datasets, score, survfit
from pysurvfit._estimators.conditional.guided import guide

ALL = "Surv(time, status) ~ x + z + g"
TIMES = np.array([0.2, 0.6, 1.2])
NEW = pd.DataFrame({"x": [0.15, 0.5, 0.85], "z": [0.2, 0.5, 0.3], "g": ["a", "b", "c"]})
TRUTHS = {
    "straight": lambda d: (2 * d.x - 1 + (d.g == "a"), 1),
    "curved": lambda d: (np.sin(3 * np.pi * d.x), 1),
    "joint": lambda d: (10 * (d.x - 0.5) * (d.z - 0.5), 1),
    "crossing": lambda d: (0, 0.5 + 2.5 * d.x),
    "none": lambda d: (0, 1),
}


def draw(truth, size=600, seed=0):
    random = np.random.default_rng(seed)
    rows = pd.DataFrame({"x": random.random(size), "z": random.random(size)})
    rows["g"] = random.choice(["a", "b", "c"], size)
    level, power = TRUTHS[truth](rows)
    life = (random.exponential(size=size) / np.exp(level)) ** (1 / power)
    end = random.exponential(2.5, size)
    return rows.assign(time=np.minimum(life, end), status=life <= end)


def true_curves(truth, rows):
    level, power = (np.broadcast_to(part, len(rows)) for part in TRUTHS[truth](rows))
    return np.exp(-np.exp(level) * TIMES[:, None] ** power)


def guided(rows, formula=ALL, **options):
    return survfit(formula, rows, method="guided", **options)


def indexes(fit, rows):
    raw = np.column_stack([rows.x, rows.z, rows.g.map("abc".index)]).astype(float)
    return fit._maker.fit.guide.index(raw)


@pytest.mark.parametrize("entry", [False, True])
def test_curves_are_breslows_on_kernel_weights(entry):
    rows = draw("crossing", 150).assign(w=lambda d: d.index % 3 + 0.5, half=lambda d: d.index % 2)
    rows["start"] = rows.time * (rows.index % 4) / 5 * entry
    left = "Surv(start, time, status)" if entry else "Surv(time, status)"
    widths = {"x": 0.2, "g": 0.4}
    fit = guided(rows, f"{left} ~ x + z + g + strata(half)", weights="w", bandwidth=widths)
    ranks = fit._maker.fit.guide.basis.covariates[0].ranks
    own, expected = rows[rows.half == 1], []
    for point, index in zip(NEW.itertuples(), indexes(fit, NEW), strict=True):
        kernel = own.w * np.exp(-(((ranks(own.x) - ranks(point.x)) / 0.2) ** 2) / 2)
        kernel *= np.exp(-1 * (own.g != point.g) / (12 * 0.4**2))
        risk = kernel * np.exp(indexes(fit, own) - index)
        steps = (
            kernel * own.status / [risk[(own.start < t) & (own.time >= t)].sum() for t in own.time]
        )
        expected.append([np.exp(-steps[own.time <= t].sum()) for t in TIMES])
    curves = fit.curves(NEW.assign(half=1))
    assert_allclose(curves.predict(TIMES).T, expected, 1e-10)
    assert_allclose(curves.summary(TIMES).to_frame()["surv"], np.ravel(expected), 1e-10)


def test_without_a_kernel_the_curves_are_the_guides_own_cox_curves():
    rows = draw("straight").assign(time=lambda d: np.ceil(20 * d.time) / 20)
    fit = guided(rows, bandwidth=np.inf)
    model = coxph("Surv(time, status) ~ offset(eta)", rows.assign(eta=indexes(fit, rows)))
    expected = model.curves({"eta": indexes(fit, NEW)}).predict(TIMES)
    assert_allclose(fit.predict(TIMES, NEW), expected, atol=2e-4)


def test_swept_and_single_curves_agree_under_ties(credit):
    fit = guided(
        credit, "Surv(time, status) ~ amount + age", bandwidth={"(index)": 0.2, "age": 0.3}
    )
    curves = fit.curves(credit[:70])
    one_by_one = curves.summary([12, 24, 48]).to_frame()["surv"].to_numpy().reshape(-1, 3)
    assert_allclose(curves.predict([12, 24, 48]).T, one_by_one, 1e-10)


@pytest.mark.parametrize("truth", TRUTHS)
def test_it_finds_each_kind_of_effect_and_says_so(truth):
    rows, new = draw(truth, 1500), draw(truth, 200, seed=1)
    fit, true = guided(rows), true_curves(truth, new)
    error = np.mean((fit.predict(TIMES, new).to_numpy() - true) ** 2)
    of_cox = np.mean((coxph(ALL, rows).curves(new).predict(TIMES).to_numpy() - true) ** 2)
    assert error < min(0.002, of_cox * (1.2 if truth in ("straight", "none") else 0.3))
    words = {
        "straight": "These matter, the strongest first: x, g",
        "curved": "Nonlinear effects: x.",
        "joint": "These act together: x and z",
        "crossing": "the kernel corrects the guide along x",
        "none": "The kernel found nothing to correct",
    }
    assert words[truth] in " ".join(str(fit).split())
    assert ("These matter" in str(fit)) == (truth in ("straight", "curved", "crossing"))


def test_weights_are_repeats_and_order_units_and_threads_do_not_matter():
    rows = draw("crossing", 400).assign(w=lambda d: d.index % 2 + 1)
    expected = guided(rows, weights="w", newdata=NEW).summary(TIMES).to_frame()[["surv", "lower"]]
    repeated = rows.loc[rows.index.repeat(rows.w)].sample(frac=1, random_state=0)
    fit = guided(repeated.assign(x=1e6 * repeated.x + 7), workers=2)
    found = fit.summary(TIMES, newdata=NEW.assign(x=1e6 * NEW.x + 7)).to_frame()
    assert_allclose(found[["surv", "lower"]], expected, 1e-7)


def test_delayed_entry_is_honoured():
    rows = draw("straight", 4000).assign(start=lambda d: d.z / 2)
    fit = guided(rows[rows.time > rows.start], "Surv(start, time, status) ~ x + z + g")
    assert_allclose(fit.predict(TIMES, NEW), true_curves("straight", NEW), atol=0.05)


def test_a_guide_on_some_rows_predicts_as_one_on_all(monkeypatch):
    rows = draw("curved", 8000).assign(status=lambda d: d.status & (d.time < 0.2))
    whole = guided(rows).predict([0.15], NEW)
    monkeypatch.setattr(guide, "_MOST_VALUES", 40 * 4000)
    fit = guided(rows)
    assert "The guide is fitted to 4,0" in str(fit)
    assert_allclose(fit.predict([0.15], NEW), whole, atol=0.015)


def test_errors_of_areas_and_comparisons_agree_with_the_bootstrap():
    rows, settings = draw("straight", 400), {"newdata": NEW, "bandwidth": {"x": 0.3}}
    fits = guided(rows, **settings), guided(rows, conf_type="bootstrap", n_boot=60, **settings)
    for read in (lambda fit: fit.rmst(1), lambda fit: fit.compare(time=0.6)):
        assert_allclose(*(read(fit)["std_err"] for fit in fits), rtol=0.4)


def test_it_is_a_conditional_result():
    fit = pickle.loads(pickle.dumps(guided(draw("curved"))))
    assert isinstance(fit, Conditional)
    assert fit.importance()["covariate"][0] == "x"
    assert fit.plot_surface("x").get_ylabel() == "x"
    x, ratio = fit.guide.plot("x").lines[0].get_data()
    assert np.corrcoef(np.log(ratio), np.sin(3 * np.pi * x))[0, 1] > 0.97
    assert len(fit.guide.plot()) == 3
    assert "curved" in fit.guide._repr_html_()


def test_it_beats_cox_where_cox_is_wrong_and_gains_nothing_from_noise():
    pbc, formula = datasets.load("pbc"), "Surv(time, status == 2) ~ age + bili + albumin + edema"
    gain = score({"guided": guided(pbc, formula), "cox": coxph(formula, pbc)}).table["gain"]
    assert gain["guided"] > gain["cox"] + 0.03
    assert abs(score(guided(draw("none"))).table["gain"].iloc[0]) < 0.01


@pytest.mark.parametrize(
    ("change", "terms", "message"),
    [
        (lambda d: d.assign(status=d.index < 3), "x + z + g", "With 3 events"),
        (lambda d: d.assign(k=1.0), "x + k", "'k' is constant"),
        (lambda d: d.assign(k=2 * d.x), "x + k", "'k' repeats 'x'"),
        (
            lambda d: d.assign(g=d.g.where(d.index > 0, "q")),
            "x + g",
            "Fewer than 5 rows have g 'q'",
        ),
        (
            lambda d: d.join(pd.DataFrame(np.sin(np.outer(d.index, range(1, 41)))).add_prefix("k"))[
                :30
            ],
            ".",
            "events for 43 covariates",
        ),
    ],
)
def test_awkward_data_give_a_sensible_curve_and_a_warning(change, terms, message):
    rows = change(draw("straight", 200))
    with pytest.warns(UserWarning, match=message):
        fit = guided(rows, f"Surv(time, status) ~ {terms}")
    assert "Warning:" in str(fit)
    plain = survfit("Surv(time, status) ~ 1", rows).predict([0.3]).to_numpy()
    assert abs(fit.predict([0.3], rows).to_numpy().mean() - plain) < 0.05


def test_wild_values_and_new_rows():
    rows = draw("straight")
    wild = guided(rows.assign(x=rows.x.where(rows.index > 0, 1e12)))
    assert_allclose(wild.predict(TIMES, NEW), guided(rows).predict(TIMES, NEW), atol=0.02)
    fit = guided(rows)
    with pytest.warns(UserWarning, match="far from x=1000000"):
        far = fit.summary([0.01], newdata={"x": 1e6, "z": 0.5, "g": "a"}).to_frame()
    assert 0 < far["lower"].item() < far["surv"].item() < far["upper"].item() < 1
    with pytest.raises(ValueError, match="'g' is 'q'"):
        fit.curves(NEW.assign(g="q"))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time, status) ~ 1", {}, "needs covariates"),
        ("Surv(time, 0 * status) ~ x", {}, "no events"),
        ("Surv(time, status) ~ factor(x)", {}, "limit is 2,000"),
        (ALL, {"bandwidth": 1000}, "share of the rows"),
        (ALL, {"bandwidth": {"y": 0.2}}, "'y' is not known"),
    ],
)
@pytest.mark.filterwarnings("ignore:Fewer than")
def test_refusals(formula, options, message):
    with pytest.raises(ValueError, match=message):
        guided(draw("none", 2100), formula, **options)
