"""The methods that give one curve for each group."""

from .._inference.limits import CONF_TYPES
from .method import Method

METHODS = (
    Method(
        "km",
        "marginal.km:kaplan_meier",
        "grouped:fit_km",
        "Kaplan-Meier estimate of P(T > t), the chance of surviving past time t.",
        (
            "stype",
            "ctype",
            "id",
            "cluster",
            "robust",
            "conf_lower",
            "start_time",
            "se_fit",
            "istate",
        ),
        conf_type="log",
        conf_types=CONF_TYPES,
        delayed_entry=True,
        fractional_weights=True,
        negative_times=True,
    ),
)
