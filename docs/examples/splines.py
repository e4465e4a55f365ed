"""A nonlinear effect: haemoglobin and mortality, by a penalised spline."""

import matplotlib.pyplot as plt

from pysurvfit import coxph, datasets

model = coxph("Surv(futime, death) ~ age + pspline(hgb, df = 4)", datasets.load("mgus2"))
print(model)

figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
model.plot_effect("hgb", reference=14, ax=ax, labels={"hgb": "Haemoglobin (g/dl)"})
figure.savefig("splines.png", dpi=80)
