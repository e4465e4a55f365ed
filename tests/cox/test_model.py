"""The Cox model's corners, identities and refusals."""

import pickle
import time
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pysurvfit import basehaz, concordance, cox_zph, coxph, datasets, survfit

ROWS = pd.DataFrame(
    {
        "t": [2, 3, 3, 3, 5, 6, 6, 8, 9, 9, 11, 12, 14, 14, 17, 20],
        "s": [1, 1, 1, 0, 1, 1, 1, 0, 1, 1, 0, 1, 1, 1, 0, 1],
        "x": [1.9, 0.4, 2.2, 1.1, -0.3, 1.5, 0.2, 0.8, -0.6, 1.2, 0.1, -1.4, 0.7, -0.2, -0.9, -0.5],
        "z": [1, 0, 1, 0, 1, 1, 0, 0, 1, 0, 1, 0, 0, 1, 0, 0],
        "w": [1, 2, 1, 3, 1, 1, 2, 1, 1, 2, 1, 1, 3, 1, 1, 2],
    }
)
XZ = "Surv(t, s) ~ x + z"
LUNG = "Surv(time, status) ~ age + sex"


def test_six_rows_as_fractions():
    rows = {"t": [1, 1, 6, 6, 8, 9], "s": [1, 0, 1, 1, 0, 1], "x": [1, 1, 1, 0, 0, 0]}
    # With a ratio of 2, the risk sets weigh 9, 5 and 1, and 6, 2 and 0 of that has x = 1.
    # The two events at time 6 weigh 3, and their pairs among the four at risk 3 x 2 + 3.
    F = Fraction
    likelihoods = {"breslow": F(2, 9) * F(2, 25), "efron": F(2, 9) * F(2, 5) / F(7, 2)}
    likelihoods["exact"] = F(2, 9) * F(2, 9)
    means = {"breslow": [F(2, 5)] * 2, "efron": [F(2, 5), F(2, 7)], "exact": [F(2, 3)]}
    for ties, likelihood in likelihoods.items():
        model = coxph("Surv(t, s) ~ x", rows, ties=ties, init=[np.log(2)], max_iter=0)
        shares = [F(2, 3), *means[ties]]
        information, score = sum(m * (1 - m) for m in shares), 2 - sum(shares)
        assert_allclose(model.loglik, np.log(float(likelihood)))
        assert_allclose(model.vcov, float(1 / information))
        assert_allclose(model.tests.loc["score", "statistic"], float(score**2 / information))
        tied = F(1, 5) + (F(2, 7) if ties == "efron" else F(1, 5))
        steps = np.cumsum([F(1, 9), tied, 0, 1]).astype(float)
        assert_allclose(basehaz(model)["hazard"], steps)


@pytest.mark.parametrize(
    ("options", "coef"),
    [
        ({}, 0.8430168149),
        ({"ties": "breslow"}, 0.7590539553),
        ({"ties": "exact"}, 0.8609330602),
        ({"weights": "w"}, 0.8256087729),
        ({"weights": "w", "ties": "breslow"}, 0.7296893467),
    ],
)
def test_rs_coefficients(options, coef):
    assert_allclose(coxph(XZ, ROWS, **options).coef["x"], coef, 1e-9)


def test_repeated_rows_and_fractional_weights():
    repeated = ROWS.loc[ROWS.index.repeat(ROWS.w)]
    assert_allclose(coxph(XZ, repeated).coef["x"], 0.8787100947, 1e-9)
    assert_allclose(coxph(XZ, repeated, ties="breslow").coef["x"], 0.7296893467, 1e-9)
    assert "robust se" in str(coxph(XZ, ROWS, weights="w / 2"))
    assert "robust se" not in str(coxph(XZ, ROWS, weights="w"))
    both = [coxph("Surv(t, s) ~ x", rows, weights="w - 1") for rows in (ROWS, ROWS[ROWS.w > 1])]
    assert_allclose(both[0].table, both[1].table)


