"""Changes of the unit in which times are shown, for figures and tables alike."""

from .._errors import InputError, check_choice, check_number

_DAYS = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
#: survminer's names for changes of unit, such as "d_y".
_CONVERSIONS = {
    f"{old[0]}_{new[0]}": (_DAYS[new] / _DAYS[old], new)
    for old in _DAYS
    for new in _DAYS
    if old != new
}


def read_scale(name: str, scale: object, days: bool = False) -> tuple[float, str]:
    """What divides the times, and the new unit's name, if any. They may be known to be `days`."""
    if not isinstance(scale, str):
        return check_number(name, scale, above=0), ""
    check_choice(name, scale, _CONVERSIONS)
    if days and not scale.startswith("d"):
        raise InputError(
            f"{name}={scale!r} cannot be used: these times are in days. Give 'd_w', 'd_m' or 'd_y'."
        )
    return _CONVERSIONS[scale]
