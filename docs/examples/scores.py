"""Which of three fits to the German credit data predicts best?

The time is a loan's term and bad credits were oversampled, so the curves are not risks of default.
"""

import matplotlib.pyplot as plt

from pysurvfit import coxph, datasets, score, survfit

credit = datasets.load("german_credit")
formula = "Surv(time, status) ~ amount + age"
scores = score(
    {
        "beran": survfit(formula, credit, method="beran"),
        "Cox": coxph(formula, credit),
        "two groups": survfit("Surv(time, status) ~ I(amount > 3000)", credit),
    }
)
print(scores)

figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4.2), layout="constrained")
scores.plot(left)
scores.plot_calibration(24, right)
figure.savefig("scores.png", dpi=100)
