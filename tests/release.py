"""What a release offers, found through public calls alone, so that private modules may move.

Run as a script, it stores the names and the examples of a built export of a release:

    PYTHONPATH=EXPORT python tests/release.py EXPORT RELEASE
"""

import doctest
import gzip
import inspect
import io
import json
import re
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import pysurvfit
from pysurvfit import Surv, datasets, screen, simulate, sklearn, smoothing, survdiff, survfit

#: By commit, or by version.
RELEASES = ("e041d02", "706d723", "0.3.0")
GROUPS, COVARIATE = "Surv(time, status) ~ sex", "Surv(time, status) ~ age"
CAUSES = "Surv(time, factor(status * (1 + status2))) ~ sex"
PAIRS = "Surv(time, status) + Surv(time2, status2) ~ 1"
RUN = {"n_boot": 1000, "seed": 0, "workers": None, "progress": None}
_KERNEL = {"bandwidth": None, "kernel": "gaussian", "newdata": None, "stype": 1}
_KERNEL |= {"categories": "match"}
_MODELLED = {"event_model": None, "inverse_weights": False}
_PAIRED = {"conf_type": "bootstrap"}
#: Each method's formula, and its options with their defaults. None leaves the choice to the data.
METHODS = {
    "km": (
        GROUPS,
        {"conf_type": "log", "stype": 1, "ctype": 1, "conf_lower": "usual", "se_fit": True}
        | dict.fromkeys(["id", "cluster", "robust", "start_time", "istate"])
        | {"entry": False},
    ),
    "grama": (
        GROUPS,
        {"conf_type": "log-log", "stype": 1, "critical": 6, "window": (0.3, 0.1)}
        | dict.fromkeys(["threshold", "k0", "k_step"]),
    ),
    "smooth": (
        GROUPS,
        {"conf_type": "log-log", "bandwidth": "nrd", "kernel": "gaussian", "boundary": "reflect"},
    ),
    "exponential": (GROUPS, {"conf_type": "log-log"}),
    "weibull": (GROUPS, {"conf_type": "log-log"}),
    "dikta": (COVARIATE, {"conf_type": "log-log", "event_model": None}),
    "jensen": (COVARIATE, {"conf_type": "log-log", "bandwidth": None, "kernel": None, "stype": 1}),
    "cheng": (COVARIATE, {"conf_type": "log-log", "bandwidth": None, "kernel": None, "stype": 2}),
    "guided": (COVARIATE, {"conf_type": "log-log", "bandwidth": "cv", "newdata": None}),
    "beran": (COVARIATE, {"conf_type": "log-log", **_KERNEL}),
    "kiosse": (COVARIATE, {"conf_type": "log-log", **_KERNEL}),
    "iglesias": (COVARIATE, {"conf_type": "log-log", **_KERNEL, **_MODELLED}),
    "gebauer": (COVARIATE, {"conf_type": "likelihood", **_KERNEL, **_MODELLED, "kernel": "cauchy"}),
    "dabrowska": (PAIRS, _PAIRED),
    "prentice-cai": (PAIRS, _PAIRED),
    "lin-ying": (PAIRS, _PAIRED),
    "campbell-foldes": (PAIRS, {**_PAIRED, "path": None, "stype": 1}),
    "burke": (PAIRS, {**_PAIRED, "path": None, "stype": 1, "tail": None}),
    "tsai": (PAIRS, {**_PAIRED, "bandwidth": None, "kernel": "uniform"}),
    "hanley-parnes": (PAIRS, _PAIRED),
    "campbell": (PAIRS, {**_PAIRED, "tol": None, "max_iter": 100_000}),
    "korwar-dahiya": (PAIRS, {**_PAIRED, "tol": None, "max_iter": 100_000}),
    "reduced-sample": (PAIRS, {**_PAIRED, "censor_times": "limit"}),
}


def store(name):
    return Path(__file__).with_name("data") / f"release_{name}.json.gz"


@cache
def rows():
    """Pairs of lifetimes that are censored together, which every method takes."""
    random = np.random.default_rng(0)
    (first, second), limit = random.gamma(3, 3, (2, 60)).round() + 1, random.integers(5, 30, 60)
    return pd.DataFrame(
        {
            "time": np.minimum(first, limit),
            "status": first <= limit,
            "time2": np.minimum(second, limit),
            "status2": second <= limit,
            "limit": limit,
            "age": random.normal(60, 10, 60),
            "sex": np.arange(60) % 2,
        }
    )


def fit(method, **options):
    if method == "reduced-sample":
        options["censor_times"] = "limit"
    return survfit(METHODS[method][0], rows(), method=method, **options)


