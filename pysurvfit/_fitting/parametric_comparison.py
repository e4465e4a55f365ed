"""From a call of compare_distributions to its fits."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._errors import InputError, listed, nearest, shown, warn
from .._parallel import Run
from .._results.parametric.comparison import DistributionComparison
from .._results.result import Warnings
from .parametric import Options, ReadCall, choose_distribution
from .regression import describe_regression
from .request import written

_USUAL = ("exponential", "weibull", "gompertz", "lognormal", "loglogistic", "gamma", "gengamma")
_OPTIONS = ("dist", "scale", "parms", "k", "link")
_ESTIMAND = (
    "A smaller AIC or BIC is a better fit within the data. Neither says which curve is right "
    "beyond them: see plot(xmax=...)."
)
_WEIGHTED = (
    "Under weights that are not counts, AIC and BIC depend on the weights' scale, and are only a "
    "rough guide."
)


def read_choices(dists: Any) -> dict[str, Options]:
    if not isinstance(dists, Mapping):
        names = _USUAL if dists is None else [dists] if isinstance(dists, str) else list(dists)
        for name in names:
            choose_distribution(Options(name))
        dists = {name: {} for name in names}
    if not dists:
        raise InputError(f"dists is empty. Name some of {listed(_USUAL)}, or leave it out.")
    choices = {}
    for name, given in dists.items():
        if not isinstance(given, Mapping):
            raise TypeError(f"In dists, {shown(given)} is not a dict such as {{'dist': 'gamma'}}.")
        for unknown in (key for key in given if key not in _OPTIONS):
            raise TypeError(
                f"In dists, {unknown!r} is not an option.{nearest(unknown, _OPTIONS)} Choose from "
                f"{listed(_OPTIONS)}."
            )
        choices[str(name)] = Options(**{"dist": name, **given})
        choose_distribution(choices[str(name)])
    return choices


def compare(
    read: ReadCall, choices: dict[str, Options], named: bool, run: Run
) -> DistributionComparison:
    frame = read.data.frame
    call = written(
        "compare_distributions", {"dists": ... if named else None} | read.arguments, frame.formula
    )
    about = describe_regression(frame, read.data.spec, call, "compare_distributions", _ESTIMAND)
    fits, problems = {}, {}
    for name, options in choices.items():
        with Warnings(quiet=True) as heard:
            try:
                fits[name] = read.fit(options, run)
            except InputError as error:
                heard.messages.append(str(error))
        if heard.messages:
            problems[name] = " ".join(heard.messages)
    if not fits:
        raise InputError(f"No distribution could be fitted. {next(iter(problems.values()))}")
    if problems:
        warn(f"There is a problem with {listed(problems)}: the printout and the table say what.")
    ranked = dict(sorted(fits.items(), key=lambda pair: pair[1].aic))
    notes = () if read.data.sample.whole else (_WEIGHTED,)
    return DistributionComparison(replace(about, notes=notes), ranked, problems)
