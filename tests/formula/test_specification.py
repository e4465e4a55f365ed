"""The specification: R's columns for random formulas, formulaic's terms, and JSON."""

import json
import pickle
import sys

import design_judge
import numpy as np
import pandas as pd
import pytest
import r_judge
from formulaic import Formula, model_matrix
from numpy.testing import assert_allclose, assert_array_equal

from pysurvfit import coxph, crr, datasets, survdiff, survfit
from pysurvfit._fitting.regression import read_regression
from pysurvfit._formula.call_reader import CallReader
from pysurvfit._formula.model.serialise import read_specification, write_specification
from pysurvfit._parallel import Run
from pysurvfit._storage.record import Record, plain

LIFE = "Surv(time, status) ~ "
ROWS = design_judge.rows()
STORED = r_judge.stored("r_random_designs")
VETERAN = datasets.load("veteran")


def to_json(spec):
    return json.dumps(plain(write_specification(spec)), allow_nan=False)


def stored_and_read(spec):
    return read_specification(Record(json.loads(to_json(spec))))


def assert_as_in_r(names, matrix, answer, side):
    if "strata" in side:
        # R's coxph writes the formula again without its strata, which can turn a:b into b:a.
        ours, theirs = ([sorted(n.split(":")) for n in part] for part in (names, answer["names"]))
        assert sorted(ours) == sorted(theirs), side
        matrix = matrix[:, [ours.index(name) for name in theirs]]
    else:
        assert list(names) == answer["names"], side
    sums = np.sin(np.arange(1, len(matrix) + 1)) @ matrix
    assert_allclose(sums, answer["sums"], rtol=1e-9, atol=1e-9, err_msg=side)


@pytest.mark.filterwarnings("ignore:No coefficient can be estimated")
@pytest.mark.parametrize("part", range(4))
def test_random_formulas_give_r_s_model_matrix(part):
    assert len(STORED) == design_judge.COUNT
    for side, answer in STORED[part::4]:
        model = coxph(LIFE + side, ROWS, max_iter=0)
        fitted = model.model_matrix()
        assert_as_in_r(fitted.columns, fitted.to_numpy(), answer["cox"], side)
        # Three rows alone have other levels, knots and means, which must not matter.
        assert_allclose(model.model_matrix(ROWS[4:7]), fitted[4:7], atol=1e-12, err_msg=side)
        again = stored_and_read(model._spec)
        assert again.design.names == list(fitted.columns)
        assert_allclose(again.rows(ROWS).points.x, fitted, atol=1e-12, err_msg=side)
        if "plain" in answer:
            reader = CallReader(LIFE + side, ROWS, sys._getframe())
            spec = read_regression(reader, {}, None, "omit", True, Run(), baseline=False).spec
            assert_as_in_r(spec.design.names, spec.rows(ROWS).points.x, answer["plain"], side)


@pytest.mark.parametrize(
    "side", ["karno * celltype", "log(age) + C(celltype, contr.sum)", "celltype + strata(trt)"]
)
def test_a_formula_object_means_what_its_text_does(side):
    given, text = coxph(Formula(LIFE + side), VETERAN), coxph(LIFE + side, VETERAN)
    pd.testing.assert_frame_equal(given.table, text.table)


def test_every_call_takes_a_formula_object():
    text = LIFE + "trt"
    pd.testing.assert_frame_equal(
        survfit(Formula(text), VETERAN).table, survfit(text, VETERAN).table
    )
    assert survdiff(Formula(text), VETERAN).pvalue == survdiff(text, VETERAN).pvalue
    with pytest.raises(ValueError, match="one response and one right-hand side"):
        coxph(Formula(text + " | prior"), VETERAN)


@pytest.mark.parametrize(
    "term", ["cr(age, df=4, constraints='center')", "cc(age, df=3, constraints='center')"]
)
def test_cubic_splines_are_formulaic_s_and_keep_their_knots(term):
    model, theirs = coxph(LIFE + term, VETERAN), model_matrix(f"{term} - 1", VETERAN)
    new = pd.DataFrame({"age": [36.5, 50, 80]})
    assert_allclose(model.model_matrix(), theirs, atol=1e-12)
    assert_allclose(model.model_matrix(new), theirs.model_spec.get_model_matrix(new), atol=1e-12)
    assert_array_equal(stored_and_read(model._spec).rows(new).points.x, model.model_matrix(new))