def results():
    """One result of every kind, by the call that gives it."""
    found = {method: fit(method, n_boot=5) for method in METHODS}
    found["states"] = survfit(CAUSES, rows())
    found["turnbull"] = survfit("Surv(time, time + 2, type = 'interval2') ~ 1", rows(), n_boot=5)
    for name in ("km", "states", "grama", "beran", "dabrowska"):
        found[f"{name}[0]"] = found[name][0]
        found[f"{name}.summary"] = found[name].summary(*[5] * (1 + (name == "dabrowska")))
    model = pysurvfit.coxph("Surv(time, status) ~ age + sex", rows())
    causes = pysurvfit.crr(CAUSES, rows())
    weibull = pysurvfit.survreg(COVARIATE, rows())
    guided = io.BytesIO()
    found["guided"].save(guided)
    return found | {
        "survreg": weibull,
        "survreg.curves": weibull.curves({"age": 60}),
        "compare_distributions": pysurvfit.compare_distributions(COVARIATE, rows(), ["weibull"]),
        "coxph.states": pysurvfit.coxph(CAUSES, rows(), id=np.arange(60)),
        "coxph_each": pysurvfit.coxph_each(COVARIATE, rows()),
        "subgroups": pysurvfit.subgroups(GROUPS, rows(), "sex", ["age > 60"]),
        "pool": pysurvfit.pool([model, model]),
        "maxcombo": pysurvfit.maxcombo(GROUPS, rows()),
        "extrapolate": survfit(GROUPS, rows(), method="extrapolate"),
        "guided.causes": survfit(CAUSES, rows(), method="guided"),
        "guided.loaded": pysurvfit.load(guided.getvalue()),
        "coxph": model,
        "coxph.summary": model.summary(),
        "coxph.curves": model.curves({"age": 60, "sex": 1}),
        "coxph.adjusted_curves": model.adjusted_curves("sex"),
        "coxph.grama": survfit(model, method="grama"),
        "cox_zph": pysurvfit.cox_zph(model),
        "concordance": pysurvfit.concordance(model),
        "crr": causes,
        "crr.curves": causes.curves({"sex": 1}),
        "gray_test": pysurvfit.gray_test(CAUSES, rows()),
        "pairwise_survdiff": pysurvfit.pairwise_survdiff(GROUPS, rows()),
        "survcheck": pysurvfit.survcheck(GROUPS, rows(), id=np.arange(60)),
        "score": pysurvfit.score(model),
        "guided.guide": found["guided"].guide,
        "guided.curves": found["guided"].curves({"age": 60}),
        "km.entry": survfit("Surv(time / 2, time, status) ~ 1", rows(), entry=True),
        "beran.curves": found["beran"].curves({"age": 60}),
        "dabrowska.marginal": found["dabrowska"].marginal(0),
        "dabrowska.conditional": found["dabrowska"].conditional(0, 5),
        "dikta.event_model": found["dikta"].event_model,
        "iglesias.event_model": found["iglesias"].event_model,
        "event_model.check": found["dikta"].event_model.check(n_boot=5),
        "survdiff": survdiff(GROUPS, rows()),
        "screen": screen("Surv(time, status) ~ age + sex", rows()),
        "Surv": Surv([1, 2], [1, 0]),
        "kde": smoothing.kde(rows()["age"]),
        "simulation": simulate.gamma(10),
    }


def owners():
    """All that has public members."""
    modules = (pysurvfit, datasets, simulate, smoothing, sklearn)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {module.__name__: module for module in modules} | results()


def parameters(function):
    """Each one's name, kind and default; the last is None if it is required."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def describe(owner, name):
    """A function's parameters, a frame's columns, or nothing for any other value."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        member = getattr(owner, name)
        if name == "to_frame":
            return {"parameters": parameters(member), "columns": list(member().columns)}
    if isinstance(member, pd.DataFrame):
        return {"columns": [str(column) for column in member.columns]}
    return {"parameters": parameters(member)} if callable(member) else {}


def _members(owner):
    if inspect.ismodule(owner):
        return owner.__all__
    protocols = ("__len__", "__getitem__", "__iter__", "__contains__", "_repr_html_")
    public = [name for name in dir(owner) if not name.startswith("_") or name in protocols]
    return [name for name in public if _answers(owner, name)]


def _answers(owner, name):
    """A property such as `frailties` refuses a model without that term."""
    try:
        return hasattr(owner, name)
    except ValueError:
        return False


def examples(root):
    """For each page and script, its statements and whether each is meant to raise an error."""
    found = {}
    for page in [root / "README.md", *sorted(root.glob("docs/*.md"))]:
        blocks = re.findall(r"```pycon\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        if parsed := doctest.DocTestParser().get_examples("\n".join(blocks)):
            found[page.name] = [[part.source, part.exc_msg is not None] for part in parsed]
    for script in sorted(root.glob("docs/examples/*.py")):
        found[script.name] = [[script.read_text(encoding="utf-8"), False]]
    return found


if __name__ == "__main__":
    export = Path(sys.argv[1]).resolve()
    assert Path(pysurvfit.__file__).is_relative_to(export), "put the export on PYTHONPATH"
    warnings.simplefilter("ignore")
    stored = {
        "members": {
            label: {name: describe(owner, name) for name in _members(owner)}
            for label, owner in owners().items()
        },
        "datasets": {name: list(datasets.load(name).columns) for name in datasets.names()},
        "examples": examples(export),
    }
    store(sys.argv[2]).write_bytes(gzip.compress(json.dumps(stored).encode(), mtime=0))
