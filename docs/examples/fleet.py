"""Gebauer's analysis of a simulated fleet, from twelve covariates to the most important one."""

import matplotlib.pyplot as plt

from pysurvfit import screen, simulate, survfit

cars = simulate.fleet().data
plt.rcParams["savefig.dpi"] = 80

found = screen("Surv(time, status) ~ .", data=cars)
print(found)
found.plot().figure.savefig("fleet-correlogram.png")

formula = "Surv(time, status) ~ log(km_per_year) + log(cold_starts) + log(torque)"
fit = survfit(formula, data=cars, method="gebauer", conf_type="likelihood")
print(fit.summary([25_000, 50_000, 100_000]), fit.event_model.check(), sep="\n\n")
fit.event_model.plot("log(cold_starts)").figure.savefig("fleet-event-model.png")
fit.plot_summary().savefig("fleet-summary.png")
fit.plot_effect(50_000, facet=True).figure.savefig("fleet-effects.png")
