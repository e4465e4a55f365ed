"""The methods for paired lifetimes. The first that takes a formula's responses is its default."""

from .method import WITHOUT_VARIANCE, Method

_PATH = ("path", "stype")
_ITERATION = ("tol", "max_iter")
_MOST_LIFETIMES = 20


def _method(
    name: str,
    whose: str,
    options: tuple[str, ...] = (),
    most: int = 2,
    fitter: str = "fit_bivariate",
) -> Method:
    return Method(
        name,
        f"bivariate.{name.replace('-', '_')}:{name.title().replace('-', '')}",
        f"bivariate:{fitter}",
        f"{whose} estimate of P(T1 > s, T2 > t), the chance that both lifetimes outlast their "
        "times.",
        options,
        conf_type="bootstrap",
        conf_types=WITHOUT_VARIANCE,
        responses=(2, most),
    )


METHODS = (
    _method("dabrowska", "Dabrowska's"),
    _method("campbell-foldes", "Campbell and Földes's", _PATH, _MOST_LIFETIMES),
    _method("prentice-cai", "Prentice and Cai's"),
    _method("lin-ying", "Lin and Ying's"),
    _method("burke", "Burke's", _PATH, _MOST_LIFETIMES),
    _method("tsai", "Tsai, Leurgans and Crowley's", ("bandwidth", "kernel"), fitter="fit_tsai"),
    _method("hanley-parnes", "Hanley and Parnes's", fitter="fit_hanley_parnes"),
    _method("campbell", "Campbell's", _ITERATION),
    _method("korwar-dahiya", "Korwar and Dahiya's", _ITERATION),
    _method("reduced-sample", "The reduced-sample", ("censor_times",)),
)
