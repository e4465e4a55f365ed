"""Survival by age, with and without allowing for left truncation."""

from pysurvfit import datasets, survfit

mgus2 = datasets.load("mgus2")
mgus2["exit"] = mgus2["age"] + mgus2["futime"] / 12
fit = survfit("Surv(age, exit, death) ~ 1", mgus2, start_time=60)
naive = survfit("Surv(exit, death) ~ 1", mgus2, start_time=60)
print(fit)

ax = fit.plot(labels=["With entry ages"], mark_time=False)
naive.plot(ax, labels=["Ignoring them"], mark_time=False)
ax.set(xlim=(60, 100), xlabel="Age", ylabel="Survival, given alive at 60")
ax.figure.savefig("left-truncation.png", dpi=80)
