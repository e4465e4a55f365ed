"""Under text.usetex, no name from the data and no "95%" reaches TeX as markup."""

import re

import matplotlib.pyplot as plt
import pytest
from matplotlib.texmanager import TexManager

from pysurvfit import cox_zph, coxph, datasets, subgroups, survfit, survreg

LUNG = datasets.load("lung")
ROWS = LUNG.assign(
    os_days=LUNG.time,
    arm_1=LUNG.sex.map({1: "<50% & x^2", 2: "#_b"}),
    age_y=LUNG.age,
    cause=(LUNG.status - 1) * (1 + LUNG.index % 2),
)
ARMS, BOTH = "Surv(os_days, status) ~ arm_1", "Surv(os_days, status) ~ arm_1 + age_y"
PLOTS = {
    "curves": lambda: survfit(ARMS, ROWS).plot(risk_table=True, pvalue=True),
    "panels": lambda: survfit(ARMS, ROWS).plot(facet=True),
    "states": lambda: survfit("Surv(os_days, factor(cause)) ~ arm_1", ROWS).plot(),
    "forest": lambda: coxph(BOTH + " + I(age_y^2)", ROWS).plot(counts=True),
    "effect": lambda: coxph(BOTH, ROWS).plot_effect("age_y", by="arm_1"),
    "residuals": lambda: coxph(BOTH, ROWS).plot_residuals("martingale", "arm_1"),
    "guide": lambda: survfit(BOTH, ROWS, method="guided").guide.plot().flat[0],
    "drift": lambda: cox_zph(coxph(BOTH, ROWS)).plot(),
    "probability": lambda: survreg(ARMS, ROWS).plot_probability(),
    "subgroups": lambda: subgroups(ARMS, ROWS, "arm_1", ["age_y > 60"]).plot(),
    "summary": lambda: survfit(BOTH, ROWS, method="beran", bandwidth=9).plot_summary(),
}


@pytest.mark.parametrize("name", PLOTS)
def test_names_stay_text(name, monkeypatch):
    sent = set()

    def measure(_, text, *args, **options):
        sent.add(text)
        return 6 * len(text), 10, 2

    monkeypatch.setattr(TexManager, "get_text_width_height_descent", classmethod(measure))
    with plt.rc_context({"text.usetex": True}):
        figure = PLOTS[name]().figure
        figure.draw_without_rendering()
    plt.close(figure)
    # matplotlib writes the numbers of an axis as mathematics itself.
    words = [text for text in sent if not text.startswith("$\\mathdefault")]
    assert sent
    assert not [text for text in words if re.search(r"(?<!\\)[%^_&#<>]", text)]
