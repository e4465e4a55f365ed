"""A parser for R's expressions, with R's precedence."""

import math
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal, NoReturn

from .._errors import InputError, shown

MAX_LENGTH = 20_000
MAX_DEPTH = 150

Constant = float | bool | str | None

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?
    | (?P<name>(?:(?:survival|splines|stats)::)?(?:[^\W\d]|\.)[\w.]*)
    | `(?P<quoted>[^`]+)`
    | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | (?P<symbol>%in%|%/%|%%|\*\*|==|!=|<=|>=|&&|\|\||[-+*/^:<>!&|~(),=$\[\]])
    | (?P<end>\Z))""",
    re.VERBOSE,
)
_PLAIN_NAME = re.compile(r"(?:[^\W\d]|\.)[\w.]*")
_ESCAPE = re.compile(
    r"\\([0-7]{1,3}|x[\da-fA-F]{1,2}|u[\da-fA-F]{1,4}|U[\da-fA-F]{1,8}|[uU]\{[\da-fA-F]{1,8}\}|.)"
)
_ESCAPES = dict(zip("abfnrtv\\\"'` ", "\a\b\f\n\r\t\v\\\"'` ", strict=True))
_WRITTEN = str.maketrans({_ESCAPES[letter]: f"\\{letter}" for letter in 'abfnrtv\\"'})
_SYNONYMS = {"**": "^", "&&": "&", "||": "|", "and": "&", "or": "|", "not": "!", "in": "%in%"}
_CONSTANTS: dict[str, Constant] = {
    "TRUE": True,
    "FALSE": False,
    "NULL": None,
    "NA": math.nan,
    "Inf": math.inf,
    "True": True,
    "False": False,
    "None": None,
}
_PREFIX = {"!": 4, "-": 10, "+": 10}
_COMPARISON = 5
_INFIX = {
    "~": 1,
    "|": 2,
    "&": 3,
    "+": 6,
    "-": 6,
    "*": 7,
    "/": 7,
    ":": 9,
    "^": 11,
    **dict.fromkeys(["==", "!=", "<", "<=", ">", ">="], _COMPARISON),
    **dict.fromkeys(["%in%", "%%", "%/%"], 8),
}
_CONTRAST = re.compile(r'"?contr\..*|(?i:treatment|SAS|sum|helmert|poly|diff)')
_CONTRAST_ARGUMENTS = {"contrasts": "contr"} | {key: key for key in ("contr", "how.many", "base")}
_UNSPACED = ("^", ":", "/", "%%", "%/%")


@dataclass(frozen=True)
class Node:
    """A name, a constant or a call. Operators are calls, and equal text means an equal node."""

    text: str
    kind: Literal["name", "constant", "call"] = field(compare=False)
    name: str = field(default="", compare=False)
    value: Constant = field(default=None, compare=False)
    args: tuple[Node, ...] = field(default=(), compare=False)
    keywords: tuple[tuple[str, Node], ...] = field(default=(), compare=False)
    depth: int = field(default=1, compare=False)
    #: The arguments of C() that choose its contrasts. They name no data, so are not children.
    contrasts: tuple[tuple[str, Node], ...] = field(default=(), compare=False)

    def __hash__(self) -> int:
        return hash(self.text)

    @property
    def label(self) -> str:
        return self.name if self.kind == "name" else self.text

    @property
    def children(self) -> tuple[Node, ...]:
        return (*self.args, *(node for _, node in self.keywords))

    def calls(self, *names: str) -> bool:
        return self.kind == "call" and self.name in names

    def walk(self) -> Iterator[Node]:
        """This node, and all within it."""
        yield self
        for child in self.children:
            yield from child.walk()

    def names(self) -> Iterator[str]:
        return (node.name for node in self.walk() if node.kind == "name")


def name_node(name: str) -> Node:
    plain = _PLAIN_NAME.fullmatch(name) and name not in _CONSTANTS and name != "."
    return Node(name if plain else f"`{name}`", "name", name)


@lru_cache(maxsize=512)
def parse(source: str) -> Node:
    if len(source) > MAX_LENGTH:
        raise InputError(
            f"The formula has {len(source):,} characters, and the limit is {MAX_LENGTH:,}. "
            "Compute long expressions as columns first."
        )
    parser = _Parser(source)
    node = parser.expression(0)
    parser.expect("")
    return node


