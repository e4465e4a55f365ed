"""The words of `plot`, and figures that behave as matplotlib's do."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cycler import cycler
from drawn import assert_tidy, curves, legend, remark, risk_table
from numpy.testing import assert_allclose

from pysurvfit import Surv, cox_zph, coxph, crr, datasets, gray_test, smoothing, survdiff, survfit

LUNG, PBC, VETERAN = map(datasets.load, ("lung", "pbc", "veteran"))
PBC["end"] = pd.Categorical.from_codes(PBC["status"], ["censored", "transplant", "death"])
COLUMN = {"figure.figsize": (3.5, 2.8), "font.size": 8}


def by(terms, **options):
    return survfit(f"Surv(time, status) ~ {terms}", LUNG, **options)


def arms(count):
    names = [f"Chemotherapy with radiotherapy, dose {i % count}" for i in range(len(LUNG))]
    return survfit("Surv(time, status) ~ arm", LUNG.assign(arm=names))


def states(terms="sex"):
    return survfit(f"Surv(time, end) ~ {terms}", PBC)


def states_weighted():
    return survfit("Surv(time, end) ~ sex", PBC, weights="age / 7")


def at_risk(rows, times, unit=1):
    return {time: (rows["time"] >= time * unit).sum() for time in times}


def test_the_figure_has_survminers_numbers():
    # ggsurvplot(risk.table, cumevents, cumcensor, xscale = "d_m", break.time.by = 182.625)
    ax = by("sex").plot(
        risk_table=["at_risk", "events", "censored"],
        labels={2: "Women", "sex=1": "Men"},
        xscale="d_m",
        break_time=182.625,
        pvalue=True,
        median=True,
        ylim=(0.1, None),
    )
    table = risk_table(ax)
    assert [list(rows["Men"].values()) for rows in table.values()] == [
        [138, 86, 35, 17, 7, 2],
        [0, 51, 85, 99, 109, 112],
        [0, 1, 18, 22, 22, 24],
    ]
    assert list(table["Number at risk"]["Women"]) == [0, 6, 12, 18, 24, 30]
    assert (remark(ax), legend(ax)) == ("Log-rank p = 0.001", ["Men", "Women"])
    assert (ax.get_xlabel(), ax.get_ylim()[0]) == ("Time (months)", 0.1)
    assert_allclose([line.get_xdata()[0] * 30.4375 for line in ax.lines[-2:]], [270, 426])
    assert curves(ax)["Men"].get_xdata()[-1] == pytest.approx(1022 / 30.4375)


def test_matplotlibs_legend_names_the_curves():
    ax = by("sex").plot(median=True, risk_table=True, pvalue=True)
    (other,) = ax.plot([0, 1], [1, 0], color="red")
    expected = [line.get_color() for line in (*curves(ax).values(), other)]
    keys = ax.legend(["Male", "Female", "Other"]).legend_handles
    assert [(key.get_color(), key.get_linestyle()) for key in keys] == [(c, "-") for c in expected]


def test_the_table_follows_ticks_and_limits():
    ax, men = by("sex").plot(risk_table=True), LUNG[LUNG["sex"] == 1]
    for ticks in ([0, 365, 730], list(range(0, 1001, 100))):
        ax.set_xticks(ticks)
        assert risk_table(ax)["Number at risk"]["sex=1"] == at_risk(men, ticks)
    ax = pickle.loads(pickle.dumps(ax))
    ax.set_xlim(150, 450)
    assert risk_table(ax)["Number at risk"]["sex=1"] == at_risk(men, [200, 300, 400])


def test_a_table_may_be_taken_away():
    ax = by("sex").plot(risk_table=True, pvalue=True)
    for text in list(ax.texts):
        text.remove()
    assert risk_table(ax) == {}


def test_new_cells_are_in_the_first_picture_even_without_a_layout():
    ax = by("1").plot(plt.figure().add_axes((0.1, 0.4, 0.8, 0.5)), risk_table=True)
    ax.set_xticks(range(0, 1001, 100))
    pictures = [io.BytesIO(), io.BytesIO()]
    for picture in pictures:
        ax.figure.savefig(picture, format="raw")
    assert pictures[0].getvalue() == pictures[1].getvalue()


@pytest.mark.parametrize("count", [1, 3, 8])
def test_long_labels_fit_a_journals_column(count):
    with plt.rc_context(COLUMN):
        ax = arms(count).plot(risk_table=True, pvalue=count > 1, colors="black")
        assert_tidy(ax.figure)
    assert ax.figure.get_figwidth() == 3.5
    assert ax.bbox.width > 0.7 * ax.figure.bbox.width
    assert len({str(line._unscaled_dash_pattern) for line in curves(ax).values()}) == count


def test_a_figure_may_be_resized():
    ax = arms(3).plot(risk_table=True, pvalue=True)
    for size in [(3.5, 4.5), (10, 5)]:
        ax.figure.set_size_inches(size)
        assert_tidy(ax.figure)
        assert ax.bbox.width > 0.6 * ax.figure.bbox.width


def test_a_legend_stays_where_the_user_puts_it():
    ax = by("sex").plot()
    ax.get_legend().set_loc("lower left")
    ax.figure.canvas.draw()
    assert ax.get_legend().get_window_extent().x1 < ax.bbox.x0 + ax.bbox.width / 2
    assert by("sex").plot(legend=False).get_legend() is None
    ax = by("sex").plot(legend="bottom", risk_table=True)
    assert_tidy(ax.figure)
    assert ax.get_legend().get_window_extent().y1 < min(t.get_window_extent().y0 for t in ax.texts)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_subplots(layout):
    """A figure that has no engine gets the tight one."""
    figure, axes = plt.subplots(2, 2, figsize=(9, 8), layout=layout)
    by("sex").plot(axes[0, 0], risk_table=["at_risk", "events"], pvalue=True)
    arms(3).plot(axes[0, 1], "event", risk_table=True)
    states().plot(axes[1, 0], risk_table=True, pvalue=True)
    coxph("Surv(time, status) ~ karno + celltype", VETERAN).plot(axes[1, 1])
    assert_tidy(figure)


@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_saved_files_have_room_for_everything(kind):
    ax, seen = by("sex").plot(risk_table=True, legend="right"), []

    def check(event):
        boxes = [part.get_window_extent(event.renderer) for part in (*ax.texts, ax.get_legend())]
        seen.append(all(ax.figure.bbox.contains(*p) for box in boxes for p in box.corners()))

    ax.figure.canvas.mpl_connect("draw_event", check)
    for box in (None, "tight"):
        ax.figure.savefig(io.BytesIO(), format=kind, dpi=150, bbox_inches=box)
        assert seen.pop()


def test_two_fits_are_told_apart():
    ax = by("1", subset="sex == 1").plot(risk_table=True)
    years = survfit("Surv(time, status) ~ 1", LUNG.assign(time=LUNG.time / 2), subset="sex == 2")
    years.plot(ax, risk_table=True, xscale=0.5)
    assert legend(ax) == ["sex == 1: km", "sex == 2: km"]
    rows = risk_table(ax)["Number at risk"]
    assert rows["sex == 2: km"] == at_risk(LUNG[LUNG["sex"] == 2], range(0, 1001, 200))
    assert legend(by("1").plot(by("1").plot())) == ["fit 1: km", "fit 2: km"]
    assert legend(by("1").plot(by("1").plot(label="A"), labels=["B"])) == ["A", "B"]


def styles(ax):
    return [(line.get_color(), line.get_linestyle()) for line in curves(ax).values()]


def test_colours_come_from_the_user():
    with plt.rc_context({"axes.prop_cycle": cycler(color=["red", "green"]), "lines.linewidth": 3}):
        ax = by("ph.ecog")[:3].plot()
        assert coxph("Surv(time, status) ~ sex", LUNG).plot().lines[1].get_color() == "red"
    assert styles(ax) == [("red", "-"), ("green", "-"), ("red", "--")]
    assert ax.lines[0].get_linewidth() == 3
    ax = plt.subplots()[1]
    ax.set_prop_cycle(color=["navy", "gold"], linestyle=[":", "-."])
    assert styles(by("sex").plot(ax)) == [("navy", ":"), ("gold", "-.")]
    assert styles(by("sex").plot(color="k")) == [("k", "-"), ("k", "--")]
    ax = by("sex").plot(colors=("red", "blue"), linestyles={2: ":"}, lw=4)
    assert styles(ax) == [("red", "-"), ("blue", ":")]
    assert ax.lines[0].get_linewidth() == 4


def test_many_groups_have_bars_for_bands():
    fit = arms(7)
    ax = fit.plot()
    for curve, bars in zip(fit, ax.collections, strict=True):
        (times, _), (lower, upper) = np.transpose(bars.get_segments())
        assert_allclose([lower, upper], curve.summary(times).to_frame()[["lower", "upper"]].T)
    assert all(hasattr(area, "set_verts") for area in fit.plot(conf_int="bands").collections)


def test_colour_is_the_group_and_dashes_the_state():
    ax = states().plot(colors={"f": "red", "m": "blue"}, labels={"death": "Died", "f": "Women"})
    assert styles(ax) == [("blue", "-"), ("red", "-"), ("blue", "--"), ("red", "--")]
    assert legend(ax)[-1] == "Women, Died"
    assert len(set(styles(states().plot(colors="k")))) == 4
    assert legend(states("stage").plot())[3:] == ["stage=4", "transplant", "death"]


def test_one_state_is_named_on_the_axis_if_the_user_names_the_lines():
    ax = states()["death"].plot(labels=["Men", "Women"], risk_table=True, pvalue=True)
    assert (legend(ax), ax.get_ylabel()) == (["Men", "Women"], "Probability of death")
    assert list(risk_table(ax)["Number at risk"]) == ["Men", "Women"]
    assert states()["transplant"].plot(ax, labels=["M", "F"]).get_ylabel().endswith("the state")
    assert legend(states()["death"].plot()) == ["sex=m, death", "sex=f, death"]


def test_checks_of_proportional_hazards_fit_a_journals_column():
    check = cox_zph(coxph("Surv(time, status) ~ karno + celltype + ns(log(age), 3)", VETERAN))
    with plt.rc_context(COLUMN):
        figure = check.plot().figure
        assert (len(figure.axes), figure.get_figwidth()) == (3, 3.5)
        assert_tidy(figure)
    panels = plt.subplots(1, 3)[1]
    assert check.plot(ax=panels) is panels[0]
    assert panels[0].get_title("left") == "p < 0.001"


def test_panels_of_states_have_grays_test_and_their_own_events():
    tests = gray_test("Surv(time, end) ~ sex", PBC).table["pvalue"]
    panels = states().plot(facet=True, pvalue=True, risk_table=["events", "censored"]).figure.axes
    women = PBC[PBC["sex"] == "f"]
    for ax, state in zip(panels, tests.index, strict=True):
        assert (ax.get_title(), remark(ax)) == (state, f"Gray's p = {tests[state]:.2f}")
        for rows, end in zip(risk_table(ax).values(), [state, "censored"], strict=True):
            times = women["time"][women["end"] == end]
            assert rows["sex=f"] == {t: (times <= t).sum() for t in rows["sex=f"]}


def test_stacks_take_the_words():
    ax = states().plot(stacked=True, labels=["M", "F"], colors={"death": "red"}, xscale="d_y")
    assert [panel.get_title() for panel in ax.figure.axes] == ["M", "F"]
    assert tuple(ax.collections[1].get_facecolor()[0]) == (1, 0, 0, 1)
    assert ax.get_xlim()[1] == PBC["time"].max() / 365.25


def test_a_panel_for_each_value_tests_within_it():
    figure = by("ph.ecog + sex").plot(facet="sex", pvalue=True, risk_table=True).figure
    assert_tidy(figure)
    for sex, ax in enumerate(figure.axes, 1):
        test = survdiff("Surv(time, status) ~ ph.ecog", LUNG[LUNG["sex"] == sex])
        assert (ax.get_title(), remark(ax)) == (f"sex={sex}", f"Log-rank p = {test.pvalue:.3f}")
    assert len({(ax.get_xlim(), styles(ax)[2]) for ax in figure.axes}) == 1
    given = plt.subplots(2)[1]
    assert by("sex").plot(given, facet=True, labels=["M", "F"]) is given[0]
    assert [ax.get_title() for ax in given] == ["M", "F"]


@pytest.mark.parametrize("method", ["km", "exponential"])
def test_the_test_allows_for_entry_and_counts(method):
    rows = datasets.load("heart").assign(w=lambda rows: 1 + rows.index % 2)
    call = "Surv(start, stop, event) ~ surgery", rows
    ax = survfit(*call, weights="w", method=method).plot(pvalue=True)
    assert remark(ax) == f"Log-rank p = {survdiff(*call, weights='w').pvalue:.3f}"


def beran(terms="age + sex"):
    return by(terms, method="beran", bandwidth=4)


def test_conditional_curves_by_a_covariate_fade_with_their_rows():
    fit = beran("age + factor(sex)")
    ax = fit.plot(by="age", newdata={"sex": 2}, mark_time=False)
    assert (legend(ax), ax.get_title("left")) == (["age=50", "age=63", "age=74"], "At sex=2")
    curve, (firm, faint) = fit.curves({"age": 74, "sex": 2}), ax.lines[-2:]
    assert firm.get_xdata()[-1] == faint.get_xdata()[0] == curve.time[curve.n_risk >= 5][-1]
    assert (firm.get_alpha(), faint.get_alpha()) == (None, 0.3)
    assert_allclose(firm.get_ydata(), curve.predict(firm.get_xdata()).iloc[:, 0])
    assert legend(fit.plot(by="factor(sex)")) == ["sex=1", "sex=2"]
    assert legend(beran("age + strata(sex)").plot(by="sex")) == ["sex=1", "sex=2"]


def test_effects_in_their_own_units():
    fit, rows = beran("age + wt.loss"), LUNG.dropna(subset="wt.loss")
    figure = fit.plot_effect(365, facet=True, labels={"age": "Age"}, color="k").figure
    assert_tidy(figure)
    assert [ax.get_xlabel() for ax in figure.axes] == ["Age", "wt.loss"]
    firm, faint = figure.axes[1].lines
    x, y = faint.get_data()
    with pytest.warns(UserWarning, match="barely reach"):
        found = fit.curves({"age": rows["age"].median(), "wt.loss": x})
    known = np.isfinite(y)
    assert_allclose(y[known], found.predict(365).iloc[0][known])
    counts = found.summary(365, extend=True).to_frame()["n_risk"]
    assert (np.isfinite(firm.get_ydata()) == (counts >= 5)).all()
    rug = {segment[0, 0] for segment in figure.axes[1].collections[-1].get_segments()}
    assert rug == set(rows["wt.loss"][rows["wt.loss"].between(x[0], x[-1])])


def test_a_cox_models_curves_by_a_covariate():
    model = coxph("Surv(time, status) ~ karno + celltype + strata(trt)", VETERAN)
    ax = model.plot(by="celltype", newdata={"karno": 70, "trt": 2}, risk_table=True)
    assert ax.get_title("left") == "At trt=2, karno=70"
    x, y = curves(ax)["celltype=adeno"].get_data()
    expected = model.curves({"karno": 70, "celltype": "adeno", "trt": 2})
    assert_allclose(y, expected.predict(x).iloc[:, 0])
    assert x[-1] <= VETERAN["time"][VETERAN["celltype"] == "adeno"].nlargest(5).iloc[-1] < 200
    (row,) = risk_table(ax)["Number at risk (whole stratum)"].values()
    assert row == at_risk(VETERAN[VETERAN["trt"] == 2], row)
    assert legend(model.plot(by="karno")) == ["karno=30", "karno=60", "karno=80"]
    ax = crr("Surv(time, end) ~ age + sex", PBC, failcode="death").plot(by="sex")
    assert (ax.lines[0].get_ydata()[0], legend(ax)) == (0, ["sex=m", "sex=f"])


def test_guided_curves_without_a_kernel_are_drawn_as_a_models():
    ax = by("age + sex", method="guided").plot(by="age", risk_table=True, mark_time=False)
    (row,) = risk_table(ax)["Number at risk (all rows)"].values()
    assert row == at_risk(LUNG, row)
    fifth = LUNG["time"][LUNG["age"] > (63 + 74) / 2].nlargest(5).iloc[-1]
    assert curves(ax)["age=74"].get_xdata()[-1] == fifth


def test_a_forest_plot_takes_labels_and_fits_a_column():
    model = coxph("Surv(time, status) ~ karno + celltype", VETERAN)
    with plt.rc_context(COLUMN):
        ax = model.plot(labels={"karno": "Karnofsky performance score, $5-$10", "large": "Large"})
        assert_tidy(ax.figure)
    names = [" ".join(label.get_text().split()) for label in ax.get_yticklabels()]
    assert (names[0], names[-1]) == ("Karnofsky performance score, $5-$10", "Large")


def test_users_text_stays_text():
    odd = ["_$\\bad{$", "<b>$5-$10"]
    for words in ({"pvalue": odd[0], "risk_table": True}, {"facet": True}):
        ax = by("sex").plot(labels=odd, **words)
        ax.set_xlabel("$t_1$")
        ax.figure.canvas.draw()
        assert ax.xaxis.label.get_parse_math()
    assert [panel.get_title() for panel in ax.figure.axes] == odd


def test_a_density_takes_the_words():
    ax = smoothing.kde(LUNG["age"]).plot(color="red", label="Ages")
    assert (styles(ax), legend(ax)) == ([("red", "-")], ["Ages"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: by("sex").plot(labels=["a"]), "1 value for 2 groups: 'sex=1', 'sex=2'"),
        (lambda: by("sex").plot(colors={3: "red"}), "3 is not a group.*'sex=1', 'sex=2'"),
        (lambda: by("sex").plot(colors=["red", "rd"]), "'rd' is not a matplotlib colour"),
        (lambda: by("sex").plot(labels={"a", "b"}), "no order"),
        (lambda: by("sex").plot(risk_table=["event"]), "Did you mean 'events'"),
        (lambda: by("sex").plot(facet="age"), "Choose from 'sex'"),
        (lambda: by("sex").plot(ylim=(1, 0)), "a lower and a higher"),
        (lambda: by("sex").plot(xscale="d_y", break_time=1), "try break_time=365.25"),
        (lambda: by("sex").plot(fun="cumhaz", median=True), "no fixed height"),
        (lambda: by("sex").plot(conf_int=0.9), "level belongs to the fit"),
        (lambda: by("1").plot(pvalue=True), "nothing to compare"),
        (lambda: states_weighted().plot(pvalue=True), "sampling weights"),
        (lambda: by("sex", cluster="inst").plot(pvalue=True), "clusters"),
        (lambda: by("sex + strata(ph.ecog)").plot(pvalue=True), "within them"),
        (lambda: beran().plot(by="age", pvalue=True), "from 'beran'"),
        (lambda: beran().plot(by="agee"), "Did you mean 'age'"),
        (lambda: states().plot(fun="cumhaz", pvalue=True), "cause-specific"),
        (lambda: survfit(Surv([1, 2], [3, 4], type="interval2")).plot(pvalue=True), "intervals"),
    ],
)
def test_bad_values_draw_nothing(call, message):
    with pytest.raises(ValueError, match=message):
        call()
    assert plt.get_fignums() == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: by("sex").plot(lables=["a", "b"]), "Did you mean 'labels'"),
        (lambda: by("sex").plot(xlab="Days"), "set_xlabel"),
        (lambda: by("sex").plot(xlim=(0, 9)), "Give xmax="),
        (lambda: by("sex").plot(palette="Dark2"), "Give colors="),
        (lambda: by("sex").plot(color="k", colors="k"), "the same thing"),
        (lambda: states().plot(median=True), "need not pass one half"),
        (lambda: states().plot(stacked=True, linewidth=2), "areas, not lines"),
        (lambda: beran().plot_effect(365, risk_table=True), "this axis is a covariate"),
        (lambda: coxph("Surv(time, status) ~ sex", LUNG).plot(median=True), "in by="),
    ],
)
def test_words_without_a_meaning_say_why(call, message):
    with pytest.raises(TypeError, match=message):
        call()


def test_surfaces_take_the_words():
    eyes = datasets.load("diabetic_pairs")
    fit = survfit("Surv(time1, status1) + Surv(time2, status2) ~ laser", eyes, conf_type="none")
    months, years = fit.plot()[0], fit.plot(labels=["A", "B"], xscale="m_y", colors="Greys")[0]
    assert (years.get_title(), years.get_xlabel()) == ("A", "time1 (years)")
    levels = [ax.collections[0].get_paths()[6].get_extents().extents for ax in (months, years)]
    assert_allclose(levels[0], 12 * levels[1])
    with pytest.raises(TypeError, match="this is a surface"):
        fit.plot(risk_table=True)
