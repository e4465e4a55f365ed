"""Progression in mgus2, with death as a competing risk: the curves, their test, and a model."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from pysurvfit import crr, datasets, gray_test, survfit

mgus2 = datasets.load("mgus2")
cause = np.select([mgus2["pstat"] == 1, mgus2["death"] == 1], ["pcm", "death"], "censor")
mgus2["event"] = pd.Categorical(cause, ["censor", "pcm", "death"])
mgus2["months"] = mgus2["ptime"]

print(gray_test("Surv(months, event) ~ sex", mgus2))
model = crr("Surv(months, event) ~ age + sex + mspike", mgus2, failcode="pcm")
print(model)

figure, (observed, predicted) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
survfit("Surv(months, event) ~ sex", mgus2).plot(observed, mark_time=False, xmax=300)
model.curves({"age": 70, "sex": "F", "mspike": [0.5, 2]}).plot(predicted, xmax=300)
predicted.set_ylim(0, 0.4)
figure.savefig("competing_risks.png", dpi=80)
