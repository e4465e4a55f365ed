"""Progression and death in mgus2: as competing risks, and as a history with three states."""

import numpy as np
import pandas as pd

from pysurvfit import datasets, survfit

STATES = ["censor", "pcm", "death"]
mgus2 = datasets.load("mgus2")
ill = mgus2["pstat"] == 1
mgus2["event"] = pd.Categorical.from_codes(np.where(ill, 1, 2 * mgus2["death"]), STATES)

risks = survfit("Surv(ptime, event) ~ sex", mgus2)
print(risks)
risks.plot(mark_time=False, risk_table=True).figure.savefig("states_lines.png", dpi=80)

# A progression found at the last visit is put a little before it, so that the next row has length.
first = mgus2.assign(start=0, stop=mgus2["ptime"] - 0.1 * (ill & mgus2.eval("ptime == futime")))
second = first[ill].assign(start=first["stop"], stop=first["futime"])
second["event"] = pd.Categorical.from_codes(2 * second["death"], STATES)
rows = pd.concat([first, second], ignore_index=True)

history = survfit("Surv(start, stop, event) ~ sex", rows, id="id")
print(history.transitions)
history.plot(stacked=True).figure.savefig("states_stacked.png", dpi=80)
