"""A regression as a paper shows it: its rows as text, with the warnings that bear on them."""

import re
import textwrap
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputError, check_count, check_flag, warn
from ..._types import Floats
from ..printout import paper_pvalue
from ..result import Result
lazy from ..._plotting.naming import Scheme
lazy from ..._plotting.options import PlotOptions

NOT_ESTIMABLE = "not estimable"
#: How a warning starts if it is about the coefficients alone, and tables are not affected.
OF_COEFFICIENTS = "In coef, "
_MOST_DIGITS = 12


class RatioRow(NamedTuple):
    term: str
    #: The level, if the term is one factor.
    level: str = ""
    #: The variables that interact with it, and the values at which the row holds.
    at: tuple[tuple[str, str], ...] = ()
    #: The estimate and its confidence limits, on the scale of the coefficients.
    values: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    pvalue: float = np.nan
    #: What stands in the estimate's place, if anything.
    remark: str = ""
    #: In a factor's first row, the p-value of all its levels together.
    overall: float = np.nan
    #: Subjects and events.
    counts: tuple[float, float] = (np.nan, np.nan)
    #: The equation that it belongs to, if the model has several.
    part: str = ""


class Scale(NamedTuple):
    """What a difference between linear predictors means."""

    name: str
    #: Whether it is the logarithm of that.
    ratio: bool = True
    #: Says of which variables that is not true.
    caveat: str = ""

    def shown(self, values: Sequence[float] | Floats) -> list[float]:
        with np.errstate(over="ignore"):
            return list(np.exp(values) if self.ratio else values)

    def text(self, row: RatioRow, digits: object) -> str:
        if row.remark == NOT_ESTIMABLE and np.isfinite(limit := row.values[0]):
            low = "0" if self.ratio else "-Inf"
            return f"{'Inf' if limit > 0 else low} ({NOT_ESTIMABLE})"
        return row.remark or self._interval(self.shown(row.values), digits)

    def _interval(self, values: list[float], digits: object) -> str:
        """By default two decimals; more where the confidence limits would read alike."""
        if digits is not None:
            if (decimals := check_count("digits", digits, 0)) > _MOST_DIGITS:
                raise InputError(f"digits={digits} is too many. Give {_MOST_DIGITS} or fewer.")
            least = 10.0**-decimals / 2 * self.ratio
            texts = [f"{v:.1g}" if 0 < v < least else f"{v:z.{decimals}f}" for v in values]
            return "{} ({}, {})".format(*texts)
        most = 1000 if self.ratio else 1e9
        for n in range(2, 9):
            texts = [f"{v:.{n}f}" if 0.1 <= abs(v) < most else f"{v:.{n}g}" for v in values]
            if texts[1] != texts[2]:
                break
        return "{} ({}, {})".format(*texts)


class Report(NamedTuple):
    rows: list[RatioRow]
    scale: Scale
    level: float
    #: What the rows' counts are of.
    unit: str
    #: What a reader must know to read it rightly.
    notes: list[str]
    #: What kind of analysis it is, if a figure must say so.
    remark: str = ""

    @property
    def heading(self) -> str:
        return f"{self.scale.name} ({100 * self.level:g}% CI)"

    def names(self, labels: Any) -> list[tuple[str, str]]:
        """Each row's term and level, under the user's labels."""
        given = {} if labels is None else _read_labels(labels, self.rows)

        def term_of(row: RatioRow) -> str:
            crossed = ":".join(given.get(part, part) for part in row.term.split(":"))
            at = ", ".join(f"{given.get(n, n)}={given.get(f'{n}={v}', v)}" for n, v in row.at)
            part = f" ({given.get(row.part, row.part)})" * bool(row.part)
            return given.get(row.term, crossed) + f" at {at}" * bool(at) + part

        return [
            (term_of(row), given.get(f"{row.term}={row.level}", row.level)) for row in self.rows
        ]


def _read_labels(labels: Any, rows: list[RatioRow]) -> dict[str, str]:
    """A dict may call factor(sex) "sex", and one of its levels "sex=1" or "1"."""

    def inner(term: str) -> str:
        found = re.fullmatch(
            r"(?:factor|as\.factor|ordered|relevel|droplevels|C)\(([\w.]+).*", term
        )
        return found[1] if found and ":" not in term else term

    terms: dict[str, tuple[Hashable, ...]] = {row.term: (inner(row.term),) for row in rows}
    others: dict[str, tuple[Hashable, ...]] = {row.part: () for row in rows if row.part}
    for row in rows:
        others |= {name: (inner(name),) for name, _ in row.at}
        for name, level in [*row.at, *[(row.term, row.level)] * bool(row.level)]:
            others[f"{name}={level}"] = level, f"{inner(name)}={level}"
    return dict(Scheme.of(PlotOptions(labels=labels), terms, panels=others).labels)


