"""Weibull probability paper for inspection data: cracks in 432 turbine wheels."""

import numpy as np
import pandas as pd

from pysurvfit import survreg

# Each wheel was inspected once. The counts are R's `turbine`, from Meeker and Escobar (1998).
wheels = pd.DataFrame(
    {
        "hours": [400, 1000, 1400, 1800, 2200, 2600, 3000, 3400, 3800, 4200, 4600],
        "cracked": [0, 4, 2, 7, 5, 9, 9, 6, 22, 21, 21],
        "sound": [39, 49, 31, 66, 25, 30, 33, 7, 12, 19, 15],
    }
).melt("hours", var_name="state", value_name="n")
wheels["left"] = np.where(wheels["state"] == "cracked", 0, wheels["hours"])
wheels["right"] = np.where(wheels["state"] == "cracked", wheels["hours"], np.inf)

model = survreg("Surv(left, right, type='interval2') ~ 1", wheels, weights="n")
print(model.curves().quantile(0.1))

ax = model.plot_probability()
ax.set(xlabel="Hours of service", ylabel="Wheels cracked (%)")
ax.figure.savefig("probability-paper.png", dpi=90)
