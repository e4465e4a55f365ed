"""A missing value in the printout of screen comes with its reason."""

import pytest

from pysurvfit import datasets, screen


@pytest.mark.filterwarnings("ignore:.*event")
@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("Surv(time) ~ age + sex", "No row is censored"),
        ("Surv(time, status > 5) ~ age + sex", "No row is an event"),
        ("Surv(time, status) ~ age + I(12 * age) + sex", "NA for 'I(12 * age)': a term that is"),
        ("Surv(time, status) ~ age + weeks", "NA for 'weeks'"),
    ],
)
def test_screen_says_why_a_test_is_missing(formula, reason):
    lung = datasets.load("lung")
    lung["weeks"] = lung.time / 7
    found = screen(formula, lung)
    assert found.wald.z.isna().any()
    assert reason in " ".join(str(found).split())
    assert "NA" not in str(screen("Surv(time, status) ~ age + sex", lung))