def table_notes(warnings: Iterable[str]) -> list[str]:
    """Each warning's first sentence, which says what is wrong. The rest is the remedy."""
    kept = (text for text in warnings if not text.startswith(OF_COEFFICIENTS))
    return [re.split(r"(?<=\.) (?=[A-Z])", text, maxsplit=1)[0] for text in kept]


def pvalue_text(value: float) -> str:
    return "" if np.isnan(value) else paper_pvalue(value)


def count_text(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.1f}".removesuffix(".0")


def fraction(subjects: float, events: float) -> str:
    return "" if np.isnan(subjects) else f"{count_text(events)}/{count_text(subjects)}"


def _exporting(name: str) -> Callable[..., Any]:
    def export(table: pd.DataFrame, *args: Any, **options: Any) -> Any:
        if notes := " ".join(table.attrs.get("notes", ())):
            warn(f"{name} leaves out the table's notes, which its readers will need: {notes}")
        return getattr(pd.DataFrame, name)(table, *args, **options)

    return export


class _NotedFrame(pd.DataFrame):
    """Prints its notes under it. Whatever is made from it is a plain frame."""

    to_csv, to_excel, to_html, to_latex, to_markdown = (  # type: ignore[misc]
        _exporting(f"to_{kind}") for kind in ("csv", "excel", "html", "latex", "markdown")
    )

    def __repr__(self) -> str:
        notes = (textwrap.fill(f"Note: {note}", 80) for note in self.attrs.get("notes", ()))
        return "\n".join([super().__repr__(), "", *notes])

    def _repr_html_(self) -> str:
        table = super()._repr_html_() or f"<pre>{escape(self.to_string())}</pre>"  # type: ignore[misc]
        notes = "".join(f"<p>Note: {escape(note)}</p>" for note in self.attrs.get("notes", ()))
        return f'{table}<div class="tex2jax_ignore mathjax_ignore">{notes}</div>'


def noted(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if notes:
        table = _NotedFrame(table)
        table.attrs["notes"] = notes
    return table


class Tabulated(Result):
    """A result that has a paper's table of ratios."""

    @abstractmethod
    def _report(self, counts: bool) -> Report: ...

    def to_table(
        self,
        *,
        counts: bool = False,
        overall: bool = False,
        labels: Any = None,
        digits: int | None = None,
    ) -> pd.DataFrame:
        """A table for a paper: each ratio with its confidence interval and Wald p-value.

        A factor's rows compare its levels with a reference, whatever its contrasts. A variable in
        an interaction has rows for each level of the other, or at its median, as in
        ``rx at sex=1``. An interaction or a nonlinear effect has one row, with its joint test.

        Parameters
        ----------
        counts : bool, default False
            Add each row's numbers of subjects and events.
        overall : bool, default False
            Add each factor's overall p-value: the Wald test that its levels do not differ.
        labels : dict or list, optional
            New names: a dict by term or level (``"sex=f"``), or a list with one for each term.
        digits : int, optional
            The decimals of the ratios; by default two, or more where they are needed.

        Returns
        -------
        pandas.DataFrame
            Text, indexed by `term` and `level`. Warnings of the fit that bear on it are printed
            under it, and are in ``attrs["notes"]``.

        See Also
        --------
        table : The coefficients, as numbers.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ factor(sex)", datasets.load("lung"))
        >>> model.to_table(counts=True, labels={"sex": "Sex", "1": "Male", "2": "Female"})
                    Subjects Events Hazard ratio (95% CI)      p
        term level
        Sex  Male        138    112             reference
             Female       90     53     0.59 (0.42, 0.82)  0.001
        """
        report = self._report(check_flag("counts", counts))
        rows, columns = report.rows, {}
        for k, heading in enumerate([report.unit, "Events"] * counts):
            columns[heading] = [count_text(row.counts[k]) for row in rows]
        columns[report.heading] = [report.scale.text(row, digits) for row in rows]
        columns["p"] = [pvalue_text(row.pvalue) for row in rows]
        if check_flag("overall", overall):
            columns["Overall p"] = [pvalue_text(row.overall) for row in rows]
        index = pd.MultiIndex.from_tuples(report.names(labels), names=["term", "level"])
        return noted(pd.DataFrame(columns, index, dtype=None if rows else object), report.notes)
