"""When the frail are censored first, Kaplan-Meier is too high, and jensen corrects it."""

import numpy as np

from pysurvfit import simulate, survfit

sample = simulate.dependent_censoring(1000)
print(f"truth   {sample.survival(1):.3f}")
ax = None
for method, terms in {"km": "1", "jensen": "z", "cheng": "z"}.items():
    fit = survfit(f"Surv(time, status) ~ {terms}", data=sample.data, method=method)
    print(f"{method:7} {fit.predict(1).iloc[0, 0]:.3f}")
    ax = fit.plot(ax, mark_time=False, xmax=2.5)

times = np.linspace(0, 2.5, 200)
ax.plot(times, sample.survival(times), "k--", linewidth=1, label="truth")
ax.legend(frameon=False)
ax.set_ylabel("Survival probability")
ax.figure.savefig("dependent-censoring.png", dpi=90)