class _Parser:
    def __init__(self, source: str) -> None:
        self.source = source
        self.tokens: list[tuple[str, str, int]] = []
        self.place = 0
        self.nesting = 0
        position = 0
        while not self.tokens or self.tokens[-1][0] != "end":
            match = _TOKEN.match(source, position)
            if match is None or match.lastgroup is None:
                position = len(source) - len(source[position:].lstrip())
                self.fail(f"{source[position]!r} is not understood or not closed", position)
            kind = match.lastgroup
            text = match[kind]
            if kind in ("name", "symbol") and text in _SYNONYMS:
                self.tokens.append(("symbol", _SYNONYMS[text], match.start(kind)))
            else:
                self.tokens.append((kind, text, match.start(kind)))
            position = match.end()

    def fail(self, cause: str, position: int | None = None) -> NoReturn:
        position = self.tokens[self.place][2] if position is None else position
        raise InputError(
            f"Cannot read {shown(self.source, 200)} at character {position + 1}: {cause}. "
            "Write it as in R, with backticks around unusual column names: `my column`."
        )

    def symbol(self, ahead: int = 0) -> str | None:
        kind, text, _ = self.tokens[min(self.place + ahead, len(self.tokens) - 1)]
        return text if kind in ("symbol", "end") else None

    def accept(self, symbol: str) -> bool:
        found = self.symbol() == symbol
        self.place += found
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            found = self.tokens[self.place][1]
            if found == "=":
                self.fail("'=' names an argument; compare with '=='")
            self.fail(f"{found!r} is unexpected" if found else f"{symbol!r} is missing")

    def call(
        self, text: str, name: str, *args: Node, keywords: tuple[tuple[str, Node], ...] = ()
    ) -> Node:
        depth = 1 + max((node.depth for node in (*args, *dict(keywords).values())), default=0)
        self.check_depth(depth)
        return Node(text, "call", name, args=args, keywords=keywords, depth=depth)

    def check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(
                f"The formula has more than {MAX_DEPTH} terms in a row or levels of nesting, which "
                "is the limit. Compute some as columns first, or write '~ .' for all columns."
            )

    def expression(self, weakest: int) -> Node:
        self.nesting += 1
        self.check_depth(self.nesting)
        left = self.operand()
        while (strength := _INFIX.get(operator := self.symbol() or "", 0)) > weakest:
            self.place += 1
            right = self.expression(strength - (operator == "^"))
            if strength == _COMPARISON == _INFIX.get(self.symbol() or ""):
                self.fail("comparisons cannot be chained; join them with '&'")
            space = "" if operator in _UNSPACED else " "
            text = f"{left.text}{space}{operator}{space}{right.text}"
            left = self.call(text, operator, left, right)
        self.nesting -= 1
        return left

    def operand(self) -> Node:
        operator = self.symbol()
        if operator in _PREFIX:
            self.place += 1
            inner = self.expression(_PREFIX[operator])
            return self.call(operator + inner.text, operator, inner)
        node = self.atom()
        while self.symbol() in ("$", "["):
            bracket = self.accept("[")
            self.place += not bracket
            key = self.atom()
            column = key.value if bracket else key.name if key.kind == "name" else None
            if not isinstance(column, str):
                self.fail("a column's name must follow, as in frame$name or frame['name']")
            if bracket:
                self.expect("]")
            key = name_node(column)
            node = self.call(f"{node.text}${key.text}", "$", node, _constant(column))
        return node

    def atom(self) -> Node:
        if self.accept("("):
            inner = self.expression(0)
            self.expect(")")
            return self.call(f"({inner.text})", "(", inner)
        if self.accept("["):
            return self.arguments("c", "]")
        kind, text, _ = self.tokens[self.place]
        if kind in ("symbol", "end"):
            self.fail(f"{text!r} is unexpected" if text else "a name or a value is missing")
        self.place += 1
        if kind == "number":
            return _constant(float(text))
        if kind == "string":
            return _constant(_ESCAPE.sub(self.unescape, text[1:-1]))
        if kind == "quoted":
            return name_node(text)
        if text in _CONSTANTS:
            return Node(text, "constant", value=_CONSTANTS[text])
        text = text.removeprefix("survival::")
        if self.accept("("):
            return self.arguments(text, ")")
        return Node(text, "name", text.rpartition("::")[2])

    def unescape(self, match: re.Match[str]) -> str:
        escape = match[1]
        if escape in _ESCAPES:
            return _ESCAPES[escape]
        point = 0
        if escape[0] in "01234567":
            point = int(escape, 8)
        elif len(escape) > 1:
            point = int(escape[1:].strip("{}"), 16)
        if not 0 < point <= sys.maxunicode:
            position = self.tokens[self.place - 1][2] + 1 + match.start()
            self.fail(f"\\{escape} is not an escape; for a backslash, write two", position)
        return chr(point)

    def arguments(self, function: str, closer: str) -> Node:
        args: list[Node] = []
        keywords: dict[str, Node] = {}
        parts: list[str] = []
        while not self.accept(closer):
            if self.symbol() == "":
                self.expect(closer)
            if parts:
                self.expect(",")
            kind, key, _ = self.tokens[self.place]
            if kind == "name" and self.symbol(1) == "=":
                if key in keywords:
                    self.fail(f"the argument {key!r} is given twice")
                self.place += 2
                keywords[key] = self.expression(1)
                parts.append(f"{key} = {keywords[key].text}")
            else:
                args.append(self.expression(1))
                parts.append(args[-1].text)
        if function == "Q" and len(args) == 1 and isinstance(args[0].value, str):
            return name_node(args[0].value)
        text = f"{function}({', '.join(parts)})"
        # The package stays in the text, by which R names a coefficient.
        node = self.call(
            text, function.rpartition("::")[2], *args, keywords=tuple(keywords.items())
        )
        return _with_contrasts(node) if node.calls("C") else node


def _with_contrasts(call: Node) -> Node:
    """C(x, contr.sum) is as.factor(x), coded another way. C(x, c(...)) gives levels instead."""
    args, keywords = call.args, dict(call.keywords)
    found = {
        ours: keywords.pop(key) for key, ours in _CONTRAST_ARGUMENTS.items() if key in keywords
    }
    if len(args) > 1 and _CONTRAST.fullmatch(args[1].name or args[1].text):
        found |= zip(("contr", "how.many"), args[1:3], strict=False)
        args = args[:1] + args[3:]
    if not found:
        return call
    name = "C" if keywords or len(args) > 1 else "as.factor"
    parts = tuple(keywords.items()), tuple(found.items())
    return replace(call, name=name, args=args, keywords=parts[0], contrasts=parts[1])


def _constant(value: float | str) -> Node:
    if isinstance(value, str):
        return Node(f'"{value.translate(_WRITTEN)}"', "constant", value=value)
    return Node(repr(value).removesuffix(".0"), "constant", value=value)
