"""Pointwise confidence intervals, and two simultaneous confidence bands."""

from pysurvfit import datasets, survfit

fit = survfit("Surv(time, status) ~ 1", datasets.load("lung"))
print(fit)

ax = fit.plot(mark_time=False)
handles = [ax.collections[0]]
for kind, color in [("hall-wellner", "C1"), ("equal-precision", "C2")]:
    band = fit.band(kind)
    lines = ax.step(band["time"], band[["lower", "upper"]], where="post", color=color, lw=1)
    handles.append(lines[0])
ax.legend(handles, ["Pointwise intervals", "Hall-Wellner band", "Equal-precision band"])
ax.set_xlabel("Days")
ax.figure.savefig("bands.png", dpi=80)
