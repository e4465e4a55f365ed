"""What must hold for every method on any data. PYSURVFIT_EXAMPLES sets how many are tried."""

import os
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import slow
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pysurvfit import survfit
from pysurvfit._errors import InputError
from pysurvfit._fitting.methods import METHODS

EXAMPLES = int(os.environ.get("PYSURVFIT_EXAMPLES", 15))
SEEDED = settings(
    max_examples=EXAMPLES,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)

PAIRED = [name for name, method in METHODS.items() if method.responses[0] > 1]
SINGLE = [name for name in METHODS if name not in PAIRED]
#: The job, as the formula and the options that make it.
JOBS = {
    **{
        name: (
            "Surv(time, status) ~ "
            + (
                "x"
                if name in ("dikta", "jensen", "cheng") or "newdata" in METHODS[name].options
                else "g"
            ),
            {"method": name},
        )
        for name in SINGLE
    },
    "delayed entry": ("Surv(start, later, status) ~ g", {}),
    "likelihood": ("Surv(time, status) ~ g", {"conf_type": "likelihood"}),
    "bootstrap": ("Surv(time, status) ~ g", {"conf_type": "bootstrap"}),
    "competing risks": ("Surv(time, cause) ~ g", {}),
    "interval": ("Surv(time, right, type='interval2') ~ g", {}),
    **{
        name: (
            "Surv(time1, status1) + Surv(time2, status2) ~ 1",
            {"method": name} | ({"censor_times": "limit"} if name == "reduced-sample" else {}),
        )
        for name in PAIRED
    },
}
TIMES = ["time", "start", "later", "right", "time1", "time2", "limit"]
# Off the data's grid, so that rounding cannot put one on the other side of a drop.
AT = np.array([0.3, 1.1, 2.6, 4.4, 7.7, 12.3])

ROW = st.tuples(
    *(st.integers(0, 16) for _ in range(3)),
    st.integers(0, 2),
    st.integers(-4, 4),
    st.sampled_from("aab"),
    st.integers(1, 3),
)


