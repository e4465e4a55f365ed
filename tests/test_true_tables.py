"""Each ratio in a table or forest plot is that of the predictions at the settings that it names.

The models are seeded random ones. A row is read only from its printed label, and every covariate
that the label does not name takes a random value, on which the ratio must not depend.
"""

import os
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from drawn import assert_tidy

from pysurvfit import coxph, crr, datasets, subgroups, surv_split, survreg

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MODELS = int(os.environ.get("PYSURVFIT_EXAMPLES", "60"))
SIZE = 400
FACTORS = {
    "arm": ["arm", "arm", "droplevels(arm)", "C(arm, contr.sum)", "C(arm, contr.helmert)"],
    "site": ["site", "relevel(site, 'south')", "ordered(site)"],
    "grade": ["factor(grade)", "ordered(grade)"],
    "smoker": ["smoker"],
}
NUMBERS = {
    "x": ["x", "x", "ns(x, 3)", "poly(x, 2)", "scale(x)"],
    "dose": ["dose", "log(dose)", "bs(dose, df = 4)"],
    "sex": ["sex"],
}
CROSSINGS = ["{} + {}", "{} * {}", "{} * {}", "{0} + {0}:{1}", "{}:{}"]


def random_rows(random):
    arms = ["none", "low", "mid", "high"]
    # Any one level may have no rows.
    arm = random.choice(random.permutation(arms)[: random.integers(3, 5)], SIZE)
    rows = pd.DataFrame(
        {
            "arm": pd.Categorical(arm, arms, ordered=random.random() < 0.4),
            "site": random.choice(["north", "south", "west"], SIZE),
            "grade": random.choice([1, 2, 10], SIZE),
            "smoker": random.random(SIZE) < 0.4,
            "x": random.normal(50, 1, SIZE),
            "dose": random.uniform(1, 3, SIZE),
            "sex": random.integers(1, 3, SIZE),
        }
    )
    rate = np.exp(0.4 * rows.arm.cat.codes * (rows.sex - 1) + 0.3 * (rows.x - 50))
    return rows.assign(
        time=random.exponential(1 / rate), cause=random.choice([0, 1, 1, 1, 2], SIZE)
    )


def random_terms(random, last=None):
    """`last` gives other ways to write a number, which then enters no interaction."""
    ways = FACTORS | NUMBERS
    names = ["arm", *random.permutation([name for name in ways if name != "arm"])[:3]]
    a, b, c, d = (random.choice(ways[name]) for name in random.permutation(names))
    if last is not None:
        a, b, c = (random.choice(ways[name]) for name in random.permutation([*FACTORS, "sex"])[:3])
        d = random.choice(last)
    if random.random() < 0.2:
        return f"{a} * {b} + {b} * {c} + {d}"
    return f"{random.choice(CROSSINGS).format(a, b)} + {c} + {d}"


def fit_of(kind, terms, rows):
    """A model, and the quantity whose ratios its table claims to give."""
    if kind == "weibull":
        model = survreg(f"Surv(time, cause > 0) ~ {terms}", rows)
        return model, lambda new: np.asarray(model.predict(new, type="quantile", p=0.5)).ravel()
    if kind == "cox":
        model = coxph(f"Surv(time, cause > 0) ~ {terms}", rows)
    else:
        model = crr(f"Surv(time, factor(cause)) ~ {terms}", rows, 1)
    early = rows.time.quantile(0.05)
    return model, lambda new: -np.log1p(-model.predict_risk(new, [early]).to_numpy().ravel())


def column_of(term):
    return re.search("|".join(FACTORS | NUMBERS), term)[0]


def value_of(column, text):
    if column == "smoker":
        return text == "TRUE"
    return text if column in ("arm", "site") else float(text)


def settings_named(term, level, reference, rows):
    """The two settings that a row compares, by its label."""
    term, _, at = term.partition(" at ")
    held = re.findall(r"((?:[^(),=]|\([^)]*\))+)=([^,]+)(?:, )?", at)
    # A slope within a level goes by its coefficient's name, such as armlow:x.
    *crossed, term = sorted(term.split(":"), key=lambda part: column_of(part) in NUMBERS)
    held += [re.fullmatch(r"(.*\)|arm|site|smoker)(.+)", part).groups() for part in crossed]
    both = {column_of(name): value_of(column_of(name), text) for name, text in held}
    column = column_of(term)
    if level:
        pair = value_of(column, level), value_of(column, reference)
    elif term == "log(dose)":
        pair = np.e, 1.0
    elif term == "scale(x)":
        pair = 50 + rows.x.std(), 50.0
    else:
        assert term == column in NUMBERS
        pair = (50.5, 49.5) if column == "x" else (2.0, 1.0)
    return [both | {column: value} for value in pair]


