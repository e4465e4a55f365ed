"""A time-varying effect: the hazard ratio of the Karnofsky score, as a curve and by period."""

import matplotlib.pyplot as plt
import numpy as np

from pysurvfit import coxph, datasets, surv_split

veteran = datasets.load("veteran")
formula = "Surv(time, status) ~ trt + prior + karno + tt(karno)"
model = coxph(formula, veteran, tt=lambda x, t: x * np.log(t + 20))
print(model)

figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
model.plot_effect("karno", reference=60, newdata={"karno": 70}, ax=ax)

split = surv_split("Surv(time, status) ~ .", veteran, cut=[90, 180], episode="period")
steps = coxph("Surv(tstart, time, status) ~ trt + prior + karno:strata(period)", split)
ratios = steps.table["exp_coef"].filter(like="karno") ** 10
by_period = ax.stairs(ratios, [0, 90, 180, 400], baseline=None, color="C1", lw=2)
ax.legend([ax.lines[0], by_period], ["tt()", "Three periods"], loc="lower right")
ax.set(xlim=(0, 400), ylim=(0.45, 1.6), xlabel="Days")
figure.savefig("time-varying.png", dpi=80)