@pytest.mark.parametrize("term", ["I(0 * x + 0.1)", "I(2 * x - z)"])
def test_an_aliased_column_is_named(term):
    with pytest.warns(UserWarning, match="No coefficient can be estimated for 'I"):
        model = coxph(f"{XZ} + {term}", ROWS)
    assert_allclose(model.coef, [*coxph(XZ, ROWS).coef, np.nan])
    assert "No coefficient" in str(model)
    assert "No coefficient" in model.summary()._repr_html_()
    assert list(cox_zph(model).table.index) == ["x", "z", "GLOBAL"]


def test_a_term_that_its_stratum_fixes_is_aliased():
    with pytest.warns(UserWarning, match="estimated for 'z'"):
        model = coxph(f"{XZ} + strata(z)", ROWS)
    assert_allclose(model.coef["x"], coxph("Surv(t, s) ~ x + strata(z)", ROWS).coef["x"])


@pytest.mark.parametrize("robust", [False, True])
def test_an_infinite_coefficient_has_no_tiny_pvalue(robust):
    with pytest.warns(UserWarning, match="infinite for 'z'"):
        model = coxph("Surv(t, s * z) ~ z", ROWS, robust=robust)
    assert_allclose(model.tests["statistic"].iloc[[0, 2]], [11.994, 10.211], atol=1e-3)
    assert min(model.table["pvalue"].item(), model.tests.loc["wald", "pvalue"]) > 0.9
    assert "infinite" in str(model)


def test_a_perfect_order_is_infinite_and_too_few_steps_are_named():
    with pytest.warns(UserWarning, match="infinite for 'x'|did not converge") as raised:
        coxph("Surv(t) ~ x", {"t": np.arange(1, 30), "x": -(np.arange(29) ** 1.1)})
    assert any("infinite" in str(each.message) for each in raised)
    with pytest.warns(UserWarning, match="did not converge in 1 iteration"):
        assert "did not converge" in str(coxph(XZ, ROWS, max_iter=1))


def test_units_origins_and_outliers():
    plain, new = coxph(XZ, ROWS), {"x": 0.5, "z": 1}
    scaled = coxph("Surv(t, s) ~ I(x * 1e9) + I(z * 1e-9)", ROWS)
    assert_allclose(scaled.coef * [1e9, 1e-9], plain.coef)
    for model in (scaled, coxph("Surv(t, s) ~ I(x + 1.7e9) + z", ROWS)):
        assert_allclose(model.curves(new).lower, plain.curves(new).lower, 1e-5)
    wild = ROWS.assign(x=ROWS.x.where(ROWS.index != 1, 60))
    assert_allclose(coxph(XZ, wild).coef["x"], 0.05001349558, 1e-8)


def test_a_heavy_row_that_leaves_takes_no_digits():
    rows = ROWS.assign(start=0.0, o=0.0)
    heavy = {"t": 40, "s": 1, "x": 3.0, "z": 0, "w": 1, "start": 30, "o": 45.0}
    both = pd.concat([rows, pd.DataFrame([heavy])], ignore_index=True)
    model = coxph("Surv(start, t, s) ~ x + z + offset(o)", both)
    assert_allclose(model.coef, coxph(XZ, ROWS).coef, 1e-10)
    assert_allclose(model.residuals(), [*coxph(XZ, ROWS).residuals(), 0], atol=1e-10)


def test_the_centred_baseline_leaves_a_dummy_at_zero():
    model = coxph(XZ, ROWS)
    assert_allclose(basehaz(model)["hazard"], model.curves({"x": ROWS.x.mean(), "z": 0}).cumhaz)
    assert_allclose(survfit(model).cumhaz, basehaz(model)["hazard"])


def test_an_offset_is_a_fixed_coefficient():
    moved = coxph(f"{XZ} + offset(0.3 * x)", ROWS, robust=True)
    started = coxph(XZ, ROWS, robust=True, init={"z": 0, "x": 0.3})
    assert_allclose(moved._fit.robust_score_test(), started._fit.robust_score_test())
    for kind in ("lp", "risk"):
        assert_allclose(moved.predict(ROWS, kind), moved.predict(type=kind))
    breslow = coxph(f"{XZ} + offset(0.3 * w)", ROWS, ties="breslow")
    assert_allclose(breslow.predict(ROWS, "expected"), ROWS.s - breslow.residuals())


