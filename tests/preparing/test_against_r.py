"""tmerge, surv_split and survcheck beside R's answers, which tests/r/preparing.R stores."""

import gzip
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pysurvfit import datasets, surv_split, survcheck, tmerge

STORED = Path(__file__).parents[1] / "data" / "r_preparing.json.gz"
CASES = json.loads(gzip.decompress(Path(os.getenv("PYSURVFIT_PREPARING", STORED)).read_bytes()))


def cases(call):
    return pytest.mark.parametrize("case", CASES[call].values(), ids=CASES[call])


def frame_of(stored):
    if isinstance(stored, str):
        return datasets.load(stored)
    return pd.DataFrame(
        {
            name: pd.Categorical(x["values"], x["levels"]) if isinstance(x, dict) else x
            for name, x in stored.items()
        }
    )


def assert_same(found, expected):
    assert list(found) == list(expected)
    for name in expected:
        if expected[name].dtype == "category":
            assert found[name].astype(str).equals(expected[name].astype(str))
            if found[name].dtype == "category":
                assert list(found[name].cat.categories) == list(expected[name].cat.categories)
        else:
            ours, theirs = (frame[name].astype(float) for frame in (found, expected))
            np.testing.assert_allclose(ours, theirs, rtol=1e-13, err_msg=name)


@cases("tmerge")
@pytest.mark.filterwarnings("ignore:(Left out|In .=):UserWarning")
def test_tmerge(case):
    found = frame_of(case["base"])
    for step in case["steps"]:
        terms = {}
        for name, term in zip(step["names"], step["terms"], strict=True):
            terms[name] = term if name in ("tstart", "tstop") else [*terms.get(name, []), term]
        data2 = found if step["data2"] is None else frame_of(step["data2"])
        found = tmerge(found, data2, "id", options=step["options"], **terms)
    # R orders the subjects as the first data2 does, and tmerge as data1 does.
    expected = frame_of(case["base"])[["id"]].merge(frame_of(case["frame"]), how="left")
    assert_same(found, expected)
    counts = pd.DataFrame(found.attrs["tcount"]).T.drop(columns="missing")
    assert counts.to_numpy().tolist() == case["tcount"]


@cases("surv_split")
def test_surv_split(case):
    options = case["options"] or {}
    found = surv_split(case["formula"], frame_of(case["data"]), case["cut"], **options)
    if case["data"] == "aml":  # The stored answer is that of 3.5, which dropped the source column.
        assert set(found.pop("time")) == set(frame_of("aml").time)
    assert_same(found, frame_of(case["frame"]))


def nonzero(cells, rows, columns):
    table = pd.DataFrame(np.asarray(cells), list(rows), list(map(str, columns))).stack()
    return table[table > 0].to_dict()


@cases("survcheck")
def test_survcheck(case):
    found = survcheck(case["formula"], frame_of(case["data"]), "id", case["given"])
    assert found.states == case["states"]
    assert list(found.n.values()) == case["n"]
    for name in filter(case.get, ("transitions", "events")):
        table = getattr(found, name)
        assert nonzero(table, table.index, table.columns) == nonzero(**case[name])
    assert found.istate.tolist() == case["istate"]
    for fault, rows in case["rows"].items():
        assert list(found.problems.query("problem == @fault").index + 1) == sorted(rows)
        assert found.flag[fault] == len(rows)
