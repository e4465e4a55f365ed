"""The options of each method, for editors and type checkers."""

from typing import Any, Literal, TypedDict

ConfType = Literal["log", "log-log", "plain", "logit", "arcsin", "none", "likelihood", "bootstrap"]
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
    na_action: Literal["omit", "fail"]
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


class Kernel(Common, total=False):
    bandwidth: Any
    kernel: KernelName
    newdata: Any
    stype: Literal[1, 2]


class ModelledKernel(Kernel, total=False):
    event_model: str
    inverse_weights: bool
