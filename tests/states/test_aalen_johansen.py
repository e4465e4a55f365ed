"""State probabilities, against R's stored answers and a plain product of matrices."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from r_judge import stored, table_lines
from state_judge import check_states, nudged, plain_states

from pysurvfit import Surv, datasets, survdiff, survfit
from pysurvfit._errors import InputError
from pysurvfit._estimators.states import occupancy
from pysurvfit._fitting.methods import METHODS

HISTORY = "Surv(start, stop, state) ~ 1"
RISKS = "Surv(stop, state) ~ 1"
LEVELS = ["none", "a", "b", "c"]


def histories(seed, subjects, rows=3, late=True, mixed=True, ties=False):
    random, made = np.random.default_rng(seed), []
    for subject in range(subjects):
        clock = random.random() * late * (subject % 2)
        now = random.choice(["a", "b"]) if mixed else "well"
        for _ in range(random.integers(rows) + 1):
            stop = clock + (random.integers(1, 4) if ties else random.exponential())
            state = random.choice(LEVELS)
            made.append((subject, subject // 3, clock, stop, now, state, random.uniform(0.2, 3)))
            clock, now = stop, now if state == "none" else state
    data = pd.DataFrame(made, columns=["id", "unit", "start", "stop", "origin", "target", "w"])
    data["state"] = pd.Categorical(data["target"], LEVELS)
    return data.sample(frac=1, random_state=seed)


@pytest.fixture
def mgus2():
    data = datasets.load("mgus2")
    codes = np.where(data["pstat"] == 1, 1, 2 * data["death"])
    return data.assign(event=pd.Categorical.from_codes(codes, ["censor", "pcm", "death"]))


@pytest.fixture
def fit(mgus2):
    return survfit("Surv(ptime, event) ~ sex", mgus2)


@pytest.mark.parametrize(("case", "answer"), stored("r_states"))
def test_numbers_and_printout_on_r_data(case, answer):
    fit = check_states(case, answer)
    assert_allclose(fit.pstate.reshape(len(fit.states), -1).sum(axis=0), 1, rtol=1e-13)
    # R does not weight its counts, nor count a transition from a state to itself.
    if "weights" not in case["args"] and case["data"] != "cgd":
        summary = fit.summary(case["times"], extend=True)
        for key, ours in {"printed": fit, "printed_summary": summary}.items():
            theirs = table_lines(answer[key])
            assert table_lines(repr(ours).splitlines())[1:][: len(theirs)] == theirs


@pytest.mark.parametrize(("case", "answer"), stored("r_awkward_states"))
@pytest.mark.filterwarnings("ignore:tau=.* is past the end of follow-up")
def test_numbers_on_small_awkward_data(case, answer):
    assert check_states(case, answer).n_dropped == 0


@pytest.mark.parametrize("unit", ["id", "unit"])
@pytest.mark.parametrize(
    ("formula", "shape"),
    [
        (HISTORY, {"subjects": 75}),
        (HISTORY, {"subjects": 9, "rows": 30}),
        (HISTORY, {"subjects": 30, "late": False, "mixed": False, "ties": True}),
        (HISTORY, {"subjects": 14, "rows": 30, "ties": True}),
        (HISTORY, {"subjects": 3}),
        (RISKS, {"subjects": 70, "rows": 1, "late": False}),
        (RISKS, {"subjects": 30, "rows": 1, "late": False, "ties": True}),
    ],
)
def test_errors_are_those_of_nudged_weights(formula, shape, unit, monkeypatch):
    """This covers clusters and the error of the start, both of which survival 3.5-3 leaves out."""
    monkeypatch.setattr(occupancy, "_BLOCK", 1)  # so that these few rows span many blocks
    data = histories(1, **shape)
    cluster = None if unit == "id" else unit
    fit = survfit(formula, data, id="id", istate="origin", weights="w", cluster=cluster)
    times, tau = np.unique(data["stop"]), 0.7 * data["stop"].max()
    widths = np.diff(np.minimum([0, *times, tau], tau))

    def path_and_area(weights):
        path = plain_states(data, np.array(fit.states, object), times, weights)
        return np.vstack([path, widths @ path])

    values, errors = nudged(path_and_area, data["w"].to_numpy(), data[unit].to_numpy())
    ours = fit.summary([0, *times], extend=True).to_frame()
    assert_allclose(ours["pstate"], values[:-1].T.ravel(), atol=1e-12)
    assert_allclose(ours["std_err"], errors[:-1].T.ravel(), atol=1e-10)
    assert_allclose(fit.rmst(tau)[["rmst", "std_err"]].T, [values[-1], errors[-1]], atol=1e-10)


def test_errors_survive_weights_of_very_different_sizes():
    data = histories(2, 40)
    data["w"] = np.where(data["stop"] < 1.5, 1e6, 1e-3) * data["w"]
    fit = survfit(HISTORY, data, id="id", istate="origin", weights="w")
    times, states = np.unique(data["stop"]), np.array(fit.states, object)
    _, errors = nudged(
        lambda w: plain_states(data, states, times, w), data["w"].to_numpy(), data["id"].to_numpy()
    )
    assert_allclose(fit.summary(times).to_frame()["std_err"], errors[1:].T.ravel(), atol=1e-9)


@pytest.mark.parametrize("scale", [1e-200, 1e90])
def test_the_scale_of_sampling_weights_changes_no_error(scale):
    data = histories(2, 20, rows=1)
    usual, scaled = (
        survfit(RISKS, data, istate="origin", weights=weights, robust=True)
        for weights in (data["w"], data["w"] * scale)
    )
    assert_allclose([scaled.std_err, scaled.std_chaz], [usual.std_err, usual.std_chaz], atol=1e-12)
    assert_frame_equal(scaled.rmst(), usual.rmst())


@pytest.mark.parametrize("options", [{}, {"weights": "sex"}, {"weights": "age / 60"}])
def test_one_cause_is_kaplan_meier(lung, options):
    plain = survfit("Surv(time, status) ~ sex", lung, **options)
    fit = survfit("Surv(time, factor(status)) ~ sex", lung, **options)
    for name in ("time", "n_risk", "n_censor", "std_err", "lower", "upper"):
        assert_allclose(getattr(fit["(s0)"], name), getattr(plain, name), rtol=1e-10)
    assert_allclose(fit["2"].pstate, 1 - plain.surv, rtol=1e-10)
    assert_allclose(fit["2"].cumhaz, plain.cumhaz, rtol=1e-10)
    assert_allclose(fit["(s0)"].rmst(500)["rmst"], plain.rmst(500)["rmst"])


def test_hazard_of_a_cause_is_that_of_its_own_fit(mgus2):
    fit = survfit("Surv(ptime, event) ~ 1", mgus2, cluster="dxyr")
    plain = survfit("Surv(ptime, event == 'pcm') ~ 1", mgus2, cluster="dxyr")
    assert_allclose([fit["pcm"].cumhaz, fit["pcm"].std_chaz], [plain.cumhaz, plain.std_chaz])


@pytest.mark.parametrize("conf_type", ["log", "bootstrap"])
def test_whole_weights_are_repeated_rows_in_any_order(conf_type):
    data = histories(3, 40, rows=1, late=False, ties=True).assign(n=lambda d: d["id"] % 4)
    options = {"istate": "origin", "conf_type": conf_type, "n_boot": 20}
    weighted = survfit(RISKS, data, weights="n", **options)
    repeated = survfit(RISKS, data.loc[data.index.repeat(data["n"])][::-1], workers=2, **options)
    assert_frame_equal(weighted.to_frame(), repeated.to_frame())
    assert_frame_equal(weighted.rmst(), repeated.rmst())


def test_bootstrap_of_subjects_agrees_with_the_jackknife():
    data = histories(4, 300)
    options = {"id": "id", "istate": "origin"}
    drawn = survfit(HISTORY, data, conf_type="bootstrap", n_boot=200, **options).rmst(2)
    assert_allclose(
        drawn["std_err"], survfit(HISTORY, data, **options).rmst(2)["std_err"], rtol=0.2
    )


def test_start_time_with_histories_is_a_fit_of_the_later_rows():
    data = histories(5, 40, mixed=False)
    fit = survfit(HISTORY, data, id="id", start_time=1.2)
    later = survfit(HISTORY, data[data["stop"] >= 1.2], id="id", istate="origin")
    assert_allclose([fit.pstate, fit.std_err], [later.pstate, later.std_err], atol=1e-12)
    assert fit.rmst(3)["rmst"].sum() == pytest.approx(1.8)


def test_a_weightless_row_still_links_a_history():
    data = {"id": [1, 1, 1, 2], "start": [0, 1, 2, 0], "stop": [1, 2, 4, 3], "w": [1, 0, 1, 1]}
    data["state"] = pd.Categorical(["a", "b", "c", "none"], LEVELS)
    fit = survfit(HISTORY, data, id="id", weights="w")
    assert fit.transitions.loc["b", "c"] == 1
    assert fit.transitions.to_numpy().sum() == 3


def test_indexing_frames_and_pickling(fit):
    assert (len(fit), len(fit["pcm"]), len(fit["sex=M"]), len(fit["sex=M, pcm"])) == (6, 2, 3, 1)
    assert_array_equal(fit["sex=M"]["pcm"].pstate, fit[3].pstate)
    assert "pcm" in fit
    assert list(fit.to_frame())[:4] == ["strata", "sex", "state", "time"]
    assert list(fit.summary([12]).to_frame()) == list(fit.to_frame())
    assert fit.predict([100]).loc[100, "sex=F, pcm"] == pytest.approx(0.0620, abs=5e-5)
    assert fit.table.loc["sex=M", "events"].tolist() == [0, 56, 490]
    assert fit.transitions.loc["(s0)"].tolist() == [0, 115, 860, 409]
    assert "first level of event, 'censor', is censoring" in " ".join(repr(fit).split())
    assert "std.err" in repr(fit["pcm"].summary([12]))
    before = fit.to_frame()
    copy = pickle.loads(pickle.dumps(fit))
    assert_frame_equal(copy.to_frame(), before)
    assert not copy.pstate.flags.writeable
    with pytest.raises(AttributeError, match="pstate"):
        _ = fit.surv


def test_groups_are_compared_within_each_state(fit):
    found = fit.compare(time=100).query("contrast == 'difference'")
    at = fit.summary([100]).to_frame()
    women, men = (at[at["sex"] == sex].reset_index() for sex in "FM")
    assert found["state"].tolist() == ["(s0)", "pcm", "death"]
    assert_allclose(found["estimate"], men["pstate"] - women["pstate"])
    assert_allclose(found["std_err"], np.hypot(men["std_err"], women["std_err"]))


def test_lines(fit):
    ax = fit.plot(risk_table=True)
    lines = {line.get_label(): line for line in ax.lines if line.get_gid()}
    assert list(lines) == ["sex=F, pcm", "sex=M, pcm", "sex=F, death", "sex=M, death"]
    x, y = lines["sex=M, death"].get_data()
    assert_allclose(y, fit.predict(x)["sex=M, death"])
    assert {"631", "753"} <= {text.get_text() for text in ax.texts}


def test_stacks(fit):
    ax = fit.plot(stacked=True)
    assert [panel.get_title() for panel in ax.figure.axes] == ["sex=F", "sex=M"]
    tops = [area.get_paths()[0].vertices[:, 1].max() for area in ax.collections]
    assert_allclose(tops, np.cumsum([fit["sex=F"][s].pstate[-1] for s in ("pcm", "death", "(s0)")]))
    with pytest.raises(InputError, match="Pick a group"):
        fit.plot(plt.subplots()[1], stacked=True)
    with pytest.raises(InputError, match="cannot show confidence intervals"):
        fit.plot(stacked=True, conf_int=True)


@pytest.mark.parametrize("codes", [[0], [1], [0, 0], [1, 2], [2, 2]])
def test_tiny_data_at_time_zero(codes):
    fit = survfit(Surv([0] * len(codes), pd.Categorical(codes, [0, 1, 2])))
    assert_allclose(fit.pstate, np.bincount(codes, minlength=3) / len(codes))
    assert repr(fit) + repr(fit.summary()) + fit._repr_html_()
    assert fit.plot(stacked=True, risk_table=True) is not fit.plot(risk_table=True)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"start": [0, 3, 0]}, {}, "id 'x' has a gap from 2 to 3"),
        ({"start": [0, 1, 0]}, {}, "id 'x' overlap: one ends at 2, and the next starts at 1"),
        ({}, {"istate": ["a", "b", "a"]}, "id 'x' leads to the state 'a' by time 2.* is 'b'"),
        ({}, {"id": None}, "id= must say"),
        ({}, {"stype": 2}, "stype=2 has no meaning"),
        ({}, {"ctype": 2}, "ctype=2 has no meaning"),
        ({}, {"conf_lower": "peto"}, "conf_lower='peto' has no meaning"),
        ({}, {"robust": False}, "always come from"),
        ({}, {"conf_type": "likelihood"}, "no confidence intervals of conf_type='likelihood'"),
        ({"state": pd.Categorical(["a"] * 3)}, {}, "leave no event"),
        ({"state": pd.Categorical([1, 2, 3], range(200))}, {}, "200 states"),
        ({"state": [1, 0, 1]}, {"istate": "id"}, r"factor\(status\)"),
    ],
)
def test_refusals(change, options, message):
    data = {"id": ["x", "x", "y"], "start": [0, 2, 0], "stop": [2, 5, 4]}
    data["state"] = pd.Categorical(["a", "b", "none"], LEVELS)
    with pytest.raises(InputError, match=message):
        survfit(HISTORY, data | change, **{"id": "id", **options})


def test_several_rows_of_a_subject_need_entry_times():
    with pytest.raises(InputError, match="id 7 overlap"):
        survfit(Surv([1, 2], [0, 1], type="mstate"), id=[7, 7])


@pytest.mark.parametrize("method", [*(name for name in METHODS if name != "km"), survdiff])
@pytest.mark.parametrize(
    "response", ["Surv(time, factor(status))", "Surv(time, status, type='left')"]
)
def test_only_km_takes_states_and_intervals(lung, method, response):
    function, options = (method, {}) if callable(method) else (survfit, {"method": method})
    if method in ("exponential", "weibull") and "left" in response:
        pytest.skip("A parametric curve takes any censoring.")
    if method == "guided" and "factor" in response:
        pytest.skip("Guided curves take competing risks.")
    if method == "reduced-sample":
        options["censor_times"] = ("time", "time")
    plain = ["Surv(time, status)"] * (0 if callable(method) else METHODS[method].responses[0] - 1)
    message = "only survfit's method='km' takes" if "left" in response else "leave factor.. out"
    with pytest.raises(InputError, match=message):
        function(" + ".join([*plain, response]) + " ~ sex", lung, **options)


def test_two_subscripts_are_the_group_and_the_state(mgus2):
    fit = survfit("Surv(ptime, event) ~ sex", mgus2)
    assert_array_equal(fit["sex=M", "pcm"].pstate, fit["sex=M, pcm"].pstate)
    assert_array_equal(fit[1, 2].pstate, fit["sex=M, death"].pstate)
    assert_array_equal(fit[:, "pcm"].pstate, fit["pcm"].pstate)
    assert_array_equal(fit["sex=F", :].pstate, fit["sex=F"].pstate)
    with pytest.raises(KeyError, match="no curve 'pcm'"):
        fit["pcm", "sex=F"]


@pytest.mark.parametrize("weight", [1e-3, 100])
def test_with_one_cause_both_bands_are_kaplan_meiers(lung, weight):
    def band(formula, **options):
        fit = survfit(formula, lung, n_boot=40, **options)
        return fit.band("bootstrap", 100, 500)[["lower", "upper"]].to_numpy()

    states = band("Surv(time, factor(status)) ~ 1", weights=np.full(228, weight), robust=True)
    alive, dead = np.split(states, 2)
    assert_allclose(alive, band("Surv(time, status) ~ 1"))
    assert_allclose(dead, 1 - alive[:, ::-1])


def test_all_groups_count_time_in_state_from_one_origin():
    rows = {"t": [-2, 1, 3, 1, 2, 3], "c": [1, 1, 0, 1, 1, 0], "g": [1, 1, 1, 2, 2, 2]}
    with pytest.warns(UserWarning, match="negative"):
        fit = survfit("Surv(t, factor(c)) ~ g", rows)
    assert_allclose(fit.rmst(3)["rmst"], [8 / 3, 4, 7 / 3, 1])