def ratios_of(table):
    """The rows that have an estimate, each with its factor's reference level."""
    reference = None
    for (term, level), text in table.iloc[:, 0].items():
        reference = level if text == "reference" else reference
        if found := re.fullmatch(r"(\S+) \((\S+), (\S+)\)", text):
            yield term, level, reference, [float(number) for number in found.groups()]


def standard_errors(model, pairs):
    """Of the difference between the linear predictors of each two rows."""
    x = model.model_matrix(pairs)
    differences = x.to_numpy()[::2] - x.to_numpy()[1::2]
    variance = model.vcov.loc[x.columns, x.columns].fillna(0).to_numpy()
    return np.sqrt(np.sum(differences @ variance * differences, axis=1))


def assert_true_rows(found, model, predict, rows, random):
    assert found, model
    pairs = []
    for term, level, reference, _ in found:
        others = rows.iloc[random.integers(SIZE)].to_dict()
        pairs += [others | setting for setting in settings_named(term, level, reference, rows)]
    first, second = predict(new := pd.DataFrame(pairs)).reshape(-1, 2).T
    shown = np.array([values for *_, values in found])
    margin = 1.959964 * standard_errors(model, new)
    expected = (first / second)[:, None] * np.exp(np.outer(margin, [0, -1, 1]))
    np.testing.assert_allclose(shown, expected, rtol=1e-5, atol=1e-9, err_msg=str(model))


@pytest.mark.parametrize("seed", range(MODELS))
def test_each_ratio_is_that_of_two_predictions(seed):
    random = np.random.default_rng(seed)
    rows, terms = random_rows(random), random_terms(random)
    model, predict = fit_of(["cox", "weibull", "cox", "crr"][seed % 4], terms, rows)
    assert_true_rows(list(ratios_of(model.to_table(digits=10))), model, predict, rows, random)