def test_anova_keeps_the_weights_and_checks_its_models(lung):
    small, large = (coxph(f"Surv(t, s) ~ {terms}", ROWS, weights="w") for terms in ("x", "x + z"))
    assert_allclose(large.anova()["loglik"], [*small.loglik, large.loglik[1]])
    assert_allclose(small.anova(large).iloc[1], large.anova().iloc[2])
    with pytest.warns(UserWarning, match="Neither model is nested"):
        coxph("Surv(t, s) ~ w", ROWS, weights="w").anova(large)
    with pytest.raises(ValueError, match="228 rows and the other 227"):
        coxph(LUNG, lung).anova(coxph(f"{LUNG} + ph.ecog", lung))
    with pytest.raises(ValueError, match="differ in their"):
        coxph("Surv(t, s) ~ x", ROWS).anova(large)
    with pytest.raises(ValueError, match="robust variance"):
        coxph(XZ, ROWS, robust=True).anova()


def test_rows_keep_the_users_labels_whatever_their_order(lung):
    shuffled = lung.sample(frac=1, random_state=0).rename(index="p{}".format)
    formula = "Surv(time, status) ~ age + meal.cal + strata(sex)"
    model, plain = coxph(formula, shuffled), coxph(formula, lung)
    assert list(model.residuals().index) == list(shuffled.dropna(subset="meal.cal").index)
    for kind in ("martingale", "dfbeta", "schoenfeld"):
        expected = plain.residuals(kind).rename(index="p{}".format)
        assert_allclose(model.residuals(kind).loc[expected.index], expected, atol=1e-12)
    padded = coxph(formula, shuffled, na_action="exclude").predict()
    assert_array_equal(padded.isna(), shuffled["meal.cal"].isna())


def test_a_model_pickles_and_outlives_changes_to_the_data(lung):
    rows = {
        name: lung[name].to_numpy(float, copy=True) for name in ("time", "status", "age", "sex")
    }
    model = coxph("Surv(time, status) ~ ns(age, 2) + sex", rows)
    expected = coxph("Surv(time, status) ~ ns(age, 2) + sex", lung).adjusted_curves("sex").lower
    for values in rows.values():
        values[:] = 1
    curves = pickle.loads(pickle.dumps(model)).adjusted_curves("sex")
    assert_allclose(pickle.loads(pickle.dumps(curves)).lower, expected)


def test_blocks_and_threads_change_nothing():
    random = np.random.default_rng(0)
    x, start = random.normal(size=(60_000, 9)), random.random(60_000)
    rows = pd.DataFrame(x).add_prefix("x").assign(start=start, s=random.random(60_000) < 0.7)
    rows["t"] = np.ceil(300 * (start + random.exponential(size=60_000) / np.exp(x[:, 0]))) / 300
    one, two = (coxph("Surv(start, t, s) ~ .", rows, workers=workers) for workers in (1, 2))
    assert_array_equal(one.vcov, two.vcov)
    # One column is scanned in one block. With the others as an offset it has the same maximum.
    rest = x[:, 1:] @ one.coef.to_numpy()[1:]  # noqa: F841
    alone = coxph("Surv(start, t, s) ~ x0 + offset(rest)", rows)
    assert_allclose(alone.coef["x0"], one.coef["x0"], 1e-7)
    assert_allclose(1 / alone.vcov, np.linalg.inv(one.vcov)[0, 0], 1e-7)


