"""Kernel-smoothed and Weibull estimates of the survival and hazard functions."""

import matplotlib.pyplot as plt
import numpy as np

from pysurvfit import datasets, survfit

lung, formula = datasets.load("lung"), "Surv(time, status) ~ 1"
days = np.linspace(1, 730, 200)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
left.step(days, survfit(formula, lung).predict(days), color="0.5", label="Kaplan-Meier")
for method in ["smooth", "weibull"]:
    fit = survfit(formula, lung, method=method)
    print(fit)
    left.plot(days, fit.predict(days), label=method.title())
    right.plot(days, 365 * fit.hazard(days))
left.set(xlabel="Days", ylabel="Survival probability", ylim=(0, 1))
right.set(xlabel="Days", ylabel="Hazard per year", ylim=(0, None))
left.legend()
figure.savefig("smooth.png", dpi=80)