def test_a_cubic_regression_spline_spans_the_natural_spline_with_its_knots():
    knots = np.quantile(np.unique(VETERAN["age"]), [1 / 3, 2 / 3]).tolist()
    natural = coxph(LIFE + f"ns(age, knots = c({knots[0]}, {knots[1]}))", VETERAN)
    assert_allclose(coxph(LIFE + "cr(age)", VETERAN).loglik, natural.loglik)
    with pytest.warns(UserWarning, match='Add constraints = "center"'):
        coxph(LIFE + "cr(age, df = 4)", VETERAN)


@pytest.mark.parametrize(
    "term",
    [
        *(f"C(celltype, contr.{kind})" for kind in ("sum", "helmert", "poly", "diff")),
        "ordered(celltype)",
    ],
)
def test_tables_give_ratios_between_levels_under_any_contrasts(term):
    plain, model = (coxph(LIFE + f"karno + {x}", VETERAN) for x in ("celltype", term))
    pd.testing.assert_frame_equal(*(m.to_table().droplevel("term") for m in (model, plain)))
    assert "to_table() has" in " ".join(str(model).split())


def test_tables_name_the_reference_level_that_was_chosen():
    sides = "C(celltype, contr.SAS)", "relevel(celltype, 'large')"
    tables = [coxph(LIFE + side, VETERAN).to_table().droplevel("term") for side in sides]
    assert tables[0].iloc[0].name == "large"
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("C(celltype, contr.summ)", "Did you mean 'contr.sum'"),
        ("C(celltype, contr.sum, base = 2)", "only contr.treatment has a base"),
        ("C(celltype, contr.treatment(4, base = 9))", "from 1 to 4"),
        ("C(celltype, Treatment('big'))", "'big' is not known"),
    ],
)
def test_contrasts_that_cannot_be_made(term, message):
    with pytest.raises(ValueError, match=message):
        coxph(LIFE + term, VETERAN)


def specification_of(kind, rows):
    if kind == "cox":
        return coxph(LIFE + "ns(x, 3) + a * z + offset(z / 9) + strata(b)", rows)._spec
    if kind == "crr":
        return crr("Surv(time, factor(status)) ~ scale(x) + a", rows)._spec
    options = {} if kind == "guided" else {"bandwidth": 1}
    return survfit(
        LIFE + "x + log(z) + b + strata(g)", rows, method=kind, **options
    )._predictor.spec


@pytest.mark.parametrize("kind", ["cox", "crr", "beran", "iglesias", "guided"])
def test_a_specification_holds_no_rows_and_survives_json(kind):
    spec, larger = (specification_of(kind, pd.concat([ROWS] * copies)) for copies in (1, 20))
    assert len(pickle.dumps(larger)) < len(pickle.dumps(spec)) + 100
    if kind == "iglesias":  # No saved model has an event model.
        return
    again = stored_and_read(spec)
    assert to_json(again) == to_json(spec)
    for name, values in vars(spec.rows(ROWS).points).items():
        if isinstance(values, np.ndarray):
            assert_array_equal(getattr(again.rows(ROWS).points, name), values)


def test_levels_of_every_kind_survive_json():
    rows = ROWS.assign(
        band=pd.qcut(ROWS["x"], 3),
        flag=ROWS["z"] > 2,
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(ROWS["k"], "D"),
    )
    model = coxph(LIFE + "band + flag + factor(day) + I(x > median(x))", rows)
    assert_allclose(stored_and_read(model._spec).rows(rows).points.x, model.model_matrix())


def test_what_cannot_be_stored_or_read():
    def halved(x):
        return x / 2

    with pytest.raises(ValueError, match="Python function 'halved'"):
        to_json(coxph(LIFE + "halved(x)", ROWS)._spec)
    with pytest.raises(ValueError, match="is missing"):
        read_specification(Record({"os.system": "true"}))
