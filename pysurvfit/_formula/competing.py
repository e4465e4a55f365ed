"""The response of a test or a model of competing risks."""

from collections.abc import Sequence

from .._errors import InputError, listed, nearest, shown, warn
from .cells import is_number, read_number
from .column import Column, value_name
from .surv import Response


def require_causes(responses: Sequence[Response], function: str) -> None:
    """Refuse all but one Surv(time, state), and question a cause that is read as censoring."""
    response = responses[0]
    status = response.status
    if len(responses) > 1 or response.kind == "intervals":
        raise InputError(
            f"{function} takes one right-censored response. Write Surv(time, factor(cause))."
        )
    if response.start is not None:
        raise InputError(
            f"{function} needs everyone to be followed from time 0, so it takes no entry times "
            f"such as {response.start.label!r}. Write Surv(time, state); with left truncation "
            "(delayed entry), model each cause-specific hazard with coxph."
        )
    if response.kind != "states":
        raise InputError(
            f"{function} needs to know each event's cause, but {status.label!r} is read as event "
            "or censored. Give a categorical status whose first level is censoring, as in "
            "factor(cause, levels = c(0, 1, 2))."
        )
    question_first_level(status)


def question_first_level(status: Column) -> None:
    names = status.level_names()
    if all(map(is_number, names)) and 0 not in map(read_number, names):
        warn(
            f"The first level of {status.label!r}, {names[0]}, is read as censoring. If it is a "
            f"cause and no row is censored, give factor() levels = c(0, {', '.join(names)})."
        )


def censoring_note(status: Column) -> str:
    return f"The first level of {status.label}, {shown(status.level_names()[0])}, is censoring."


def find_cause(status: Column, failcode: object, argument: str = "failcode") -> int:
    """The level that `failcode` names. It can be left out if there is one cause, or one named 1."""
    censoring, *causes = names = status.level_names()
    choices = f"Choose from the states {listed(causes)}."
    if failcode is None:
        if len(causes) > 1 and "1" not in causes:
            raise InputError(f"failcode= must say which state is modelled. {choices}")
        return 1 if len(causes) == 1 else names.index("1")
    name = value_name(failcode)
    if name == censoring:
        raise InputError(
            f"{argument}={shown(failcode)} is the first level of {status.label!r}, which means "
            f"censoring. {choices}"
        )
    if name not in causes:
        raise InputError(
            f"{argument}={shown(failcode)} is not a state of {status.label!r}."
            f"{nearest(name, causes)} {choices}"
        )
    return names.index(name)
