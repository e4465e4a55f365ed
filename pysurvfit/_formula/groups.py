"""Groups of rows, ordered and labelled as in R."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from .._abridge import abridged
from .._errors import InputError, listed, nearest, shown
from .._types import Ints
from .column import Column, compact_codes, value_name

# Points with more covariates than this have short labels in frames too.
_MOST_IN_A_LABEL = 12
_LONGEST_CAPTION = 48


@dataclass(frozen=True, eq=False)
class Groups:
    """What tells curves apart: factors with one row a curve. With none there is one curve."""

    keys: tuple[Column, ...] = ()
    #: Whether these are points of covariates, whose labels may be rounded and shortened.
    rounded: bool = False
    #: The points' positions in the set that they were taken from.
    positions: Ints | None = None

    def __len__(self) -> int:
        return len(self.keys[0]) if self.keys else 1

    @cached_property
    def labels(self) -> list[str]:
        """R's labels, such as "sex=1, ph.ecog=0"."""
        return self.captions if self.rounded and len(self.keys) > _MOST_IN_A_LABEL else self._full

    @cached_property
    def captions(self) -> list[str]:
        """The labels as they are printed and drawn. Long ones name only what differs."""
        if not self._is_long(self.keys):
            return self.labels if len(self.keys) <= _MOST_IN_A_LABEL else self._full
        differing = [key for key in self.keys if len(key.levels) > 1]
        if differing and not self._is_long(differing):
            return self._joined(differing)
        leading = differing[:1]
        while differing and not self._is_long(differing[: len(leading) + 1], 12):
            leading = differing[: len(leading) + 1]
        texts = [f" {text}, ..." for text in self._joined(leading)] if leading else [""] * len(self)
        positions = range(len(self)) if self.positions is None else self.positions
        return [f"[{place}]{text}" for place, text in zip(positions, texts, strict=True)]

    @property
    def shared(self) -> str:
        """Where the covariates are held that the captions leave out; "" if they leave none."""
        held = [key for key in self.keys if len(key.levels) == 1 and self._is_long(self.keys)]
        return held_at(held)

    def _is_long(self, keys: Sequence[Column], besides: int = 0) -> bool:
        if not self.rounded or len(keys) < 2:
            return False
        widths = (len(key.label) + 3 + max(map(len, self._names(key))) for key in keys)
        return any(total + besides > _LONGEST_CAPTION for total in accumulate(widths))

    @cached_property
    def _full(self) -> list[str]:
        return self._joined(self.keys) if self.keys else ["all"]

    def _joined(self, keys: Sequence[Column]) -> list[str]:
        parts = []
        for key in keys:
            names = [f"{key.label}={name}" for name in self._names(key)]
            parts.append([names[code] for code in key.values.tolist()])
        return [", ".join(row) for row in zip(*parts, strict=True)]

    def _names(self, key: Column) -> list[str]:
        if self.rounded:
            short = [
                value_name(
                    float(f"{level:.6g}") if isinstance(level, float) and level % 1 else level
                )
                for level in key.levels
            ]
            if len(set(short)) == len(short):
                return short
        return key.level_names()

    def take(self, picks: Sequence[int] | Ints) -> Groups:
        rows = np.asarray(picks, np.intp)
        positions = rows if self.positions is None else self.positions[rows]
        return Groups(tuple(key.take(rows) for key in self.keys), self.rounded, positions)

    def headings(self) -> dict[str, list[str]]:
        """The columns that label each curve in a table."""
        return {"strata": self.labels}

    def variables(self, curve_of_row: Ints) -> dict[str, Any]:
        """The grouping variables as columns of a table."""
        return {
            key.label: pd.Index(key.levels, tupleize_cols=False).take(key.values[curve_of_row])
            for key in self.keys
        }

    def find(self, key: object) -> list[int]:
        """The curves meant by a label, a position, a slice, or a list of those."""
        if isinstance(key, tuple):
            raise KeyError(
                f"These curves take one subscript, not {shown(key)}. For several curves give a "
                f"list, as in fit[{shown(list(key))}]."
            )
        if isinstance(key, slice) and (picks := list(range(len(self))[key])):
            return picks
        if isinstance(key, list | np.ndarray) and len(key):
            return list(dict.fromkeys(pick for item in key for pick in self.find(item)))
        if isinstance(key, int | np.integer) and not isinstance(key, bool):
            if not -len(self) <= key < len(self):
                raise IndexError(f"There is no curve {key}: they run from 0 to {len(self) - 1}.")
            return [int(key) % len(self)]
        if isinstance(key, str) and key not in self.labels:
            for names in (self.captions, self._full):
                if key in names:
                    return [names.index(key)]
            # "sex=1" stands for all of "sex=1, ph.ecog=0", "sex=1, ph.ecog=1" and so on.
            picks = [i for i, label in enumerate(self.labels) if label.startswith(f"{key}, ")]
            if picks:
                return picks
        if not isinstance(key, str) or key not in self.labels:
            raise KeyError(
                f"There is no curve {shown(key)}.{nearest(key, self.labels)} "
                f"Give a position or one of {listed(self.labels)}."
            )
        return [self.labels.index(key)]


def held_at(keys: Sequence[Column]) -> str:
    """Such as "At age=60, sex=1 and 20 more", for factors that have one value each."""
    values = (Groups((key.take(slice(1)),), rounded=True).labels[0] for key in keys)
    return f"At {abridged(values, width=60)}" if keys else ""


def cross(columns: Sequence[Column]) -> tuple[Groups, Ints]:
    """The combinations that occur, the first column varying slowest, and each row's."""
    factors = [column.as_factor() for column in columns]
    codes, count = factors[0].values, len(factors[0].levels)
    if len(factors) == 1:
        first = factors[0]
        return Groups((Column(first.label, "factor", np.arange(count), first.levels),)), codes
    for factor in factors[1:]:
        codes = codes * len(factor.levels) + factor.values
        count *= len(factor.levels)
        if count <= 4 * len(codes):
            codes, used = compact_codes(codes, count)
        else:
            used, codes = np.unique(codes, return_inverse=True)
        count = len(used)
    example = np.empty(count, np.intp)
    example[codes] = np.arange(len(codes))
    return Groups(tuple(factor.take(example) for factor in factors)), codes


MAX_CURVES = 1_000_000


def check_curve_count(count: int, remedy: str) -> None:
    if count > MAX_CURVES:
        raise InputError(f"That makes {count:,} curves, and the limit is {MAX_CURVES:,}. {remedy}")
