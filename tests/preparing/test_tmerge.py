"""What tmerge does beyond R's answers: kinds of frames and times, chains of calls, bad input."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from pysurvfit import surv_split, survfit, tmerge

BASE = pd.DataFrame({"id": [3, 1, 2], "time": [10, 20, 30], "status": [1, 0, 1]}, index=[7, 7, 9])
LABS = pd.DataFrame({"id": [1, 3, 1, 2, 3], "day": [5, 4, 0, 0, 0], "x": [1.5, 2, 3, 4, 5]})
ROWS = [[0, 4, 0, 5], [4, 10, 1, 2], [0, 5, 0, 3], [5, 20, 0, 1.5], [0, 30, 1, 4]]


def started(base=BASE, **options):
    return tmerge(base, base, "id", death="event(time, status)", **options)


def rows(frame):
    return frame[["tstart", "tstop", "death", "x"]].to_numpy(float).tolist()


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table, dict])
@pytest.mark.parametrize("ids", [int, str, float, lambda id: 2**60 + id])
def test_any_frame_and_any_ids(kind, ids):
    base, labs = (
        kind({**frame.to_dict("list"), "id": list(map(ids, frame["id"]))}) for frame in (BASE, LABS)
    )
    found = tmerge(started(base), labs, "id", x="tdc(day, x)")
    assert rows(found) == ROWS
    assert found["id"].tolist() == list(map(ids, [3, 3, 1, 1, 2]))


@pytest.mark.parametrize("dtype", ["category", "Int64", float, object, "uint8"])
def test_ids_match_by_value(dtype):
    assert rows(tmerge(started(), LABS.astype({"id": dtype}), "id", x="tdc(day, x)")) == ROWS


def test_the_users_frames_are_untouched_and_share_nothing():
    first, labs = started(), LABS.copy()
    before, attrs = first.copy(), json.dumps(first.attrs)
    for terms in ({"x": "tdc(day, x)", "death": "event(day + 1)"}, {}):
        found = tmerge(first, labs, "id", **terms)
        found.iloc[:, :] = 0
    assert first.equals(before)
    assert json.dumps(first.attrs) == attrs
    assert labs.equals(LABS)
    assert BASE.attrs == {}


def test_columns_keep_their_types():
    base = BASE.assign(arm=pd.Categorical(list("bab"), ["b", "a"]), n=pd.array([1, None, 2]))
    labs = LABS.assign(grade=pd.Categorical(list("hlhlh"), ["l", "h"], ordered=True))
    found = tmerge(started(base), labs, "id", grade="tdc(day, grade)", high="tdc(day + 1, x > 2)")
    assert found.dtypes[list(base)].equals(base.dtypes)
    assert found["grade"].dtype == labs["grade"].dtype
    assert found.query("id == 3")["high"].tolist() == [pd.NA, True, True, False]


def test_a_result_survives_everyday_steps(tmp_path):
    first = started()
    first.to_parquet(tmp_path / "rows.parquet")
    assert b"pysurvfit" not in pickle.dumps(first)
    for frame in (
        pickle.loads(pickle.dumps(first)),
        pd.read_parquet(tmp_path / "rows.parquet"),
        pd.concat([first[:1], first[1:]]),
        first.assign(old=first["time"] > 15).query("id < 9"),
    ):
        assert rows(tmerge(frame, LABS, "id", x="tdc(day, x)")) == ROWS


def test_splitting_leaves_the_curve_as_it_was(lung):
    lung = lung.assign(id=range(len(lung)))
    found = tmerge(lung, lung, "id", death="event(time, status == 2)", late="tdc(3 * age)")
    times = [100, 300, 600]
    split, whole = survfit("Surv(tstart, tstop, death)", found), survfit("Surv(time, status)", lung)
    np.testing.assert_allclose(*(fit.summary(times).to_frame()["surv"] for fit in (split, whole)))


def test_surv_split_between_calls_repeats_no_event():
    first = tmerge(started(), BASE, "id", seen="event(time)")
    split = surv_split("Surv(tstart, tstop, death) ~ .", first, 2)
    found = tmerge(split, LABS, "id", x="tdc(day, x)")
    assert found[["death", "seen"]].sum().tolist() == [2, 3]


def test_dates_and_durations():
    entry = pd.Timestamp("2020-02-27")
    base = BASE.assign(time=entry + pd.to_timedelta(BASE["time"], "D"))
    labs = LABS.assign(day=entry + pd.to_timedelta(LABS["day"], "D"))
    dated = tmerge(started(base, tstart=entry), labs, "id", x="tdc(day, x)", options={"delay": 1})
    assert (dated["tstop"] - entry).dt.days.tolist() == [5, 10, 6, 20, 30]
    assert rows(tmerge(started(), labs, "id", x="tdc(day - entry, x)")) == ROWS
    with pytest.raises(ValueError, match="'day' holds dates, but 'tstop' holds numbers"):
        tmerge(started(), labs, "id", x="tdc(day, x)")
    with pytest.raises(ValueError, match="cannot start at 0"):
        started(base)


def test_rounding_neither_loses_an_event_nor_leaves_a_sliver():
    base = {"id": [1, 2], "end": [0.3, 0.1 + 0.2], "at": [0.1 + 0.2, 0.3]}
    found = tmerge(base, base, "id", tstop="end", e="event(at)", x="tdc(at)")
    assert found[["tstop", "e", "x"]].to_numpy().tolist() == [[0.3, 1, 0], [0.1 + 0.2, 1, 0]]


def test_infinite_times_are_never_and_always():
    labs = {"id": [1, 2], "day": [np.inf, -np.inf]}
    assert tmerge(started(), labs, "id", x="tdc(day)")["x"].tolist() == [0, 0, 1]


def test_a_running_total_starts_from_events_before_entry():
    found = tmerge(started(), {"id": [1, 1, 1], "day": [-4, 0, 6]}, "id", e="cumevent(day)")
    assert found["e"].tolist() == [0, 3, 0, 0]


def test_no_visits():
    found = tmerge(started(), LABS[:0], "id", x="tdc(day, x)", n="cumtdc(day)", e="cumevent(day)")
    assert found["x"].isna().all()
    assert found[["n", "e"]].to_numpy().tolist() == [[0, 0]] * 3


def test_text_values_and_starting_values():
    labs = LABS.assign(drug=list("abcde"), n=np.arange(5, dtype="uint8"))[:2]
    terms = {"drug": "tdc(day, drug, init='none')", "e": "event(day, drug)", "n": "tdc(day, n, -1)"}
    found = tmerge(started(), labs, "id", **terms)
    assert found["drug"].tolist() == ["none", "b", "none", "a", "none"]
    assert found["e"].tolist() == ["b", "", "a", "", ""]
    assert found["n"].tolist() == [-1, 1, -1, 0, -1]


def test_names_of_the_key_columns():
    names = {"idname": "who", "tstartname": "a", "tstopname": "b"}
    first = tmerge(BASE.rename(columns={"id": "who"}), BASE, "id", tstop="time", options=names)
    found = tmerge(first, LABS, LABS["id"].to_numpy(), x="tdc(day, x)")
    assert found[["a", "b"]].to_numpy().tolist() == [row[:2] for row in ROWS]


def test_every_row_of_data2_is_counted():
    labs = {"id": [1, 1, 1, 8], "day": [2, None, 25, 1], "x": [None, None, 1, 1]}
    with pytest.warns(UserWarning, match="1 row of data2, since data1 lacks id 8"):
        counts = tmerge(started(), labs, "id", x="tdc(day, x)").attrs["tcount"]["x"]
    assert {place: n for place, n in counts.items() if n} == {"late": 1, "missid": 1, "missing": 2}


@pytest.mark.parametrize(
    ("labs", "terms", "message"),
    [
        ({"day": [0, 21]}, {"e": "event(day)"}, "2 events outside the follow-up .* for id 1"),
        ({"day": [2, None]}, {"x": "tdc(day, x)"}, "1 value with a missing time, for id 1"),
        ({"x": [1, None]}, {"e": "event(day, x)"}, "for id 1, and is taken as no event"),
        ({"day": [2, 2]}, {"x": "tdc(day, x)"}, "values differ .* for id 1. The last"),
        ({}, {"status": "tdc(day, x)"}, "replaces the column 'status'"),
    ],
)
def test_what_is_lost_is_said(labs, terms, message):
    with pytest.warns(UserWarning, match=message):
        tmerge(started(), {"id": [1, 1], "day": [2, 3], "x": [1, 2], **labs}, "id", **terms)


def test_an_event_made_outside_tmerge_is_questioned():
    first = started()
    for frame in (first.assign(dead=first["death"] == 1), first.rename(columns={"death": "dead"})):
        with pytest.warns(UserWarning, match="'dead' came after tmerge"):
            tmerge(frame, LABS, "id", x="tdc(day, x)")


@pytest.mark.parametrize(
    ("data1", "data2", "terms", "message"),
    [
        (BASE.iloc[[0, 0, 1, 2]], BASE, {"tstop": "time"}, "repeats id 3"),
        (BASE, BASE.iloc[[0, 0, 1, 2]], {"tstop": "time"}, "overlap for id 3"),
        (BASE, BASE[:1], {"tstop": "time"}, "data2 lacks ids 1, 2"),
        (BASE[:2], BASE, {"tstop": "time"}, "data1 lacks id 2"),
        (BASE, BASE, {"tstop": "time - 20"}, "not after .* for ids 3, 1"),
        (BASE, BASE, {"tstop": [1, None, 2]}, "missing or infinite for id 1"),
        (BASE, BASE, {"tstop": [1, 2]}, "2 values, but data2 has 3 rows"),
        (BASE, LABS, {"x": "tdc(day, x)"}, "must say when follow-up ends"),
        (BASE[:0], BASE, {"tstop": "time"}, "data1 is empty"),
        (BASE.rename(columns={"id": "ID"}), BASE, {"tstop": "time"}, "Did you mean 'ID'"),
        (started().merge(BASE[["id"]]), LABS, {"x": "tdc(day)"}, "lost the attrs"),
        (pd.concat([started()] * 2), LABS, {"x": "tdc(day)"}, "overlap for ids 3, 1, 2"),
        (started(), BASE, {"tstop": "time"}, "Only the first call takes tstop"),
        (started(), LABS.astype({"id": str}), {}, r"numbers in data1 \(3, 1, 2\) but text"),
        (started(), LABS.assign(id=[1, None, 1, 2, 3]), {}, "missing in 1 row of data2"),
        (started(), LABS.assign(id=2.0**60), {}, "floats too long"),
        (started(), LABS, {"death": "tdc(day)"}, "already an event"),
        (started(), LABS, {"death": "event(day + 1, factor(x))"}, "holds numbers, but the new"),
        (started(), LABS, {"x": "tcd(day, x)"}, "Did you mean 'tdc'"),
        (started(), LABS, {"x": "tdc(dya, x)"}, "Did you mean 'day'"),
        (started(), LABS, {"x": "event(day, x, 1)"}, r"Write event\(time, value\)"),
        (started(), LABS, {"x": "tdc(x > 1, day)"}, "cannot be a time"),
        (started(), LABS, {"x": "tdc(day, x, x)"}, "init has 5 values"),
        (started(), LABS, {"x": "tdc(day, x, 'no')"}, "the others are numbers"),
        (started(), LABS, {"x": "cumtdc(day, factor(x))"}, "holds categories"),
        (started(), LABS, {"options": {"delay": -1}}, "before they are known"),
    ],
)
def test_refusals(data1, data2, terms, message):
    with pytest.raises(ValueError, match=message):
        tmerge(data1, data2, "id", **terms)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"options": {"dealy": 1}}, "Did you mean 'delay'"),
        ({"delay": 14}, "options={'delay': 14}"),
        ({"x": LABS["x"]}, "is not a term"),
    ],
)
def test_options_that_do_not_apply(terms, message):
    with pytest.raises(TypeError, match=message):
        tmerge(started(), LABS, "id", **terms)
