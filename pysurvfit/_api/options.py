"""The options of each method, for editors and type checkers."""

from collections.abc import Sequence
from typing import Any, Literal, Required, TypedDict

ConfType = Literal[
    "log", "log-log", "plain", "logit", "arcsin", "none", "likelihood", "bootstrap", "calibrated"
]
KernelName = Literal[
    "gaussian",
    "epanechnikov",
    "uniform",
    "triangular",
    "biweight",
    "triweight",
    "tricube",
    "cosine",
    "silverman",
    "cauchy",
]


class Common(TypedDict, total=False):
    weights: Any
    subset: Any
    na_action: Literal["omit", "fail", "keep"]
    conf_int: float
    conf_type: ConfType | None
    timefix: bool
    n_boot: int
    seed: int
    workers: int | None
    progress: bool


class KaplanMeier(Common, total=False):
    stype: Literal[1, 2]
    ctype: Literal[1, 2]
    id: Any
    cluster: Any
    robust: bool | None
    conf_lower: Literal["usual", "peto", "modified"]
    start_time: float | None
    se_fit: bool
    entry: bool


class States(Common, total=False):
    istate: Required[Any]
    id: Any
    cluster: Any
    robust: Literal[True] | None
    start_time: float | None
    se_fit: bool
    entry: bool


class ExponentialTail(Common, total=False):
    threshold: Any
    critical: float
    k0: int | None
    k_step: int | None
    window: tuple[float, float]
    stype: Literal[1, 2]


class Extrapolation(Common, total=False):
    newdata: Any


class Model(ExponentialTail, total=False):
    newdata: Any
    ctype: Literal[1, 2]
    id: Any
    start_time: float | None
    censor: bool


class Smoothed(Common, total=False):
    bandwidth: Any
    kernel: KernelName


class Smooth(Smoothed, total=False):
    boundary: Literal["reflect", "none"]


class Presmoothed(Common, total=False):
    event_model: str


class Averaged(Smoothed, total=False):
    stype: Literal[1, 2]


class ConditionalKernel(Averaged, total=False):
    newdata: Any
    categories: Literal["match", "smooth"]


class GuidedKernel(Common, total=False):
    id: Any
    cluster: Any
    newdata: Any
    bandwidth: Any


class ModelledKernel(ConditionalKernel, Presmoothed, total=False):
    inverse_weights: bool


class AlongPath(Common, total=False):
    path: str | Sequence[int]
    stype: Literal[1, 2]


class BurkeTail(AlongPath, total=False):
    tail: bool


class Iterative(Common, total=False):
    tol: float
    max_iter: int


class KnownLimits(Common, total=False):
    censor_times: Required[Any]
