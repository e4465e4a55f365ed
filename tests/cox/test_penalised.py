"""Splines, ridges and frailties in a Cox model, against R and against plain models."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from penalised_judge import STORED, assert_close, data_set, label, thin

from pysurvfit import concordance, cox_zph, coxph, score

LIFE = "Surv(time, status) ~ "
# Where R is wrong. Other tests below check these in other ways.
FAULTS_OF_R = {
    # Its first log likelihood is not that of the null model.
    "kidney: sex + frailty.gaussian(id, theta = 0.5, sparse = FALSE)": {"loglik"},
    # Beside a spline, the frailty has half the degrees of freedom that it has alone or dense.
    "medium: x + pspline(age, theta = 0.7) + frailty(site, theta = 0.4)": {"df", "table"},
    # Under weights its sparse information is not that of repeated rows, and it stops early.
    "small: x + strata(s) + frailty.gaussian(site, theta = 0.3)": {
        *("vcov", "df", "table", "frail", "martingale", "lp")
    },
}

pytestmark = pytest.mark.filterwarnings("ignore:.*with a single observation")


@pytest.fixture(scope="module")
def medium():
    return data_set("medium")


@pytest.fixture(scope="module")
def corners():
    return data_set("corners")


@pytest.mark.parametrize("case", STORED["cases"], ids=label)
def test_at_a_given_theta_against_r(case):
    rows = data_set(case["data"])
    model = coxph(case["formula"], rows, **(case["options"] or {}))

    def curves():
        found = model.curves(rows.iloc[[1, 4]]).summary([rows["time"].median()]).to_frame()
        return [*found["surv"], *found["std_err"]]

    offset = rows["off"].mean() if "offset" in case["formula"] else 0
    ours = {
        "coef": lambda: model.coef,
        "vcov": lambda: thin(model.vcov),
        "loglik": lambda: model.loglik,
        "df": lambda: model.df,
        "frail": lambda: model.frailties,
        "table": lambda: [row[1:] for row in model._penalised_rows(model._search)],
        "lp": lambda: thin(model.predict(reference="sample") + offset),
        "martingale": lambda: thin(model.residuals()),
        "marginal": model._search.marginal_loglik,
        "concordance": lambda: [concordance(model).concordance, concordance(model).std_err],
        "zph": lambda: cox_zph(model).table,
        "dfbeta": lambda: thin(model.residuals("dfbeta")),
        "curves": curves,
    }
    assert list(model.coef.index) == case["names"]
    for name in (ours.keys() & case.keys()) - FAULTS_OF_R.get(label(case), set()):
        assert_close(ours[name](), case[name], name)


@pytest.mark.parametrize("case", STORED["searches"], ids=label)
def test_the_search_ends_where_a_tightened_one_of_r_does(case):
    model = coxph(case["formula"], data_set(case["data"]))
    # R's search for the least AIC stops after a few steps, whatever its eps.
    accuracy = 2e-3 if "aic" in case["formula"] else 1e-5
    found = [model.theta.iloc[0], model.coef.iloc[0], model.loglik[1]]
    assert_close(found, [case["theta"], case["coef"], case["loglik"]], accuracy=accuracy)


@pytest.mark.filterwarnings("ignore:No coefficient can be estimated")
@pytest.mark.parametrize("case", STORED["bases"], ids=lambda case: case["term"])
def test_bases_against_r(case):
    x = np.array([*range(1, 31), 45, 60])
    rows = {"x": x, "time": np.sin(x) + 2, "status": np.ones(len(x))}
    model = coxph(LIFE + case["term"], rows)
    assert_close(thin(model.model_matrix()), case["values"])


@pytest.mark.parametrize(
    "term", ["frailty(site, theta = 0.5", "frailty.gaussian(site, theta = 0.3"]
)
def test_left_truncation_with_strata_and_weights(medium, term):
    """R diverges here. At the maximum, each group's residuals add up to the penalty's slope."""
    left = "Surv(entry, time, status) ~ strata(s) + "
    model = coxph(f"{left} ridge(x, z, theta = 3, scale = FALSE) + {term})", medium, weights="w")
    effects = model.frailties
    rows = medium.assign(effect=medium["site"].map(effects))
    start = {"init": model.coef.to_numpy(), "max_iter": 0}
    plain = coxph(left + "x + z + offset(effect)", rows, weights="w", **start)
    assert_close(plain.residuals("score", weighted=True).sum(), 3 * model.coef)
    slope = effects / 0.3 if "gaussian" in term else np.expm1(effects) / 0.5
    assert_close((plain.residuals() * rows["w"]).groupby(rows["site"]).sum(), slope, accuracy=1e-5)


def test_whole_weights_are_repeated_rows(medium):
    formula = LIFE + "x + strata(s) + frailty(site)"
    weighted = coxph(formula, medium, weights="w", ties="breslow")
    repeated = coxph(formula, medium.loc[medium.index.repeat(medium["w"])], ties="breslow")
    for name in ("coef", "vcov", "df", "theta", "frailties"):
        assert_close(getattr(weighted, name), getattr(repeated, name), name)


def test_a_sparse_frailty_is_near_the_dense_one(medium):
    formula = LIFE + "x + pspline(age, theta = 0.7) + frailty(site, theta = 0.4, sparse = {})"
    sparse, dense = (coxph(formula.format(flag), medium) for flag in ("TRUE", "FALSE"))
    assert_close(sparse.frailties, dense.frailties)
    assert_close(sparse.coef, dense.coef[sparse.coef.index])
    assert_allclose(sparse.df, dense.df, rtol=0.11)
    for reference in ("sample", "zero"):
        terms = [own.predict(type="terms", reference=reference) for own in (sparse, dense)]
        assert_close(*terms, accuracy=1e-5)


def test_the_members_of_a_frailty_model_against_r(medium):
    model, theirs = coxph(LIFE + "x + z + frailty(site, theta = 0.5)", medium), STORED["frail"]
    assert_close(thin(model.predict(type="terms", se_fit=True)), theirs["terms"])
    assert_close(thin(model.predict(medium[["x", "z"]][:5], se_fit=True)), theirs["new"])
    assert_close(cox_zph(model).table["statistic"], theirs["zph"])
    assert_close(model.curves().predict([10]), [[theirs["curve"]]])


@pytest.mark.filterwarnings("error")
def test_a_contrast_within_a_ridge_does_not_depend_on_its_other_columns(medium):
    model = coxph(LIFE + "ridge(x, z)", medium)
    assert_close(model.contrast({"x": 1}, {"x": 0})["estimate"], np.exp([model.coef.iloc[0]]))


def test_a_ridge_that_vanishes_leaves_the_plain_model(medium):
    ridge = coxph(LIFE + "g + ridge(x, z, theta = 1e-9)", medium)
    plain = coxph(LIFE + "g + x + z", medium)
    assert_close(cox_zph(ridge).table.iloc[[0, -1]], cox_zph(plain).table.iloc[[0, -1]])
    assert_close(cox_zph(ridge, terms=False).table, cox_zph(plain, terms=False).table)
    assert_close(ridge.anova().iloc[-1]["loglik"], plain.loglik[1])


def test_the_corners(corners):
    spline = coxph(LIFE + "pspline(age, df = 3) + x + strata(s)", corners)
    assert spline.predict(type="expected").sum() == pytest.approx(68)
    assert spline.df.iloc[0] == pytest.approx(3, abs=1e-5)
    rows = corners.assign(site=corners["site"].mask(np.arange(len(corners)) == 2))
    model = coxph(LIFE + "x + strata(s) + frailty(site, theta = 0.5)", rows)
    assert model.coef["x"] == pytest.approx(0.967746, abs=1e-6)
    fitted = model.predict(se_fit=True)
    assert_close(model.predict(rows.dropna(subset="site"), se_fit=True), fitted)
    assert len(fitted) == len(rows) - 1


def test_anova_refits_each_smaller_model(medium):
    terms = ["frailty(site)", "x", "pspline(age, df = 3)"]
    models = [coxph(LIFE + " + ".join(terms[: k + 1]), medium) for k in range(3)]
    table = models[-1].anova()
    assert_close(table["loglik"].iloc[1:], [model.loglik[1] for model in models])
    assert_close(table["df"].cumsum().iloc[1:], [model.df.sum() for model in models])
    assert_close(models[0].anova(*models[1:]).iloc[1:], table.iloc[2:])


def test_plot_effect_draws_the_spline(medium):
    model = coxph(LIFE + "x + pspline(age) + frailty(site)", medium)
    age, ratio = model.plot_effect("age", reference=50).lines[0].get_data()
    index = model.predict({"x": 0, "age": [50, *age]})
    assert_close(ratio[firm := ~np.isnan(ratio)], np.exp(index[1:] - index[0])[firm])


def test_a_group_in_newdata_has_its_frailty_and_a_new_one_has_none(medium):
    model = coxph(LIFE + "x + frailty(site)", medium)
    typical = model.predict_survival({"x": 0}, 10).iloc[0, 0]
    with pytest.warns(UserWarning, match="groups that the fitted data do not have: '99'"):
        found = model.predict_survival({"x": 0, "site": [3, 99]}, 10).iloc[:, 0]
    assert_close(found, [typical ** np.exp(model.frailties[3]), typical])
    assert score(model, folds=2).table["brier"].notna().all()


@pytest.mark.parametrize("kind", ["gamma", "gaussian"])
def test_a_variance_of_zero(medium, kind):
    alike = pd.concat([medium[:60].assign(site=site) for site in range(6)])
    with pytest.warns(UserWarning, match="is estimated as 0"):
        model = coxph(LIFE + f"x + frailty.{kind}(site)", alike)
    plain = coxph(LIFE + "x", alike)
    assert model.theta.iloc[0] == 0
    assert (model.frailties == 0).all()
    assert_close(model.table, plain.table)


@pytest.mark.filterwarnings("error")
def test_a_group_of_one(medium):
    rows = medium.assign(site=[99, *medium["site"][1:]])
    with pytest.warns(UserWarning, match="1 group with a single observation"):
        assert np.isfinite(coxph(LIFE + "x + frailty(site)", rows).frailties[99])


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("frailty(site)", {"subset": "site == 1"}, "only one group"),
        ("frailty(site) + cluster(g)", {}, "cannot be mixed"),
        ("frailty(site) + frailty(age)", {}, "Only one frailty can be sparse"),
        ("frailty(site, theta = -1)", {}, "theta is -1"),
        ("frailty(site, dist = 't')", {}, "no t frailty"),
        ("pspline(g)", {}, "categorical"),
        ("pspline(age) * s", {}, "cannot be part of an interaction"),
        ("pspline(age, dof = 3)", {}, "The arguments are x, df"),
        ("ridge(x, z, df = 3)", {}, "at most 2"),
    ],
)
def test_refusals(medium, right, options, message):
    with pytest.raises(ValueError, match=message):
        coxph(LIFE + right, medium, **options)


@pytest.mark.parametrize("term", ["pspline(age)", "ridge(x, z)", "frailty(site)", "tt(x)"])
def test_a_lazy_frame_is_refused_by_name(medium, term):
    polars = pytest.importorskip("polars")
    with pytest.raises(ValueError, match=rf"no {term.partition('(')[0]}\(\) terms.*lazy frame"):
        coxph(LIFE + term, polars.from_pandas(medium.select_dtypes("number")).lazy())


@pytest.mark.parametrize("sparse", ["TRUE", "FALSE"])
def test_a_curve_without_its_group_says_that_its_frailty_is_one(corners, sparse):
    model = coxph(f"{LIFE}x + frailty(site, theta = 0.5, sparse = {sparse})", corners)

    def says_so(curves):
        return "at a frailty of 1" in " ".join(str(curves).split())

    assert says_so(model.curves())
    assert says_so(model.curves({"x": 0}))
    assert says_so(model.adjusted_curves(newdata={"x": [0, 1]}))
    assert not says_so(model.curves(corners.head(1)))
    assert not says_so(model.adjusted_curves(newdata=corners))
    assert not says_so(model.adjusted_curves({"x": [0, 1]}))


def test_a_vanishing_penalty_with_entry_weights_and_ties_gives_the_plain_fit(corners):
    rows = corners.assign(time=np.ceil(corners.time), entry=corners.time / 3)
    plain, ridge = (
        coxph(f"Surv(entry, time, status) ~ {terms}", rows, weights="w", cluster="id")
        for terms in ("x + age", "ridge(x, age, theta = 1e-9)")
    )
    assert_allclose(ridge.coef, plain.coef, rtol=1e-6)
    assert_allclose(ridge.vcov, plain.vcov, rtol=1e-6)


def test_the_effect_plot_of_a_frailty_points_to_the_frailties(corners):
    model = coxph(f"{LIFE}x + frailty(site, theta = 0.5)", corners)
    with pytest.raises(ValueError, match=r"'site' names the groups of a frailty.*frailties"):
        model.plot_effect("site")
