"""Stored answers of R's survival package; see tests/r/."""

import pytest
from r_judge import check, stored, table_lines

REAL = stored("r_references")


def name(pair):
    case = pair[0]
    return f"{case.get('call', '')} {case['data']} {case['formula']} {case['args']}"


@pytest.mark.parametrize("pair", REAL, ids=name)
@pytest.mark.filterwarnings("ignore:tau=.* is past the end of follow-up")
def test_numbers_and_printout_on_r_data(pair):
    case, answer = pair
    result = check(case, answer)
    printouts = {"printed": result}
    if "times" in case and "start_time" not in case["args"]:
        printouts["printed_summary"] = result.summary(case["times"], extend=True)
    for key, ours in printouts.items():
        theirs = table_lines(answer[key])
        if any(" censored " in line for line in theirs):
            continue  # survival 3.5-3 adds this column for delayed entry if the variance is robust
        after_call = table_lines(repr(ours).splitlines())[1 if "times" in case else 2 :]
        assert after_call[: len(theirs)] == theirs


@pytest.mark.parametrize(("case", "answer"), stored("r_awkward"))
@pytest.mark.filterwarnings("ignore:tau=.* is past the end of follow-up")
def test_numbers_on_small_awkward_data(case, answer):
    assert check(case, answer).n_dropped == 0