def test_concordance_counts_past_32_bits_and_by_brute_force():
    size = 100_000
    found = concordance("Surv(t) ~ x", {"t": np.arange(1, size + 1), "x": np.arange(size) // 2})
    assert found.count.tolist() == [size * (size - 2) / 2, 0, size / 2, 0, 0]
    t, s, x = (ROWS[name].to_numpy() for name in "tsw")
    first = (s[:, None] == 1) & ((t[:, None] < t) | ((t[:, None] == t) & (s == 0)))
    expected = [
        (first & compare(x[:, None], x)).sum() for compare in (np.greater, np.less, np.equal)
    ]
    assert concordance("Surv(t, s) ~ w", ROWS, reverse=True).count.tolist()[:3] == expected


def test_rs_printouts(lung):
    model = coxph(f"{LUNG} + cluster(inst)", lung)
    assert "sex -0.511668  0.599495 0.167679  0.128231 -3.990 6.6e-05" in str(model)
    assert "Likelihood ratio test=13.98  on 2 df, p=0.000922" in str(model)
    for line in (
        "age  0.017033  1.017179 0.009233  0.007327  2.325   0.0201 *",
        "sex    0.5995     1.6681    0.4663    0.7708",
        "Concordance= 0.604  (se = 0.02 )",
        "Score (logrank) test = 13.59  on 2 df,   p=0.001,   Robust = 7.03  p=0.03",
    ):
        assert line in str(model.summary())
    assert "-749.9098" in str(coxph("Surv(time, status) ~ 1", lung).summary())
    marked = coxph("Surv(t, s) ~ g", ROWS.assign(g=np.where(ROWS.z, "<b>", "$a")))
    assert "g&lt;b&gt;" in marked._repr_html_()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(t, s) ~ I(1 / z)", {}, "infinite in 9 rows"),
        ("Surv(t, 0 * s) ~ x", {}, "no events"),
        ("Surv(t, factor(s + z)) ~ x", {"ties": "exact"}, "one kind of event"),
        ("Surv(t, s) ~ x:offset(z)", {}, "cannot stand there"),
        ("Surv(t, s) ~ ifelse(x > 2, '.', x)", {}, "as.numeric"),
        ("Surv(t - 1, t, s) ~ x", {"robust": True}, "id="),
        (XZ, {"ties": "exact", "weights": "w"}, "no weights"),
        (XZ, {"ties": "effron"}, "Did you mean 'efron'"),
        (XZ, {"init": [1]}, "each of 'x', 'z'"),
        (XZ, {"init": [1e9, 0]}, "overflow"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(ValueError, match=message):
        coxph(formula, ROWS, **options)


@pytest.mark.parametrize(
    ("terms", "ties", "message"),
    [("factor(k %% 3000)", "efron", "2,999 columns"), ("k", "exact", "ties='efron'")],
)
def test_endless_fits_are_refused_at_once(terms, ties, message):
    rows, began = {"k": np.arange(200_000), "t": np.arange(200_000) % 10 + 1}, time.process_time()
    with pytest.raises(ValueError, match=message):
        coxph(f"Surv(t) ~ {terms}", rows, ties=ties)
    assert time.process_time() - began < 1


def test_few_clusters_and_ordered_factors_are_pointed_out():
    with pytest.warns(UserWarning, match="With 3 clusters"):
        coxph(XZ, ROWS, cluster="w")
    assert "is ordered, so as in R" in str(coxph("Surv(t, s) ~ ordered(w)", ROWS))
    veteran = datasets.load("veteran").assign(band=lambda rows: pd.qcut(rows.karno, 3))
    assert len(coxph("Surv(time, status) ~ factor(band, ordered = FALSE)", veteran).coef) == 2


@pytest.mark.parametrize("code", [1, 9999])
@pytest.mark.filterwarnings("ignore:.*ph.ecog")
def test_copies_of_the_rows_shared_among_threads_keep_breslows_coefficients(code):
    lung = datasets.load("lung").dropna(subset=["ph.ecog", "ph.karno"]).sort_values("time")
    lung.loc[lung.index[0], "ph.ecog"] = code
    formula = "Surv(time, status) ~ age + sex + ph.ecog + log(ph.karno) + offset(age / 50)"
    once = coxph(formula, lung, ties="breslow")
    copies = lung.loc[lung.index.repeat(600)]
    shared, alone = (coxph(formula, copies, ties="breslow", workers=n) for n in (2, 1))
    np.testing.assert_allclose(shared.coef, once.coef, rtol=1e-4)
    np.testing.assert_array_equal(shared.coef, alone.coef)
