"""From a call of coxph_each to its table.

The terms that all models share are fitted first, which sorts the rows. Each term that is one number
is then a column for the compiled loop. Factors, splines and interactions are fitted as by coxph.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, counted, listed, shown, warn
from .._estimators.cox.each import fit_each_column
from .._formula.call_reader import CallReader, argument_node, terms_of
from .._formula.column import Column
from .._formula.input_warnings import question_codes
from .._formula.model_frame import check_finite
from .._formula.special_terms import FRAILTIES
from .._formula.syntax import Node, parse
from .._formula.terms import Term, Terms, expand, uses_dot, variables_of
from .._formula.user_data import SAS_ZERO, UserData
from .._parallel import SERIAL, Run
from .._results.cox.each import CoxEach, Entry
from .._results.cox.model import CoxModel
from .._results.regression.comparisons import ratio_rows
from .._results.regression.equation import count_subjects
from .._results.result import Warnings
from .._types import Floats
from .cox import CoxOptions, fit_model
from .regression import read_regression

_SHARED = ("strata", "cluster", "offset", *FRAILTIES)
_TAKEN = ("pspline", "ridge", "frailty")
# Columns are fitted in blocks of about this many values.
_BLOCK_VALUES = 1 << 17
_MOST_WARNINGS = 10


@dataclass(frozen=True, eq=False)
class EachCall:
    data: Any
    caller: FrameType
    extras: Mapping[str, Any]
    subset: Any
    call: str
    options: CoxOptions

    def fit(self, reader: CallReader, terms: Iterable[Term]) -> CoxModel:
        """The model of these terms alone. Its warnings are in it, and have not been raised."""
        left = " + ".join(node.text for node in reader.left)
        with Warnings(quiet=True):
            own = CallReader(
                f"{left} ~ {' + '.join(map(_text, terms)) or 1}", self.data, self.caller
            )
            rows = read_regression(
                own, self.extras, self.subset, "omit", True, SERIAL, takes=_TAKEN
            )
            return fit_model(own, rows, self.call, self.options, False, SERIAL)


def fit_each(call: EachCall, reader: CallReader, adjust: object, run: Run) -> CoxEach:
    shared, terms = _split_terms(reader, _read_adjust(adjust, reader.table), call.extras)
    base = call.fit(reader, shared)
    numbers = _Numbers(reader, call.data, base)
    plain = [term[0] for term in terms if term not in shared and numbers.holds(term)]
    fitted = iter(numbers.fit(plain, run))
    single, heard = set(plain), dict.fromkeys(base._about.warnings)

    def entry(term: Term) -> Entry:
        if len(term) == 1 and term[0] in single:
            return next(fitted)
        if (empty := numbers.without_variation(term)) is not None:
            return empty
        model = base if term in shared else call.fit(reader, [*shared, term])
        for message in model._about.warnings:
            if message not in heard:
                named = any(name in message for node in term for name in node.names())
                heard[message if named else f"In the model of {_text(term)}: {message}"] = None
        return _entry_of(model, term)

    entries = list(run.in_turn(entry, terms, "Fitting"))
    for message in list(heard)[:_MOST_WARNINGS]:
        warn(message)
    if len(heard) > _MOST_WARNINGS:
        warn(f"The models gave {counted(len(heard) - _MOST_WARNINGS, 'more warning')}.")
    _warn_of_failures(entries)
    _warn_of_margins(terms, shared)
    kept = Terms(tuple(shared)).labels
    kind = f"Each model also has {listed(kept)}." if kept else "Each model is univariable."
    estimand = (
        "A Cox model for each term, on the rows where it is known. "
        f"{kind} adjusted is Benjamini and Hochberg's p-value, over all rows of the table."
    )
    about = replace(base._about, estimand=estimand, notes=(), warnings=())
    return CoxEach(about, entries, call.options.level, base._equations[0].unit, kind)


def _text(term: Term) -> str:
    return ":".join(node.text for node in term)


def _read_adjust(adjust: Any, table: UserData) -> Terms:
    parts = [] if adjust is None else [adjust] if isinstance(adjust, str) else adjust
    if isinstance(parts, list | tuple | pd.Index) and all(isinstance(p, str) for p in parts):
        nodes = (argument_node(part.removeprefix("~"), table) for part in parts)
        side = parse(" + ".join(node.text for node in nodes) or "1")
        if not (side.calls("~") or uses_dot(side)):
            return expand(side)
    raise InputError(
        f"adjust={shown(adjust)} cannot be used. Name its terms, as in 'age + sex' or "
        "['age', 'sex']."
    )


def _split_terms(
    reader: CallReader, adjust: Terms, extras: Mapping[str, Any]
) -> tuple[list[Term], list[Term]]:
    """Those that are in every model, and those that get a model each."""
    given = [argument_node(v, reader.table) for v in extras.values() if isinstance(v, str)]
    given += [*adjust.variables, *(n for n in reader.right.walk() if n.calls(*_SHARED))]
    shared, terms = list(adjust.terms), []
    spelt = {frozenset(term): term for term in shared}
    for term in terms_of(reader.left, reader.right, given, reader.table).terms:
        if len(term) == 1 and term[0].calls(*_SHARED):
            shared.append(term)
        else:
            terms.append(spelt.get(frozenset(term), term) if len(term) > 1 else term)
    if not (terms and reader.left):
        raise InputError(
            f"{reader.formula!r} has no terms to fit. Name some, or write '~ .' for all columns."
        )
    return list(dict.fromkeys(shared)), terms


class _Numbers:
    """The terms that are one number each, on the rows of the shared model."""

    def __init__(self, reader: CallReader, data: Any, base: CoxModel) -> None:
        self.reader, self.base = reader, base
        self.places = base._user_rows("coxph_each").places
        self.outcome = {name for node in reader.left for name in node.names()}
        self.frame: pd.DataFrame | None = None
        self.position: dict[Any, int] = {}
        # Taking a pandas frame's columns one by one would cost more than fitting them.
        if isinstance(data, pd.DataFrame) and data.columns.is_unique:
            self.frame = data
            self.position = {
                name: place
                for place, (name, kind) in enumerate(
                    zip(data.columns.tolist(), data.dtypes, strict=True)
                )
                if isinstance(kind, np.dtype) and kind.kind in "fiu"
            }

    def _in_frame(self, node: Node) -> bool:
        return node.kind == "name" and node.name in self.position

    def _column(self, node: Node) -> Column:
        column = self.reader.evaluator.column(node)
        self.reader._check_length(column, len(self.reader.responses[0].time))
        return column

    def holds(self, term: Term) -> bool:
        node = term[0]
        if len(term) > 1 or self.base._search is not None:
            return False
        # A name that the response uses gets coxph's warning.
        if not self.outcome.isdisjoint([node.name] if node.kind == "name" else node.names()):
            return False
        return self._in_frame(node) or (
            variables_of(node) == term and self._column(node).kind == "number"
        )

    def _block(self, nodes: Sequence[Node]) -> Floats:
        """Columns x sorted rows."""
        if self.frame is not None and all(map(self._in_frame, nodes)):
            chosen = self.frame.iloc[:, [self.position[node.name] for node in nodes]]
            block = chosen.to_numpy(np.float64).T.take(self.places, axis=1)
            block[block == SAS_ZERO] = 0
        else:
            block = np.array([self._column(node).numbers()[self.places] for node in nodes])
        return np.ascontiguousarray(block)

    def fit(self, nodes: Sequence[Node], run: Run) -> Iterator[Entry]:
        size = max(_BLOCK_VALUES // len(self.places), 1)
        parts = [nodes[first : first + size] for first in range(0, len(nodes), size)]

        def fitted(part: Sequence[Node]) -> tuple[Floats, Floats]:
            block = self._block(part)
            return block, fit_each_column(
                self.base._fit, np.where(abs(block) > 1e100, np.nan, block)
            )

        results = run.map(fitted, parts, 100 * _BLOCK_VALUES, "Fitting")
        for part, (block, found) in zip(parts, results, strict=True):
            known = ~np.isnan(block)
            low, high = np.fmin.reduce(block, axis=1), np.fmax.reduce(block, axis=1)
            everyone = self._counts(np.ones(len(self.places), bool))
            for k, (node, whole) in enumerate(zip(part, known.all(axis=1).tolist(), strict=True)):
                column = Column(node.label, "number", block[k] if whole else block[k, known[k]])
                if max(-low[k], high[k]) > 1e100:
                    check_finite(column, "Make such values missing, or leave the term out.")
                question_codes(column, low[k], high[k])
                sizes = everyone if whole else self._counts(known[k])
                yield Entry([node.label], found[k : k + 1], *sizes)

    def _counts(self, rows: Any) -> tuple[int, int, tuple[float, float]]:
        sample = self.base._sample
        return int(rows.sum()), int((rows & sample.event).sum()), count_subjects(sample, rows)

    def without_variation(self, term: Term) -> Entry | None:
        """The entry of a term that has no events or one value, which coxph might refuse."""
        nodes = [own for node in term if not node.calls("strata") for own in variables_of(node)]
        columns = [self._column(node).without_blanks().take(self.places) for node in nodes]
        gaps = [mask for column in columns if (mask := column.missing()) is not None]
        rows = ~np.any([np.zeros(len(self.places), bool), *gaps], axis=0)
        sizes = self._counts(rows)
        if sizes[1] and all(np.ptp(column.values[rows].astype(np.float64)) for column in columns):
            return None
        return Entry(Terms((term,)).labels, np.full((1, 2), np.nan), *sizes)


def _entry_of(model: CoxModel, term: Term) -> Entry:
    design, tested = model._spec.design, model._tested
    place = list(map(set, design.model.terms)).index(set(term))
    span, own = design.spans[place], design.model.terms[place]
    found = np.column_stack([model._columns[name] for name in ("coef", "std_err")])
    runaway = np.flatnonzero(tested.infinite)
    found[runaway, 0], found[runaway, 1] = np.copysign(np.inf, tested.coef[runaway]), np.nan
    rows = ratio_rows(model._equations[0], True, own)
    return Entry(design.names[span], found[span], model.n, model.n_event, (np.nan, np.nan), rows)


def _warn_of_failures(entries: Sequence[Entry]) -> None:
    """Of the terms that have no model of their own to speak for them."""
    failed = [
        (e.names[0], e.found[0, 0]) for e in entries if not e.rows and np.isnan(e.found[0, 1])
    ]
    reasons: dict[Callable[[float], Any], str] = {
        np.isnan: "No coefficient can be estimated for {}: on its rows, that is constant, has no "
        "events, or follows from the other terms.",
        np.isinf: "The coefficient is infinite for {}: the likelihood keeps rising, as when a "
        "group has no events. It has no Wald test; coxph gives a likelihood-ratio test.",
        np.isfinite: "The fit did not converge for {}. Look for outliers.",
    }
    for applies, reason in reasons.items():
        if names := [name for name, coef in failed if applies(coef)]:
            warn(reason.format(listed(names, 5)))


def _warn_of_margins(terms: Sequence[Term], shared: Sequence[Term]) -> None:
    present = {term[0] for term in shared if len(term) == 1}
    if bare := [term for term in terms if len(term) > 1 and not present.issuperset(term)]:
        warn(
            f"{listed(Terms(tuple(bare)).labels, 5)} is fitted without its main effects, so its "
            "test is not one of interaction. For that, name them in adjust."
        )
