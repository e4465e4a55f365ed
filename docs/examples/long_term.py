"""A trial cut short at three years: the forecast of its survival, and what really happened."""

import matplotlib.pyplot as plt

from pysurvfit import datasets, survfit

treated = datasets.load("colon").query("etype == 2 and rx == 'Lev+5FU'")
early = "Surv(pmin(time, 1096), status == 1 & time <= 1096) ~ 1"
fit = survfit(early, treated, method="extrapolate")
print(fit)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
style = {"xmax": 2922, "xscale": "d_y", "mark_time": False}
fit.plot(left, labels=["Forecast from three years"], **style)
whole = survfit("Surv(time, status) ~ 1", treated)
whole.plot(left, conf_int=False, labels=["What happened"], colors="black", **style)
fit.plot(right, fun="hazard", **style)
figure.savefig("long-term.png", dpi=90)