@pytest.mark.parametrize("seed", range(MODELS // 4))
def test_each_ratio_of_a_penalised_model_is_that_of_two_predictions(seed):
    random = np.random.default_rng(seed)
    rows = random_rows(random).assign(centre=random.integers(12, size=SIZE))
    kind = "weibull" if seed % 3 == 2 else "cox"
    terms = random_terms(random, ["pspline(x, df = 3) + dose", "ridge(x, dose, theta = 20)"])
    terms += " + frailty(centre, theta = 0.3)" * (seed % 3 == 1)
    model, predict = fit_of(kind, terms, rows)
    found = [
        (re.sub(r"ridge\((\w+)\)", r"\1", term), *rest)
        for term, *rest in ratios_of(model.to_table(digits=10))
    ]
    assert {"dose"} <= {term for term, *_ in found}
    assert_true_rows(found, model, predict, rows, random)


@pytest.mark.parametrize("seed", range(MODELS // 4))
def test_each_ratio_of_a_transition_is_that_of_its_own_model(seed):
    random = np.random.default_rng(seed)
    rows, terms = random_rows(random), random_terms(random, ["x", "ns(x, 3)"])
    formulas = [f"Surv(time, factor(cause)) ~ {terms}", "1:3 ~ log(dose)"]
    found = list(ratios_of(coxph(formulas, rows, robust=False).to_table(digits=10)))
    parts = [(*re.fullmatch(r"(.+) \((\d)\)", term).groups(), rest) for term, *rest in found]
    for cause, own in (("1", terms), ("2", f"{terms} + log(dose)")):
        model, predict = fit_of("cox", own, rows.assign(cause=1 * (rows.cause == int(cause))))
        shown = [(term, *rest) for term, part, rest in parts if part == cause]
        assert len(shown) == len(list(ratios_of(model.to_table())))
        assert_true_rows(shown, model, predict, rows, random)


@pytest.mark.parametrize("seed", range(MODELS // 6))
def test_each_ratio_beside_a_time_transform_is_that_of_predicted_hazards(seed):
    random = np.random.default_rng(seed)
    rows, terms = random_rows(random), random_terms(random, ["x + tt(x)"])
    cut, late = rows.time.quantile([0.2, 0.3])
    model = coxph(f"Surv(time, cause > 0) ~ {terms}", rows, tt=lambda x, t: (x - 50) * (t > cut))
    found = list(ratios_of(model.to_table(digits=10)))
    assert {"x at tt(x)=0", "tt(x)"} <= {term for term, *_ in found}
    for term, level, reference, (estimate, *_) in found:
        name = "x" if "tt(x)" in term else term
        others = rows.iloc[random.integers(SIZE)].to_dict()
        new = pd.DataFrame([others | own for own in settings_named(name, level, reference, rows)])
        hazards = np.diff(-np.log(model.predict_survival(new, [0, cut, late]).to_numpy()))
        before, after = hazards[0] / hazards[1]
        assert estimate == pytest.approx(after / before if term == "tt(x)" else before, rel=1e-5)


def test_a_table_says_which_ratios_are_common_or_within_groups():
    formulas = ["Surv(time, factor(status)) ~ age", "0:0 ~ bili / common"]
    (note,) = coxph(formulas, datasets.load("pbc")).to_table().attrs["notes"]
    assert note == "The effect of bili is taken to be common to (1) and (2)."
    model = coxph("Surv(time, status) ~ sex + frailty(inst, theta = 0.3)", datasets.load("lung"))
    (note,) = model.to_table().attrs["notes"]
    assert "compare subjects of the same inst" in note


@pytest.mark.parametrize("seed", range(6))
def test_a_forest_plot_draws_its_table(seed):
    random = np.random.default_rng(seed)
    rows, terms = random_rows(random), random_terms(random)
    model = fit_of(["cox", "weibull", "crr"][seed % 3], terms, rows)[0]
    ax, table = model.plot(), model.to_table(digits=10)
    points = {
        y: x for line in ax.lines for x, y in line.get_xydata() if line.get_marker() != "None"
    }
    drawn, heading = {}, ""
    for place, tick in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True):
        text = " ".join(tick.get_text().split())
        is_level = tick.get_text().startswith(" ")
        heading = heading if is_level else text
        drawn[heading, text * is_level] = points.get(place)
    for term, level, _, (estimate, *_) in ratios_of(table):
        assert drawn[term, level] == pytest.approx(estimate, rel=1e-6), terms
    written = " ".join(" ".join(text.get_text().split()) for text in ax.texts)
    assert all(note in written for note in table.attrs.get("notes", ()))
    plt.close(ax.figure)


def test_a_warning_that_changes_the_meaning_goes_with_the_table_and_the_figure():
    rows = random_rows(np.random.default_rng(0))
    model = coxph("Surv(time, cause > 0 & site != 'north') ~ site + x", rows)
    table, ax = model.to_table(), model.plot()
    assert table.iloc[:2, 0].to_dict() == {
        ("site", "south"): "reference",
        ("site", "north"): "0 (not estimable)",
    }
    on_figure = " ".join(text.get_text() for text in ax.texts)
    for page in (str(table), table._repr_html_().replace("&#x27;", "'"), on_figure):
        assert "'site' has no events at 'north'" in page
    plt.close(ax.figure)


def test_the_ratios_of_the_colon_trial():
    """R's coxph gives these on droplevels(rx), and on columns of 0 and 1 for each period."""
    deaths = datasets.load("colon").query("etype == 2")
    table = coxph("Surv(time, status) ~ rx", deaths, subset="rx != 'Obs'").to_table()
    assert table.iloc[:, 0]["rx"].to_dict() == {
        "Lev": "reference",
        "Obs": "no subjects",
        "Lev+5FU": "0.71 (0.56, 0.90)",
    }
    periods = surv_split("Surv(time, status) ~ rx", deaths, [365, 1095], "p")
    table = coxph("Surv(tstart, time, status) ~ rx:strata(p)", periods).to_table()
    found = table.iloc[:, 0].xs("Lev+5FU", level="level").str[:4]
    assert found.to_dict() == {"rx at p=1": "1.08", "rx at p=2": "0.61", "rx at p=3": "0.65"}


def test_a_main_effect_beside_a_time_transform_says_when_it_holds():
    formula, lung = "Surv(time, status) ~ sex + tt(sex) + age", datasets.load("lung")
    table = coxph(formula, lung, tt=lambda x, t: x * np.log(t)).to_table()
    assert list(table.index.get_level_values("term")) == ["sex at tt(sex)=0", "tt(sex)", "age"]
    assert "changes over time" in str(table)


def test_subgroups_have_no_interaction_if_an_arm_has_no_events():
    rows = random_rows(np.random.default_rng(0))
    found = subgroups("Surv(time, cause > 0 & smoker) ~ smoker", rows, "smoker", ["site"])
    assert found.table.p_interaction.isna().all()


@pytest.mark.parametrize("layout", ["constrained", "tight"])
def test_a_forest_plot_with_an_arrow_and_a_note_leaves_room_for_its_neighbour(layout):
    lung = datasets.load("lung")
    model = coxph("Surv(time, status) ~ sex + tt(sex) + age", lung, tt=lambda x, t: x * np.log(t))
    figure, axes = plt.subplots(1, 2, figsize=(14, 4.5), layout=layout)
    model.plot(ax=axes[1])
    for _ in range(3):
        assert_tidy(figure)
    assert min(ax.get_position().width for ax in axes) > 0.25
    plt.close(figure)
