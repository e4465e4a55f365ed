"""What a reader would see in a plot."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import slow
from drawn import assert_tidy, risk_table
from numpy.testing import assert_allclose

from pysurvfit import Surv, survfit


@pytest.mark.parametrize(
    ("fun", "expected"),
    [
        (None, [1, 0.75, 0.5, 0.5]),
        ("event", [0, 0.25, 0.5, 0.5]),
        ("pct", [100, 75, 50, 50]),
        ("cumhaz", [0, 1 / 4, 7 / 12, 7 / 12]),
        ("cloglog", np.log(-np.log([0.75, 0.5, 0.5]))),
    ],
)
def test_what_is_drawn(fun, expected):
    ax = survfit(Surv([1, 2, 3, 3], [1, 1, 0, 0])).plot(fun=fun)
    curve, marks = ax.lines
    assert_allclose(curve.get_ydata(), expected)
    assert list(marks.get_xdata()) == [3]
    assert ax.get_xlabel() == "Time"
    assert len(ax.collections) == 1


@pytest.mark.parametrize(
    ("lifetimes", "expected"),
    [
        (Surv([1, 2, 3, 4]), {0: 4, 1: 4, 2: 3, 3: 2}),
        (Surv([0, 0, 2.5], [1, 4, 4], [1, 1, 1]), {0: 2, 1: 2, 2: 1, 3: 2}),
    ],
)
def test_numbers_at_risk_stand_under_the_ticks(lifetimes, expected):
    ax = survfit(lifetimes).plot(risk_table=True)
    (cells,) = risk_table(ax)["Number at risk"].values()
    low, high = ax.get_xlim()
    assert list(cells) == [tick for tick in ax.get_xticks() if low <= tick <= high]
    assert expected.items() <= cells.items()


@pytest.mark.parametrize("groups", [3, 12, 40])
def test_nothing_is_clipped_or_overlaps(groups):
    rows = slow.random_rows(0, 2000)
    rows["g"] = [f"a rather long name for treatment arm {i % groups}" for i in range(2000)]
    ax = survfit("Surv(time, status) ~ g", rows, weights="w * 1000.5").plot(risk_table=True)
    assert_tidy(ax.figure)


@pytest.mark.parametrize("fun", [None, "event", "cumhaz", "cloglog"])
def test_the_legend_covers_no_curve(lung, fun):
    ax = survfit("Surv(time, status) ~ ph.ecog + sex", lung).plot(fun=fun)
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    for line in ax.lines:
        assert not box.count_contains(ax.transData.transform(line.get_xydata()))


def test_labels_stay_text():
    rows = {"time": [1, 2, 3], "_ref": ["<b>", "$5-$10", "$\\bad{$"]}
    ax = survfit("Surv(time) ~ `_ref`", rows).plot(risk_table=True)
    ax.figure.canvas.draw()
    assert "_ref=$5-$10" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_second_fit_on_the_same_axes_gets_its_own_colour(lung):
    ax = plt.subplots()[1]
    survfit("Surv(time, status) ~ 1", lung).plot(ax)
    survfit("Surv(time, status) ~ sex", lung).plot(ax)
    legend = ax.get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["km", "sex=1", "sex=2"]
    assert len({line.get_color() for line in legend.get_lines()}) == 3


def test_a_large_curve_is_thinned_but_stays_true():
    fit = survfit(Surv(np.random.default_rng(0).exponential(size=200_000)))
    times, heights = fit.plot().lines[0].get_data()
    assert len(times) < 5000
    drawn = heights[np.searchsorted(times, fit.time, "right") - 1]
    assert np.abs(drawn - fit.surv).max() < 1e-3


def test_the_same_groups_under_two_methods_are_told_apart(lung):
    ax = survfit("Surv(time, status) ~ sex", lung).plot()
    survfit("Surv(time, status) ~ sex", lung, method="weibull").plot(ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()][1:3] == [
        "km: sex=2",
        "weibull: sex=1",
    ]


def test_the_hazards_shading_follows_likelihood_limits(lung):
    fit = survfit("Surv(time, status) ~ 1", lung, conf_type="likelihood")
    shaded = fit.plot(fun="cumhaz").collections[0].get_paths()[0].vertices
    highest = fit.cumhaz[-1] * np.log(fit.lower[-1]) / np.log(fit.surv[-1])
    assert shaded[:, 1].max() == pytest.approx(highest)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_thousands_of_curves_are_refused_before_any_is_drawn(lung):
    rows = {"t": np.arange(1, 1002), "cause": np.arange(1001) % 3}
    conditional = survfit("Surv(time, status) ~ age", lung, method="beran", bandwidth=5)
    plots = [
        survfit("Surv(t) ~ t", rows).plot,
        survfit("Surv(t) ~ t", rows, method="exponential").plot,
        survfit("Surv(t, factor(cause)) ~ t", rows).plot,
        lambda: conditional.plot(newdata={"age": np.linspace(40, 80, 5000)}),
    ]
    for plot in plots:
        with pytest.raises(ValueError, match=r"the limit is 1,000\. Plot some of them"):
            plot()
    assert plt.get_fignums() == []
