"""Methods that give the joint survival of several lifetimes, for each group."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from .._errors import InputError, check_numbers, is_duration, listed, shown, warn
from .._estimators.bivariate.surface import Surface, fit_groups
from .._formula.bivariate import prepare_pairs, split_censor_times
from .._formula.model_frame import ModelFrame
from .._parallel import check_separate_fits
from .._results.bivariate.fit import Bivariate, Resampling
from .._results.bivariate.printout import group_warnings
from .request import Request


def fit_bivariate(
    estimator: type[Surface],
    request: Request,
    result: type[Bivariate] = Bivariate,
    notes: tuple[str, ...] = (),
) -> Bivariate:
    options, kind = request.options, request.confidence_kind()
    extras: dict[str, Any] = {}
    constants: dict[str, float] = {}
    if "censor_times" in request.method.options:
        extras, constants = split_censor_times(options.pop("censor_times", None))
    frame = request.read(extras)
    names = _names(frame)
    if isinstance(options.get("bandwidth"), Mapping):
        options["bandwidth"] = _in_order(options["bandwidth"], names)
    if is_duration(options.get("bandwidth")):
        options["bandwidth"] = check_numbers("bandwidth", options["bandwidth"], request.days)
    pairs, groups = prepare_pairs(frame, request.timefix, estimator.compares_times, constants)
    check_separate_fits(len(groups))
    estimator.check(pairs)
    surfaces = fit_groups(estimator, options, pairs, request.run)
    for message in group_warnings(surfaces, groups):
        warn(message)

    estimand = request.method.estimand
    if len(names) > 2:
        estimand = estimand.replace(
            "t), the probability that both", "t, ...), the probability that all"
        )
    about = request.about(frame, (*notes, *surfaces[0].notes()), estimand=estimand)
    refit = partial(fit_groups, estimator, options)
    chosen = request.conf_type is not None
    resampling = Resampling(kind, chosen, request.conf_int, refit, request.run)
    units = [" (days)" if r.time.kind == "duration" else "" for r in frame.responses]
    labels = tuple(name + unit for name, unit in zip(names, units, strict=True))
    return result(about, tuple(surfaces), groups, resampling, names, labels)


def _names(frame: ModelFrame) -> tuple[str, ...]:
    """What the times are called; by their positions, unless their labels tell them apart."""
    labels = tuple(response.time.label for response in frame.responses)
    if len(set(labels)) == len(labels):
        return labels
    return tuple(f"time{k + 1}" for k in range(len(labels)))


def _in_order(bandwidth: Mapping[str, Any], names: Sequence[str]) -> list[Any]:
    if set(bandwidth) != set(names):
        raise InputError(f"bandwidth={shown(bandwidth)} must have the keys {listed(names)}.")
    return [bandwidth[name] for name in names]
