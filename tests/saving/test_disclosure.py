"""What a file says of single subjects, with and without min_events."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from saved_models import LIFE, MODELS, NEW, ROWS, STAYS, TIMES

from pysurvfit import basehaz, clogit, coxph, crr, datasets, load, survfit

RANDOM = np.random.default_rng(0)
COHORT = pd.DataFrame(RANDOM.normal(size=(150, 2)), columns=["x", "z"])
COHORT["time"] = RANDOM.exponential(np.exp(-COHORT["x"] / 2))
COHORT["cause"] = (COHORT["time"] < 2) * RANDOM.choice([1, 2], 150, p=[0.8, 0.2])
NAMED = ROWS.assign(name=[f"Patient_{k:02}" for k in range(len(ROWS))])


def saved(model, min_events=1):
    model.save(file := io.BytesIO(), min_events=min_events)
    return file.getvalue()


def fields(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return json.loads(
            archive.read("model.json"),
            object_hook=lambda own: np.load(archive.open(own["array"])) if "array" in own else own,
        )


def text_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.read("model.json").decode()


def count_found(totals, relative_hazards):
    """How many subjects' relative hazards are the fall from one risk set's total to the next."""
    falls = -np.diff(totals, append=0)
    return np.isclose(falls[:, None], relative_hazards, 1e-8, 0).any(axis=0).sum()


def test_lung_patients_are_matched_to_a_grid_only_from_an_exact_file():
    names = ["age", "sex", "ph.ecog", "ph.karno"]
    lung = datasets.load("lung").dropna(subset=names)
    fitted = coxph(LIFE + " + ".join(names), lung)
    grid = np.mgrid[30:90, 1:3, 0:4, 50:101:10].reshape(4, -1).T

    def recovered(file):
        table, baseline = file["life_table"], file["baseline"]
        alone = table["events"] + table["censored"] == 1
        falls = -np.diff(baseline["risk_set_totals"], append=0)[alone]
        index = (grid - file["centring"]["center"]) @ file["estimates"]["values"]
        guesses = grid[np.abs(np.exp(index) - falls[:, None]).argmin(axis=1)]
        truth = lung.drop_duplicates("time").set_index("time").loc[table["time"][alone], names]
        return (guesses == truth).all(axis=1).sum()

    assert recovered(fields(saved(fitted))) > 140
    assert recovered(fields(saved(fitted, 10))) <= 1


@pytest.mark.parametrize("kind", ["cox", "fine-gray", "multi-state"])
def test_no_part_of_a_pooled_baseline_gives_a_subject(kind):
    fitted = {
        "cox": lambda: coxph("Surv(time, cause > 0) ~ x + z", COHORT),
        "fine-gray": lambda: crr("Surv(time, factor(cause)) ~ x + z", COHORT, failcode=1),
        "multi-state": lambda: coxph("Surv(time, factor(cause)) ~ x + z", COHORT),
    }[kind]()

    def found(file):
        baseline, centre = file["baseline"], file["centring"]["center"]
        if kind == "multi-state":
            centre = file["transitions"]["center"][0, :2]
        x = COHORT[["x", "z"]].to_numpy() - centre
        risk, totals = np.exp(x @ file["estimates"]["values"][:2]), 1 / baseline["hazard"]
        sums = -baseline["gradient"][:, :2] * totals[:, None] ** 2
        rows = np.diff(sums, axis=0) / np.diff(totals)[:, None]
        return [
            count_found(totals, risk),
            count_found(baseline["variance"] ** -0.5, risk),
            count_found(baseline.get("risk_set_totals", totals), risk),
            np.isclose(rows[:, None], x, 1e-6).all(axis=2).any(axis=0).sum(),
        ]

    assert min(found(fields(saved(fitted)))) > 60
    for least in (2, 10):
        assert found(fields(saved(fitted, least))) == [0, 0, 0, 0]


@pytest.mark.parametrize("bandwidth", [np.inf, {"(index)": 0.5}])
def test_a_pooled_guided_file_gives_no_linear_predictor(bandwidth):
    fitted = survfit("Surv(time, cause > 0) ~ x + z", COHORT, method="guided", bandwidth=bandwidth)
    index = fitted.explain(COHORT).sum(axis=1).to_numpy()

    def found(data):
        hazard = fields(data)["hazards"][0]
        place, table = hazard["baseline"]["place"], hazard["baseline"]["table"]
        steps = np.diff(np.interp(place, range(len(table) + 1), [0, *table[:, 0]]), prepend=0)
        quantiles = np.isclose(np.c_[hazard["index_ranks"]["quantiles"]], index, 1e-8).sum()
        return count_found(1 / steps, np.exp(index)), quantiles

    steps, quantiles = found(saved(fitted))
    assert quantiles == 9
    assert steps > 100 or bandwidth != np.inf
    pooled = saved(fitted, 10)
    assert found(pooled) == (0, 0)
    risks = (model.predict_risk(COHORT, [0.2, 0.5, 1]) for model in (load(pooled), fitted))
    assert_allclose(*risks, atol=0.015)


@pytest.mark.parametrize(
    ("left", "options"),
    [
        ("Surv(time %/% 20, status)", {}),
        ("Surv(entry, time, status)", {"weights": "w", "ties": "breslow"}),
        ("Surv(time, factor(cause))", {}),
    ],
)
def test_pooling_loses_nothing_if_all_have_one_relative_hazard(left, options):
    fitted = coxph(f"{left} ~ karno + strata(trt)", ROWS, max_iter=0, **options)
    exact, pooled = (fields(saved(fitted, least))["baseline"] for least in (1, 5))
    for key in set(exact) - {"gradient", "mean_weight"}:
        assert_allclose(pooled[key], exact[key], 1e-9, err_msg=key)


@pytest.mark.parametrize("weights", [None, np.full(len(COHORT), 10)])
def test_the_cumulative_hazard_is_exact_after_each_run(weights):
    """A row of weight 10 is still one person's covariates, and so is no run."""
    fitted = coxph("Surv(time, cause > 0) ~ x + z", COHORT, weights=weights)
    ours, theirs = (basehaz(model)["hazard"] for model in (load(saved(fitted, 10)), fitted))
    events = np.count_nonzero(COHORT["cause"])
    exact = np.flatnonzero(np.isclose(ours, theirs, 1e-10)[:events]) + 1
    assert exact.tolist() == [*range(10, events - 9, 10), events]


