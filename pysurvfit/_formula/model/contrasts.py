"""How a categorical variable becomes columns: R's contrasts, under R's names."""

from dataclasses import dataclass

import numpy as np

from ..._errors import InputError, check_choice, listed, shown
from ..._types import Floats, Ints
from ..column import Column, value_name
from ..functions import recode
from ..syntax import Node
lazy from ..formulaic_hooks import contrast_matrix

_KINDS = ("treatment", "SAS", "sum", "helmert", "poly", "diff")
# R has no polynomial contrasts for more.
_MOST_ORDERED = 95


def known_codes(column: Column, levels: list[str]) -> Ints:
    """Each new row's place among the categories of the fitted data."""
    codes: Ints = recode(column, levels)
    if (codes < 0).any():
        unseen = column.take(codes < 0).as_factor().levels or (None,)
        raise InputError(
            f"In newdata, {column.label!r} is {shown(unseen[0])}, a category that the fitted data "
            f"do not have. Use one of {listed(levels)}.",
            codes < 0,
        )
    return codes


@dataclass(frozen=True, eq=False)
class Contrasts:
    """A variable's levels, and its `size` columns where it does not get one for every level."""

    levels: list[str]
    size: int
    #: One of formulaic's, or "indicator" for a column for every level all the same.
    kind: str = "treatment"
    #: The reference level.
    base: int = 0
    #: Whether a column is named by its level's position, as when R is given contr.treatment(3).
    numbered: bool = False

    @classmethod
    def of(cls, node: Node, levels: list[str], ordered: bool) -> Contrasts:
        """Those that C() names; else polynomial ones if `ordered`, and else treatment ones."""
        usual = "poly" if ordered and len(levels) <= _MOST_ORDERED else "treatment"
        if not node.contrasts or len(levels) < 2:
            return cls(levels, len(levels) - 1, usual)
        try:
            return _as_called(dict(node.contrasts), levels, usual)
        except InputError as error:
            raise InputError(f"In {node.text}: {error}") from None

    def coding(self, reduced: bool) -> tuple[Floats, list[str]]:
        """Levels x columns, and what follows the variable's name in each column."""
        if not reduced or self.kind == "indicator":
            return np.eye(len(self.levels)), self.levels
        matrix, fields = contrast_matrix(self.kind, len(self.levels), self.base)
        if self.kind == "treatment":
            names = [str(k + 1) if self.numbered else self.levels[k] for k in fields]
        else:
            names = [k if self.kind == "poly" else str(j + 1) for j, k in enumerate(fields)]
        return matrix[:, : self.size], names[: self.size]


def _as_called(given: dict[str, Node], levels: list[str], usual: str) -> Contrasts:
    call, base, count = given.get("contr"), given.get("base"), given.get("how.many")
    spelt = usual if call is None else str(call.name or call.value)
    kinds = {kind.lower(): kind for kind in _KINDS}
    if (kind := kinds.get(spelt.removeprefix("contr.").lower(), "")) == "":
        check_choice("contr", spelt, [f"contr.{kind}" for kind in _KINDS])
    # In formulaic's spelling, Treatment(2), a number is a level. In R's it is a position.
    as_in_r = not spelt.istitle()
    for key, value in [*(("", arg) for arg in call.args), *call.keywords] if call else ():
        if as_in_r and key in ("", "n") and value.value == len(levels):
            continue
        if key not in ("", "base", "reference") or (as_in_r and not key and _is_number(value)):
            raise InputError(
                f"{value.text} cannot be used there. Give the number of levels, {len(levels)}, "
                "and base= for the reference level, or neither."
            )
        base = value
    place = len(levels) - 1 if kind == "SAS" else 0
    if base is not None:
        if kind != "treatment":
            raise InputError("only contr.treatment has a base. Leave it out.")
        if as_in_r and _is_number(base):
            place = _from_one("base", base, len(levels)) - 1
        else:
            name = base.text if base.value is None else value_name(base.value)
            place = levels.index(check_choice("base", name, levels))
    if kind == "poly" and len(levels) > _MOST_ORDERED:
        raise InputError(f"polynomial contrasts take at most {_MOST_ORDERED} levels. Merge some.")
    size = len(levels) - 1 if count is None else _from_one("how.many", count, len(levels) - 1)
    numbered = (
        as_in_r and call is not None and call.kind == "call" and (base is None or _is_number(base))
    )
    return Contrasts(levels, size, "treatment" if kind == "SAS" else kind, place, numbered)


def _is_number(node: Node) -> bool:
    return isinstance(node.value, float)


def _from_one(name: str, node: Node, most: int) -> int:
    if node.value not in range(1, most + 1):
        raise InputError(f"{name} is {node.text}. Give a whole number from 1 to {most}.")
    return int(node.value or 0)
