"""A Cox model: the check of proportional hazards, and two patients' predicted curves."""

import matplotlib.pyplot as plt

from pysurvfit import cox_zph, coxph, datasets

model = coxph("Surv(time, status) ~ karno + celltype + trt", datasets.load("veteran"))
check = cox_zph(model)
print(check)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
check.plot("karno", ax=left)
model.curves({"karno": [40, 80], "celltype": "large", "trt": 1}).plot(right, xmax=500)
figure.savefig("cox.png", dpi=80)
