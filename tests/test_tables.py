"""Tables of text for a paper. The numbers are those of R's summary, quantile and coxph."""

import numpy as np
import pytest

from pysurvfit import Surv, coxph, crr, datasets, survfit


def test_survival_and_quantiles(lung):
    table = survfit("Surv(time, status) ~ sex", lung).to_table([730, 365, 1000], [0.5, 0.95])
    assert table.loc["sex=2"].to_dict() == {
        "Time 730 (95% CI)": "19% (10%, 36%)",
        "Time 365 (95% CI)": "53% (42%, 66%)",
        "Time 1000 (95% CI)": "NA",
        "Median (95% CI)": "426 (348, 550)",
        "95% quantile (95% CI)": "NR (765, NR)",
    }


@pytest.mark.parametrize("method", ["beran", "gebauer"])
def test_exports_keep_the_level_and_latex_has_no_comment(lung, method):
    pytest.importorskip("jinja2")
    fit = survfit("Surv(time, status) ~ age", lung, method=method, bandwidth=5, conf_int=0.9)
    table = fit.to_table(365)
    assert "90% CI" in table.to_csv()
    assert "%" not in table.to_latex(escape=True).replace(r"\%", "")


def test_scale_and_no_limits(lung):
    fit = survfit("Surv(time, status) ~ 1", lung)
    assert fit.to_table(365.25, 0.5, scale=365.25).loc["all"].to_dict() == {
        "Time 1 (95% CI)": "41% (34%, 49%)",
        "Median (95% CI)": "0.849 (0.780, 0.994)",
    }
    bare = survfit("Surv(time, status) ~ 1", lung, conf_type="none")
    assert bare.to_table().to_dict("list") == {"Median": ["310"]}


def test_only_all_or_none_reads_so():
    table = survfit(Surv(np.arange(1, 1001)), conf_type="none").to_table([0, 1, 999, 1000, 5000])
    assert table.iloc[0].tolist() == ["100%", ">99%", "<1%", "0%", "0%"]


def test_states():
    fit = survfit(Surv([1, 2, 3, 4, 5], [1, 0, 2, 1, 0], type="mstate"), conf_type="none")
    table = fit.to_table([3, 6])
    # 4/5 * 2/3 are left, 1/5 had cause 1, and 4/5 * 1/3 cause 2.
    assert table.to_dict("list") == {"Time 3": ["53%", "20%", "27%"], "Time 6": ["NA"] * 3}
    assert table.index[1] == ("all", "1")
    with pytest.raises(ValueError, match="no quantiles"):
        fit.to_table(probs=0.5)


def test_a_models_incidence():
    model = crr("Surv(t, factor(cause)) ~ 1", {"t": [1, 2, 3, 4], "cause": [1, 2, 0, 1]})
    table = model.curves(conf_type="none").to_table([2, 4, 6], scale=2)
    # The hazard is 1/4 at time 1. At 4 the competing row still has half its weight: 1/1.5.
    expected = [f"{1 - np.exp(-hazard):.0%}" for hazard in (1 / 4, 1 / 4 + 1 / 1.5)]
    assert table.iloc[0].tolist() == [*expected, "NA"]
    assert list(table) == ["Time 1", "Time 2", "Time 3"]


def test_a_table_keeps_the_methods_caveat(lung):
    fit = survfit("Surv(time, status) ~ age", lung, method="gebauer", bandwidth=5)
    table = fit.to_table(365, newdata={"age": [50, 70]})
    assert "observed time" in table.columns.name
    assert list(table.index) == ["age=50", "age=70"]
    assert fit.summary(365, scale=365).to_frame()["time"].item() == 1


def test_a_model(lung):
    table = coxph("Surv(time, status) ~ age + factor(sex)", lung).to_table()
    assert table.reset_index().to_numpy().tolist() == [
        ["age", "", "1.02 (1.00, 1.04)", "0.065"],
        ["factor(sex)", "1", "reference", ""],
        ["factor(sex)", "2", "0.60 (0.43, 0.83)", "0.002"],
    ]


def test_a_ratio_near_one_shows_its_limits():
    model = coxph("Surv(time, status) ~ amount", datasets.load("german_credit"))
    ratio, lower, upper = map(
        float, model.to_table().iloc[0, 0].translate(dict.fromkeys(b"(),")).split()
    )
    assert lower < upper < 1
    assert ratio == pytest.approx(model.table["exp_coef"].item(), abs=1e-4)


def test_users_text_stays_text():
    fit = survfit("Surv(time) ~ g", {"time": [1, 2], "g": ["<b>", "<b>"]})
    assert "g=&lt;b&gt;" in fit.to_table()._repr_html_()


@pytest.mark.parametrize("options", [{}, {"method": "beran", "bandwidth": 5}])
def test_a_summary_in_years(lung, options):
    fit = survfit(f"Surv(time, status) ~ {'age' if options else 'sex'}", lung, **options)[0]
    days, years = (fit.summary([365.25, 730.5], scale=s).to_frame() for s in (1, 365.25))
    assert years["time"].tolist() == [1, 2]
    assert years.drop(columns="time").equals(days.drop(columns="time"))
    with pytest.raises(ValueError, match="scale=0 cannot be used"):
        fit.summary(scale=0)
