"""Writes R's answers for tests/marginal/test_r_references.py. Needs R with survival and jsonlite.

python tests/r/make_references.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from r_judge import ask_r, store

TIMES = {
    "lung": [0, 100, 365, 730, 1500],
    "aml": [5, 13, 30, 45, 200],
    "pbc": [365, 1826, 3650, 5000],
    "mgus2": [12, 120, 240, 430],
    "heart": [1, 30, 365, 1000, 2000],
    "veteran": [10, 100, 400, 1000],
    "ovarian": [100, 400, 800, 1300],
    "rats": [40, 80, 100, 104],
    "cgd": [50, 200, 300, 450],
    "kidney": [10, 100, 300, 600],
}
PLAIN = "Surv(time, status) ~ "
HEART = "Surv(start, stop, event) ~ "
CGD = "Surv(tstart, tstop, status) ~ "
OVARIAN = "Surv(futime, fustat) ~ "
PBC = "Surv(time, status == 2) ~ "

FITS = [
    ("lung", PLAIN + "1", {}),
    ("lung", PLAIN + "sex", {}),
    ("lung", PLAIN + "sex + ph.ecog", {}),
    *(("lung", PLAIN + "sex", {"conf_type": kind}) for kind in ("log-log", "plain", "logit")),
    ("lung", PLAIN + "sex", {"conf_type": "arcsin", "conf_int": 0.9}),
    ("lung", PLAIN + "sex", {"conf_type": "none"}),
    ("lung", PLAIN + "1", {"se_fit": False}),
    ("lung", PLAIN + "1", {"conf_lower": "peto"}),
    ("lung", PLAIN + "1", {"conf_lower": "modified", "conf_type": "log-log"}),
    ("lung", PLAIN + "1", {"stype": 2}),
    ("lung", PLAIN + "1", {"ctype": 2}),
    ("lung", PLAIN + "sex", {"stype": 2, "ctype": 2}),
    ("lung", PLAIN + "sex", {"start_time": 180}),
    ("lung", PLAIN + "1", {"cluster": "inst"}),
    ("lung", PLAIN + "sex + cluster(inst)", {}),
    ("lung", PLAIN + "1", {"weights": "sex"}),
    ("lung", PLAIN + "sex", {"weights": "age/60"}),
    ("lung", PLAIN + "1", {"weights": "age/60", "robust": False}),
    ("lung", PLAIN + "1", {"robust": True}),
    ("lung", PLAIN + "sex", {"subset": "age > 60 & !is.na(meal.cal)"}),
    ("lung", PLAIN + "sex", {"subset": "ph.ecog %in% c(0, 1) | wt.loss > 20"}),
    ("lung", PLAIN + "cut(age, 3)", {}),
    ("lung", PLAIN + "cut(age, c(0, 55, 65, Inf), right = FALSE)", {}),
    ("lung", PLAIN + "I(log(meal.cal) > 6.8)", {}),
    ("lung", PLAIN + "I(-age^2 < -4000)", {}),
    ("lung", "Surv(time/365.25, status) ~ 1", {"timefix": False}),
    ("aml", PLAIN + "x", {}),
    ("aml", PLAIN + "1", {"conf_type": "log-log"}),
    ("aml", PLAIN + "x", {"conf_type": "plain", "conf_int": 0.8}),
    ("aml", PLAIN + "x", {"stype": 2, "ctype": 2, "conf_lower": "modified"}),
    ("aml", "Surv(time) ~ x", {}),
    ("aml", PLAIN + 'ifelse(x == "Maintained", "yes", "no")', {}),
    ("pbc", PBC + "trt", {}),
    ("pbc", PBC + "sex", {"conf_type": "logit"}),
    ("pbc", "Surv(time, status > 0) ~ edema", {"subset": "id <= 312"}),
    ("pbc", PBC + "factor(stage)", {"conf_lower": "peto", "conf_type": "plain"}),
    ("pbc", PBC + "I(bili > median(bili))", {"weights": "albumin/3"}),
    ("mgus2", "Surv(futime, death) ~ sex", {}),
    ("mgus2", "Surv(ptime, pstat) ~ 1", {"ctype": 2}),
    ("mgus2", "Surv(age, age + futime/12, death) ~ sex", {"start_time": 60}),
    ("heart", HEART + "1", {}),
    ("heart", HEART + "transplant", {}),
    ("heart", HEART + "1", {"id": "id"}),
    ("heart", HEART + "transplant", {"id": "id"}),
    ("heart", HEART + "surgery", {"id": "id", "robust": True}),
    ("heart", HEART + "surgery", {"cluster": "id", "conf_type": "log-log"}),
    ("heart", HEART + "1", {"stype": 2, "ctype": 2, "start_time": 20}),
    ("heart", HEART + "1", {"weights": "1 + year/5", "id": "id"}),
    ("veteran", PLAIN + "celltype", {}),
    ("veteran", PLAIN + "trt + celltype", {"conf_type": "log-log"}),
    ("veteran", PLAIN + "trt", {"weights": "karno", "ctype": 2}),
    ("veteran", PLAIN + "karno", {}),
    ("ovarian", OVARIAN + "rx", {}),
    ("ovarian", OVARIAN + "resid.ds + ecog.ps", {"conf_type": "arcsin"}),
    ("ovarian", OVARIAN + "1", {"conf_lower": "peto", "conf_int": 0.99}),
    ("rats", PLAIN + "rx", {"cluster": "litter"}),
    ("rats", PLAIN + "sex + rx", {}),
    ("rats", PLAIN + "1", {"cluster": "litter", "stype": 2, "ctype": 2}),
    ("cgd", CGD + "treat", {"id": "id"}),
    ("cgd", CGD + "1", {"id": "id", "ctype": 2, "stype": 2}),
    ("cgd", CGD + "treat + sex", {}),
    ("kidney", PLAIN + "disease", {}),
    ("kidney", PLAIN + "sex", {"id": "id"}),
    ("kidney", PLAIN + "1", {"cluster": "id", "conf_type": "plain"}),
]
TESTS = [
    ("lung", PLAIN + "sex", {}),
    ("lung", PLAIN + "ph.ecog + strata(sex)", {}),
    ("lung", PLAIN + "sex + ph.ecog", {"rho": 1}),
    ("lung", PLAIN + "sex + strata(inst)", {"rho": 0.5, "subset": "age > 50"}),
    ("aml", PLAIN + "x", {"rho": 1}),
    ("pbc", PBC + "stage + strata(sex, trt)", {}),
    ("mgus2", "Surv(futime, death) ~ sex", {"rho": 2}),
    ("veteran", PLAIN + "celltype", {}),
    ("veteran", PLAIN + "trt + strata(celltype)", {"rho": -1}),
    ("ovarian", OVARIAN + "rx", {}),
    ("rats", PLAIN + "rx + strata(litter)", {}),
]

if __name__ == "__main__":
    cases = [
        {"data": data, "formula": formula, "args": args}
        | {"times": TIMES[data], "tau": TIMES[data][-2], "probs": [0.1, 0.25, 0.5, 0.75]}
        for data, formula, args in FITS
    ]
    cases += [{"call": "survdiff", "data": d, "formula": f, "args": a} for d, f, a in TESTS]
    store("r_references", cases, ask_r(cases))
