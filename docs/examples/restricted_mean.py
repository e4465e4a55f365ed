"""The difference in restricted mean survival time is the area between two curves."""

import numpy as np

from pysurvfit import datasets, survfit

fit = survfit("Surv(time, status) ~ sex", datasets.load("lung"))
difference = fit.compare(tau=365)
print(difference)

ax = fit.plot(labels=["Men", "Women"], conf_int=False, mark_time=False, xmax=730)
days = np.arange(366)
ax.fill_between(days, *fit.predict(days).to_numpy().T, step="post", color="0.85", zorder=0)
ax.text(372, 0.37, f"{difference['estimate'][0]:.0f} days", color="0.3")
ax.set_xlabel("Days")
ax.figure.savefig("restricted-mean.png", dpi=80)
