"""A printout's lines, tables and numbers, as text for terminals and HTML for notebooks."""

import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from .._types import Ints

_WIDTH = 80
_MOST_ROWS = 60
_FIRST_ROWS, _LAST_ROWS = 20, 10


def rows_to_show(count: int) -> Ints:
    """All rows of a short table; the first and the last of a long one."""
    if count <= _MOST_ROWS:
        return np.arange(count)
    return np.concatenate([np.arange(_FIRST_ROWS), np.arange(count - _LAST_ROWS, count)])


@dataclass(frozen=True)
class Note:
    """A paragraph, which is wrapped in a terminal. A plain string is a line, which is not."""

    text: str


@dataclass(frozen=True)
class Caution(Note):
    """A warning of the call, which is left out if the page says the same in another place."""

    def is_among(self, texts: Sequence[str]) -> bool:
        # Pages have their own ways to name the group, as in "In sex=1: ...".
        gist = self.text.removeprefix("Warning: ")
        gist = (gist.startswith("In ") and gist.partition(": ")[2]) or gist
        return any(gist in text for text in texts)


@dataclass(frozen=True)
class Table:
    """Formatted cells for `rows_to_show(count)`."""

    columns: Mapping[str, Sequence[str]]
    count: int
    labels: Sequence[str] | None = None
    title: str = ""

    def _rows(self) -> tuple[list[list[str]], str]:
        """The header and rows, each led by its label, and what stands for those left out."""
        cells = zip(*self.columns.values(), strict=True)
        labels = self.labels or [""] * min(self.count, _MOST_ROWS)
        rows = [["", *self.columns], *([a, *b] for a, b in zip(labels, cells, strict=False))]
        hidden = self.count + 1 - len(rows)
        return rows, f"... {hidden:,} more rows ..." if hidden else ""

    def text(self) -> str:
        rows, gap = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            " ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:], strict=True)])
            for label, *cells in rows
        ]
        lines = [line.rstrip() for line in lines]
        if gap:
            lines.insert(_FIRST_ROWS + 1, f" {gap}")
        return "\n".join([" " * 16 + self.title] * bool(self.title) + lines)

    def html(self) -> str:
        rows, gap = self._rows()
        lines = []
        for number, (label, *cells) in enumerate(rows):
            tag = "td" if number else "th"
            lead = f'<th style="text-align:left">{escape(label)}</th>' if self.labels else ""
            rest = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
            lines.append(f"<tr>{lead}{rest}</tr>")
        if gap:
            lines.insert(_FIRST_ROWS + 1, f'<tr><td colspan="{len(rows[0])}">{gap}</td></tr>')
        caption = '<caption style="caption-side:top;text-align:left">{}</caption>'
        return (
            '<table style="text-align:right;margin-left:0">'
            f"{caption.format(escape(self.title)) if self.title else ''}"
            f"<thead>{lines[0]}</thead><tbody>{''.join(lines[1:])}</tbody></table>"
        )


Block = str | Note | Table


class Printable(ABC):
    @abstractmethod
    def _page(self) -> list[Block]: ...

    def _blocks(self) -> list[Block]:
        page = self._page()
        texts = [b for b in page if isinstance(b, str)]
        texts += [b.text for b in page if type(b) is Note]
        return [b for b in page if not (isinstance(b, Caution) and b.is_among(texts))]

    def __repr__(self) -> str:
        return "\n".join(map(_text, self._blocks())).strip("\n")

    def _repr_html_(self) -> str:
        # The classes keep notebooks from reading a label such as "$5-$10" as mathematics.
        body = "".join(_html(block) for block in self._blocks() if block)
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _text(block: Block) -> str:
    if isinstance(block, Note):
        return textwrap.fill(block.text, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return block if isinstance(block, str) else block.text()


def _html(block: Block) -> str:
    if isinstance(block, Table):
        return block.html()
    return f"<p>{escape(block.text if isinstance(block, Note) else block.strip())}</p>"


def format_column(values: Iterable[float], digits: int = 3, missing: str = "NA") -> list[str]:
    """With as many decimals as any value needs to show `digits` significant digits."""
    numbers = [float(value) + 0.0 for value in values]
    finite = [number for number in numbers if math.isfinite(number)]
    decimals = mantissa_decimals = 0
    whole_digits = 1
    for number in finite:
        mantissa, exponent = f"{abs(number):.{digits - 1}e}".split("e")
        needed = max(len(mantissa.rstrip("0")) - 2, 0)
        mantissa_decimals = max(mantissa_decimals, needed)
        decimals = max(decimals, needed - int(exponent))
        whole_digits = max(whole_digits, int(exponent) + 1)
    fixed_width = whole_digits + decimals + (decimals > 0)
    scientific_width = 5 + mantissa_decimals + (mantissa_decimals > 0)
    # R would write a count of 100000 as 1e+05.
    fixed = fixed_width <= scientific_width or (decimals == 0 and whole_digits <= 15)
    pattern = f".{decimals}f" if fixed else f".{mantissa_decimals}e"
    return [
        missing if math.isnan(number) else format(number, pattern).replace("inf", "Inf")
        for number in numbers
    ]


def format_fixed(values: Iterable[float], decimals: int | None = None) -> list[str]:
    """With no powers of ten. By default the largest value has three significant digits."""
    numbers = [float(value) for value in values]
    if decimals is None:
        largest = max((abs(n) for n in numbers if math.isfinite(n) and n), default=1)
        decimals = max(0, 2 - math.floor(math.log10(largest)))
    return ["NA" if math.isnan(number) else f"{number:z.{decimals}f}" for number in numbers]


def format_number(value: float, digits: int = 3) -> str:
    return format_column([value], digits)[0]


def paper_pvalue(value: float) -> str:
    """As journals write it: three decimals, but two from 0.1."""
    if value < 0.001:
        return "<0.001"
    return ">0.99" if value > 0.99 else f"{value:.{3 if value < 0.0995 else 2}f}"


def format_pvalue(value: float, digits: int = 1) -> str:
    return "<2e-16" if value < 2.2e-16 else format_number(value, digits)