def frame_of(rows):
    first, second, limit, cause, x, g, w = map(np.array, zip(*rows, strict=True))
    first, second, limit = first / 2, second / 2, limit / 2 + 1
    return pd.DataFrame(
        {
            "time": first,
            "status": cause > 0,
            "cause": pd.Categorical(cause, [0, 1, 2]),
            "start": second / 2,
            "later": second / 2 + first + 0.5,
            "right": np.where(cause > 0, first + second // 2, np.nan),
            "time1": np.minimum(first, limit),
            "status1": first <= limit,
            "time2": np.minimum(second, limit),
            "status2": second <= limit,
            "limit": limit,
            "x": x,
            "g": g,
            "w": w,
        }
    )


FRAMES = st.lists(ROW, min_size=1, max_size=25).map(frame_of)


@contextmanager
def only_our_warnings():
    """NumPy's warnings stay errors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def fit_job(job, data, **more):
    formula, options = JOBS[job]
    try:
        return survfit(formula, data, n_boot=8, **options, **more)
    except InputError:
        return None


def numbers(fit, unit=1):
    """The estimate and its limits, or nothing if the data were refused."""
    if fit is None:
        return np.empty((0, 3))
    if fit.method in PAIRED:
        summary = fit.summary(AT * unit, np.roll(AT, 1) * unit)
    else:
        summary = fit.summary(AT * unit, extend=True)
    frame = summary.to_frame().rename(columns={"pstate": "surv"})
    return frame[["surv", "lower", "upper"]].to_numpy()


@pytest.mark.parametrize("job", JOBS)
@SEEDED
@given(data=FRAMES)
def test_curves_are_curves(job, data):
    with only_our_warnings():
        fit = fit_job(job, data)
        surv, lower, upper = numbers(fit).T
        assert not (lower > upper + 1e-12).any()
        if fit is None:
            return
        assert f"{fit}{fit._repr_html_()}".count("Call: ") == 2
        if job in PAIRED:
            assert not (surv < -1e-9).any() or job == "prentice-cai"
            return
        every = np.concatenate([surv, lower, upper, fit.to_frame()["lower"]])
        assert not ((every < 0) | (every > 1 + 1e-12)).any()
        if job == "competing risks":
            assert_allclose(fit.predict(AT).sum(axis=1), len(set(data["g"])))
            return
        assert not (fit.predict(AT).diff() > 1e-12).any(axis=None)
        if job not in ("bootstrap", "interval"):
            assert not ((lower > surv + 1e-12) | (upper < surv - 1e-12)).any()
        quantiles = fit.quantile([0.2, 0.5])["quantile"].to_numpy().reshape(-1, 2)
        assert not (np.diff(quantiles) < -1e-9).any()
        assert not ((fit.rmst(5)["rmst"] < 0) | (fit.rmst(5)["rmst"] > 5 + 1e-9)).any()


@pytest.mark.parametrize("job", JOBS)
@SEEDED
@given(data=FRAMES, seed=st.integers(0, 9))
def test_order_unit_repeats_and_pickling_change_nothing(job, data, seed):
    repeated = data.loc[data.index.repeat(data["w"])].sample(frac=1, random_state=seed)
    in_hours = data.assign(**{name: data[name] * 24 for name in TIMES})
    with only_our_warnings():
        fit = fit_job(job, data, weights="w")
        expected = numbers(fit)
        assert_array_equal(numbers(pickle.loads(pickle.dumps(fit))), expected)
        assert_allclose(numbers(fit_job(job, repeated)), expected, atol=1e-6)
        assert_allclose(numbers(fit_job(job, in_hours, weights="w"), 24), expected, atol=1e-6)


def ordinary_frame():
    random = np.random.default_rng(0)
    columns = [*random.integers(1, 17, (3, 80)), random.integers(0, 3, 80)]
    columns += [random.integers(-4, 5, 80), random.choice(["a", "b"], 80), [1] * 80]
    return frame_of(list(zip(*columns, strict=True)))


@pytest.mark.parametrize("job", JOBS)
def test_array_layouts_and_threads_change_nothing(job):
    data = ordinary_frame()
    strided = {name: data[name].to_numpy(np.float32).repeat(3)[::3] for name in (*TIMES, "x")}
    strided |= {name: data[name].to_numpy(np.uint8)[::-1].copy()[::-1] for name in ("status", "w")}
    for array in strided.values():
        array.flags.writeable = False
    with only_our_warnings(), ThreadPoolExecutor(4) as pool:
        shared = fit_job(job, data)
        expected = numbers(fit_job(job, data))
        assert np.isfinite(expected[1:3]).all()
        assert len(expected) >= len(AT)
        tasks = [
            lambda: numbers(shared),
            lambda: numbers(shared),
            lambda: numbers(fit_job(job, data, workers=2)),
            lambda: numbers(fit_job(job, {**data, **strided}, weights="w")),
        ]
        for found in pool.map(lambda task: task(), tasks):
            assert_allclose(found, expected, atol=1e-9)


ATOMS = st.sampled_from(
    [
        "time",
        "status",
        "x",
        "y",
        "g",
        "w",
        "nope",
        ".",
        "0",
        "1",
        "2",
        "0.5",
        "'a'",
        "TRUE",
        "NA",
        "Inf",
        "NULL",
    ]
)
FUNCTIONS = """I log factor cut strata cluster c ifelse scale poly bs mean round seq quantile
    interaction relevel Surv pmin as.numeric as.Date np.tanh is.na difftime"""
OPERATORS = "+ + + - * / ^ : == < & | %in% %% ~ $"
EXPRESSIONS = st.recursive(
    ATOMS,
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(OPERATORS.split()), inner),
        st.builds("{}{}".format, st.sampled_from("-!"), inner),
        st.builds("({})".format, inner),
        st.builds(
            lambda name, args: f"{name}({', '.join(args)})",
            st.sampled_from(FUNCTIONS.split()),
            st.lists(inner, max_size=3),
        ),
    ),
    max_leaves=6,
)
FORMULA_ROWS = slow.random_rows(0, 30, ties=True)


@pytest.mark.parametrize(
    "call",
    [
        lambda text: survfit(f"Surv(time, status) ~ {text}", FORMULA_ROWS),
        lambda text: survfit(f"Surv({text}, status) ~ 1", FORMULA_ROWS),
        lambda text: survfit(f"Surv(time, {text}) ~ 1", FORMULA_ROWS),
        lambda text: survfit("Surv(time, status) ~ 1", FORMULA_ROWS, subset=text),
        lambda text: survfit("Surv(time, status) ~ 1", FORMULA_ROWS, weights=text),
        lambda text: survfit(f"Surv(time, status) ~ {text}", FORMULA_ROWS, method="iglesias"),
        lambda text: survfit(f"Surv(time, status) ~ {text}", FORMULA_ROWS, method="dikta"),
        lambda text: survfit(
            "Surv(time, status) ~ x + g",
            FORMULA_ROWS,
            method="gebauer",
            bandwidth=1,
            event_model=text,
        ),
    ],
    ids=["groups", "time", "status", "subset", "weights", "covariates", "terms", "event_model"],
)
@settings(SEEDED, max_examples=10 * EXAMPLES)
@given(text=st.one_of(EXPRESSIONS, EXPRESSIONS, st.text("xg1 +-*(),`'\"~$[]=.%!\\", max_size=8)))
def test_any_formula_gives_a_result_or_our_error(call, text):
    with only_our_warnings():
        try:
            fit = call(text)
        except InputError:
            return
        assert str(fit).startswith("Call: ")
