"""What a conditional fit says of itself: its printout, summary, labels and plot_summary."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysurvfit import coxph, datasets, survfit

CREDIT = "Surv(time, status) ~ amount + age"
METHODS = ("gebauer", "iglesias", "beran", "kiosse", "guided")


@pytest.fixture(scope="module")
def known():
    """x shortens life, u does at both ends, level b of g does, and noise has no effect."""
    random = np.random.default_rng(0)
    x, u, noise = random.uniform(-1, 1, (3, 1500))
    g = random.choice(list("ab"), 1500, p=[0.7, 0.3])
    life = random.exponential(np.exp(-1.5 * x - 3 * u**2 - 0.8 * (g == "b")))
    limit = random.exponential(4, 1500)
    columns = {"time": np.minimum(life, limit), "status": life <= limit}
    return pd.DataFrame({**columns, "x": x, "u": u, "noise": noise, "g": g})


@pytest.fixture(scope="module")
def wide():
    random = np.random.default_rng(1)
    rows = pd.DataFrame(random.normal(size=(300, 100))).add_prefix("gene_")
    return rows.assign(time=random.exponential(np.exp(-rows["gene_7"])), status=True)


def directions(summary):
    lines = str(summary).partition("importance  direction\n")[2].partition("\nImportance")[0]
    return {line.split()[0]: line.split(maxsplit=2)[2] for line in lines.splitlines()}


@pytest.mark.parametrize("method", METHODS)
def test_the_printout_is_short_and_the_summary_readable(method):
    credit = datasets.load("german_credit")
    fit = survfit(CREDIT, credit.assign(age=credit["age"].mask(credit.index == 0)), method=method)
    assert len(str(fit).splitlines()) <= 15
    assert 'plot_summary() and plot(by="amount")' in str(fit)
    summary = str(fit.summary())
    assert not re.search(r"\de[+-]\d", summary)
    assert ("Event model:" in summary) == (method in ("gebauer", "iglesias"))
    assert directions(summary)["amount"].startswith("longer")
    assert fit.plot_summary().axes[0].get_title("left") == "Curves by amount"


@pytest.mark.parametrize("options", [{"method": "guided"}, {"method": "beran", "bandwidth": 0.3}])
def test_directions_are_those_of_the_truth(known, options):
    fit = survfit("Surv(time, status) ~ noise + u + g + x", known, **options)
    found = directions(fit.summary([1]))
    assert found["x"] == "shorter survival at higher values"
    assert found["u"] == "longest survival at middle values"
    assert found["g"] == "longest survival at a, shortest at b"
    assert list(found)[-1] == "noise"
    assert found["noise"].endswith(("unclear", "(uncertain)"))


def test_a_categorys_importance_is_the_area_between_its_levels(known):
    found = survfit("Surv(time, status) ~ g", known, method="beran").importance()
    times = np.unique(known["time"])
    curves = survfit("Surv(time, status) ~ g", known).predict(times)
    area = (curves["g=a"] - curves["g=b"]).abs().to_numpy()[:-1] @ np.diff(times)
    assert found[["covariate", "level", "area"]].values.tolist() == [
        ["g", "b", pytest.approx(area)]
    ]


def test_a_rare_indicator_and_a_cut_move_as_their_categories_do(known):
    rows = known.assign(rare=(known["x"] > 0.9) * 1.0, side=known["x"] > 0)

    def largest(term, **options):
        fit = survfit(f"Surv(time, status) ~ {term}", rows, method="beran", **options)
        return fit.importance()["area"].max()

    assert largest("rare", bandwidth=0.05) == pytest.approx(largest("factor(rare)"))
    assert largest("cut(x, c(-1, 0, 1))") == pytest.approx(largest("side"))


def test_effects_of_categories_are_drawn(known):
    fit = survfit("Surv(time, status) ~ x + g", known, method="beran", bandwidth=0.3)
    panel = fit.plot_effect(0.5, facet=True).figure.axes[1]
    assert [label.get_text() for label in panel.get_xticklabels()] == ["a", "b"]
    expected = fit.predict(0.5, {"x": known["x"].median(), "g": ["a", "b"]})
    assert_allclose(panel.lines[0].get_ydata(), expected.iloc[0])


def test_the_figure_has_the_curves_the_data_and_the_ranking(known):
    fit = survfit("Surv(time, status) ~ x + u + strata(g)", known, method="beran", bandwidth=0.3)
    axes = fit.plot_summary({"g": "b"}).axes
    areas = fit.importance(newdata={"g": "b"}).groupby("covariate", sort=False)["area"].max()
    assert_allclose([bar.get_width() for bar in axes[-1].patches], areas)
    point = {"g": "b", "x": known["x"].median(), "u": known["u"].median()}
    times, heights = axes[0].get_legend_handles_labels()[0][1].get_data()
    assert_allclose(heights, fit.predict(times, point).iloc[:, 0])
    events = known[known["status"] & (known["g"] == "b")].sort_values("time")
    assert_allclose(axes[2].lines[1].get_xydata(), events[["time", areas.index[0]]])


def test_a_saved_summary_prints_alike_and_holds_no_rows(known):
    summary = survfit("Surv(time, status) ~ x", known, method="iglesias", bandwidth=1).summary([1])
    saved = pickle.dumps(summary)
    assert str(pickle.loads(saved)) == str(summary)
    assert len(saved) < 8 * len(known)


def test_labels_name_what_differs(wide):
    fit = survfit("Surv(time, status) ~ .", wide, method="beran", bandwidth=20)
    assert len(str(fit).splitlines()) <= 15
    assert max(map(len, str(fit.summary([1])).splitlines())) <= 80
    curves = fit.curves(wide.iloc[[0, 0]].assign(gene_77=[0, 1]))
    assert list(curves.predict(1).columns) == ["gene_77=0", "gene_77=1"]
    assert curves.plot().get_legend_handles_labels()[1] == ["gene_77=0", "gene_77=1"]
    assert "At gene_0=" in str(curves[1])

    alike = wide.iloc[:3].assign(gene_0=[0, 0, 1], gene_1=[0, 0, 1], gene_2=[0, 0, 1])
    labels = list(fit.curves(alike).table.index)
    assert len(set(labels)) == 3
    assert max(map(len, labels)) <= 48
    assert list(fit.curves(alike)[labels[2]].table.index) == labels[2:]


def test_a_curve_keeps_its_full_label_as_a_key():
    lung = datasets.load("lung")
    model = coxph("Surv(time, status) ~ age + sex + ph.ecog + ph.karno + meal.cal + wt.loss", lung)
    rest = {"ph.ecog": 1, "ph.karno": 80, "meal.cal": 900, "wt.loss": 5}
    curves = model.curves({"age": 60, "sex": [1, 2], **rest})
    full = "age=60, sex=2, ph.ecog=1, ph.karno=80, meal.cal=900, wt.loss=5"
    assert list(curves.table.index)[1] == full
    assert_allclose(curves["sex=2"].surv, curves[full].surv)
    assert curves.plot(labels={full: "Women"}).get_legend_handles_labels()[1] == ["sex=1", "Women"]


def test_a_points_states_share_its_label(wide):
    rows = wide.iloc[:, 86:].assign(status=pd.Categorical(np.arange(300) % 3))
    curves = survfit("Surv(time, status) ~ .", rows, method="guided").curves(rows.iloc[:2])
    assert curves.summary([1]).to_frame()["strata"].nunique() == 2


def test_many_long_levels_stay_apart():
    random = np.random.default_rng(2)
    site = np.arange(85).repeat(12)
    names = [f"Regional hospital number {k} of the northern district" for k in site]
    time = random.exponential(np.where(site == 40, 1e-3, 1))
    fit = survfit("Surv(time) ~ site", {"time": time, "site": names}, method="beran")
    for texts in (
        fit.plot_summary().axes[0].get_legend().get_texts(),
        fit.plot_effect(1, "site").get_xticklabels(),
    ):
        labels = [text.get_text() for text in texts]
        assert len(set(labels)) == len(labels) >= 3
        assert max(map(len, labels)) <= 20
