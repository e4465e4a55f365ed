"""A simulated fleet of cars, from screening twelve covariates to the most influential one."""

import matplotlib.pyplot as plt

from pysurvfit import screen, simulate, survfit

cars = simulate.fleet().data
plt.rcParams["savefig.dpi"] = 80

found = screen("Surv(time, status) ~ .", data=cars)
print(found)
found.plot().figure.savefig("fleet-correlogram.png")

formula = "Surv(time, status) ~ log(km_per_year) + log(cold_starts) + log(torque)"
modelled = survfit(formula, data=cars, method="iglesias", bandwidth="nrd")
print(modelled.event_model.check())
modelled.event_model.plot("log(cold_starts)").figure.savefig("fleet-event-model.png")

fit = survfit(formula, data=cars, method="beran")
print(fit.importance())
figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
fit.plot_effect(100_000, facet=True, ax=axes.ravel()[:3])
fit.plot_surface("cold_starts", ax=axes[1, 1])
figure.savefig("fleet-effects.png")
