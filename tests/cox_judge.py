"""Cox cases, and our answers to them in R's form. Run it to store R's answers afresh."""

import numpy as np
import r_judge

from pysurvfit import basehaz, concordance, cox_zph, coxph

LIFE = "Surv(time, status) ~ "
REAL = [
    ("lung", LIFE + "age * sex + factor(ph.ecog) + ns(wt.loss, 3)", {}),
    ("lung", LIFE + "age + sex + offset(ph.ecog / 2) + cluster(inst)", {"ties": "breslow"}),
    ("lung", LIFE + "poly(age, 2) + log(meal.cal) + strata(sex)", {"subset": "age > 50"}),
    ("lung", LIFE + "age * strata(sex) + I(ph.karno > 70)", {"weights": "age / 60"}),
    ("lung", LIFE + "age + ordered(ph.ecog)", {"ties": "exact"}),
    ("veteran", LIFE + "relevel(celltype, ref = 'large') * trt + bs(karno, df = 5)", {}),
    ("veteran", LIFE + "age + karno:strata(celltype)", {}),
    ("veteran", LIFE + "celltype * strata(trt) + splines::ns(age, knots = c(55, 65))", {}),
    ("veteran", LIFE + "karno + trt + strata(celltype, prior)", {"ties": "exact"}),
    ("gbsg", "Surv(rfstime, status) ~ (age + nodes + hormon)^2 + factor(grade)", {}),
    ("colon", LIFE + "rx + extent + node4 + cluster(id) + strata(etype)", {}),
    ("colon", LIFE + "rx / sex + cut(age, c(0, 50, 65, 99))", {"subset": "etype == 2"}),
    ("pbc", "Surv(time, status == 2) ~ age + sex + log(bili) + scale(albumin) + edema", {}),
    ("mgus2", "Surv(futime, death) ~ age + sex + hgb + creat", {"weights": "id %% 3 + 1"}),
    ("mgus2", "Surv(age, age + futime / 12, death) ~ sex + hgb", {}),
    ("aml", LIFE + "x", {"ties": "exact"}),
    ("heart", "Surv(start, stop, event) ~ (age + surgery) * factor(transplant)", {"id": "id"}),
    ("heart", "Surv(start, stop, event) ~ age + year + strata(surgery)", {"ties": "exact"}),
    ("cgd", "Surv(tstart, tstop, status) ~ treat + sex", {"id": "id"}),
    ("ovarian", "Surv(futime, fustat) ~ age + rx + ecog.ps", {"robust": True}),
    ("rats", LIFE + "rx + strata(litter)", {}),
    ("kidney", LIFE + "sex + disease", {"cluster": "id"}),
    ("lung", LIFE + "age + sex", {"init": [0.0123, -0.2], "max_iter": 0}),
]
SMALL = 500
TRANSFORMS = ("km", "rank", "identity", "log")


def small_case(seed):
    """Ties, entry, strata (some without events), clusters, weights and offsets, mixed at random."""
    random = np.random.default_rng(seed)
    size, chance = int(random.integers(25, 60)), random.random(9)
    x, z = random.normal(size=size).round(2), random.integers(0, 2, size)
    life = random.exponential(10, size) * np.exp(-0.5 * x + 0.4 * z)
    start = random.integers(0, 6, size) * (chance[0] < 0.5)
    rows = {"x": x, "z": z, "g": random.integers(0, 3, size), "start": start}
    rows |= {"time": start + (np.ceil(life / 2) if chance[1] < 0.7 else life.round(3) + 0.01)}
    rows |= {"status": (random.random(size) < 0.75) & ((rows["g"] > 0) | (chance[2] < 0.7))}
    rows |= {"c": random.integers(0, 14, size), "f": random.choice(["a", "b", "c"], size)}
    rows |= {"w": random.integers(1, 4, size) / (1 if chance[3] < 0.5 else 2.5)}
    rows |= {"o": random.normal(0.3, 0.3, size).round(2)}
    terms = "x + z" + " + f" * int(chance[4] < 0.3) + " + strata(g)" * int(chance[5] < 0.5)
    terms += " + offset(o)" * int(chance[6] < 0.25)
    options = {"ties": ("efron", "efron", "breslow", "efron", "exact")[seed % 5]}
    if options["ties"] != "exact":
        options |= {"weights": "w"} if chance[7] < 0.5 else {}
        options |= {"cluster": "c"} if chance[8] < 0.4 else {}
    left = "Surv(start, time, status)" if chance[0] < 0.5 else "Surv(time, status)"
    return {name: values.tolist() for name, values in rows.items()}, f"{left} ~ {terms}", options