@pytest.mark.parametrize("name", ["cox", "cox-truncated", "fine-gray", "multi-state"])
def test_pooling_keeps_the_estimates_and_moves_curves_a_little(name):
    fitted = MODELS[name]()
    loaded = load(data := saved(fitted, 3))
    pd.testing.assert_frame_equal(loaded.table, fitted.table)
    ours, theirs = (m.curves(NEW).summary(TIMES, extend=True).to_frame() for m in (loaded, fitted))
    assert_allclose(ours["std_err"], theirs["std_err"], atol=0.03)
    assert_allclose(loaded.predict_risk(NEW, TIMES), fitted.predict_risk(NEW, TIMES), atol=0.05)
    assert "approximate" in repr(loaded.curves(NEW))
    # A loaded model can be pooled too, and stays so when it is saved again.
    for again in (saved(load(saved(fitted)), 3), saved(loaded)):
        assert fields(again)["min_events"] == 3
        assert_allclose(fields(again)["baseline"]["hazard"], fields(data)["baseline"]["hazard"])


@pytest.mark.filterwarnings("ignore:With 8 events|Each group of frailty")
def test_what_pooling_cannot_hide_is_refused_or_warned_of():
    rare = ROWS.assign(status=ROWS["status"] * (ROWS["time"] < 12))
    for model in (
        clogit("prior > 0 ~ karno + strata(centre)", ROWS),
        coxph("Surv(time, time > 300) ~ karno", ROWS),
        survfit(LIFE + "karno", rare, method="guided", bandwidth=0.5),
    ):
        with pytest.raises(ValueError, match="min_events=10 cannot be met"):
            saved(model, 10)
    for term in ("I(age > 69)", "frailty(name, theta = 0.5)"):
        with pytest.warns(UserWarning, match=f"groups of '{term[:1]}.*fewer than 10 subjects"):
            saved(coxph(LIFE + term, NAMED), 10)


@pytest.mark.parametrize(
    ("terms", "subset"),
    [("I(name > 'Patient_30')", None), ("karno + I(name %in% chosen)", "age < 60")],
)
def test_save_warns_of_a_column_of_labels(terms, subset):
    chosen = NAMED["name"][:30].to_numpy()  # noqa: F841  (the formula uses it)
    fitted = coxph(LIFE + terms, NAMED, subset=subset)
    with pytest.warns(UserWarning, match="lists 69 values of 'name'"):
        saved(fitted)


@pytest.mark.filterwarnings("ignore:Each group of frailty")
@pytest.mark.parametrize(
    ("terms", "options", "ending"),
    [
        ("karno", {"cluster": "name"}, ""),
        ("karno", {"id": "name"}, "x" * 70),
        ("karno + frailty(name, theta = 0.5)", {}, "'s"),
        ("karno", {"subset": "name != 'nobody'"}, ""),
        ("karno", {"subset": "name != 'nobody'"}, "x" * 70),
    ],
)
def test_saved_warnings_quote_no_label(terms, options, ending):
    rows = NAMED.assign(name=NAMED["name"].replace("Patient_01", "patient_00") + ending)
    with pytest.warns(UserWarning, match="Patient_00"):
        fitted = coxph(LIFE + terms, rows, **options)
    data = saved(fitted)
    assert "atient_" not in text_of(data)
    assert "'name'" in repr(load(data)).partition("Warning")[2]


def test_a_saved_warning_names_no_subject():
    stays = STAYS.assign(
        id=STAYS["id"] + 987000,
        now=np.where(STAYS["start"] > 0, "ill", "well"),
        start=STAYS["start"] * 1.25,
    )
    with pytest.warns(UserWarning, match="id 987"):
        fitted = coxph("Surv(start, time, state) ~ karno", stays, id="id", istate="now")
    text = text_of(saved(fitted))
    assert "id 987" not in text
    assert "history has a gap" in text