def in_r(options):
    spelt = ""
    for name, value in options.items():
        if isinstance(value, list):
            value = f"c({', '.join(map(str, value))})"
        text = repr(value) if name == "ties" else "TRUE" if value is True else value
        spelt += f", {name.replace('max_iter', 'iter.max')} = {text}"
    return spelt


def cases():
    """A small case's data are its seed, until R is asked."""
    listed = [*REAL, *((seed, *small_case(seed)[1:]) for seed in range(SMALL))]
    return [
        {"data": data, "formula": formula, "options": options, "transform": TRANSFORMS[k % 4]}
        for k, (data, formula, options) in enumerate(listed)
    ]


def with_data(case):
    return {**case, "data": small_case(case["data"])[0]} if isinstance(case["data"], int) else case


def flat(values):
    """A few entries of a long array, and a sum in which every entry and its place count."""
    values = np.asarray(values, float).ravel("F")
    if len(values) <= 12:
        return values
    weights = 1.5 + np.sin(np.arange(1, len(values) + 1))
    total = weights @ np.where(np.isfinite(values), values, 0.37)
    return np.append(values[:: len(values) // 6], total)


def our_answers(case):
    """The model, and for each of R's entries a function that gives ours."""
    rows = r_judge.data_of(with_data(case))
    model, new = coxph(case["formula"], rows, **case["options"]), rows.iloc[[6, 7, 8]]
    pairs = concordance(model)
    found = {
        "coef": lambda: model.coef,
        "vcov": lambda: model.vcov,
        "loglik": lambda: model.loglik,
        "tests": lambda: model.tests["statistic"].iloc[1:],
        "robust_score": model._fit.robust_score_test,
        "counts": lambda: [model.n, model.n_event],
        "concordance": lambda: [*pairs.count, pairs.concordance, pairs.std_err],
        "zph": lambda: cox_zph(model, case["transform"]).table["statistic"],
        "anova": lambda: model.anova()["loglik"],
        "basehaz": lambda: basehaz(model)["hazard"],
        "uncentred": lambda: basehaz(model, centered=False)["hazard"],
        "lower": lambda: model.curves(new[:1]).lower,
        "quantiles": lambda: model.curves(new[:1]).quantile([0.25, 0.5]).iloc[:, 2:],
    }
    for kind in ("martingale", "deviance", "score", "schoenfeld", "scaledsch", "dfbeta", "dfbetas"):
        found[kind] = lambda kind=kind: model.residuals(kind)
    for kind in ("lp", "risk", "expected", "terms"):
        found[kind] = lambda kind=kind: model.predict(type=kind)
        found[f"new_{kind}"] = lambda kind=kind: model.predict(new, kind)
    for stype, ctype in ((2, None), (2, 1), (2, 2), (1, 1)):
        curve = model.curves(new[:1], stype=stype, ctype=ctype)
        for part in ("surv", "cumhaz", "n.risk", "std_chaz"):
            name = f"curve{stype}{ctype or 'NA'}_{part}"
            found[name] = lambda curve=curve, part=part: getattr(curve, part.replace(".", "_"))
    return model, found


def faults_of_r(case):
    """Entries in which survival 3.5-3 is wrong. test_model.py checks ours in other ways."""
    formula, options, faults = case["formula"], case["options"], set()
    if "offset" in formula:
        # Its robust score test leaves the offset out, and fitted rows given as new ones change.
        faults |= {"robust_score", "new_lp", "new_risk", "new_expected"}
    if "weights" in options or "init" in options:
        faults.add("anova")  # It refits the smaller models without the weights.
    if options.get("ties") == "exact" and "start" in formula:
        # It returns the martingale residuals for every type.
        faults |= {"deviance", "score", "schoenfeld", "scaledsch", "dfbeta", "dfbetas"}
    if "poly" in formula:
        faults.add("concordance")  # Rounding in its basis breaks the ties between equal rows.
    return faults


if __name__ == "__main__":
    asked = cases()
    spelt = [{**with_data(case), "new": [7, 8, 9], "r": in_r(case["options"])} for case in asked]
    r_judge.store("r_cox", asked, r_judge.ask_r(spelt, "cox.R"))
