"""What a saved model would say of single subjects: labels in its warnings, and small groups.

These look over the fields of docs/methods/model-file.md, just before they are written.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from .._errors import Naming, listed, warn
from .._formula.column import value_name

# More labels than this, besides the fitted categories and strata, may well be identifiers.
_FEW_LABELS = 10
# Text as a message quotes it, cut short or whole. After "=" it is an option's value.
_QUOTED = re.compile(r"""(?<![\w=])(['"])(?:(?:(?!\1).){56}\.\.\.|((?:\\.|(?!\1)[^\\])*)\1)""")


def without_labels(messages: Iterable[str], call: str, document: dict[str, Any]) -> list[str]:
    """The warnings, quoting only what the call or the other fields say anyway."""
    if not (messages := list(messages)):
        return []
    known = set(_texts(document))

    def masked(found: re.Match[str]) -> str:
        text = found[2]
        if text is not None and (
            text in known or re.search(rf"(?<!\w){re.escape(text)}(?!\w)", call)
        ):
            return found[0]
        return "'...'"

    anonymous = (own.anonymous if isinstance(own, Naming) else own for own in messages)
    return [re.sub(r"('\.\.\.', )+", "", _QUOTED.sub(masked, own)) for own in anonymous]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def question_labels(document: dict[str, Any]) -> None:
    """Warn of labels that the file holds only so that new rows can be checked against them."""
    spec, outcome = document["specification"], document["outcome"] or {}
    reader = (document.get("response") or {}).get("specification", {})
    named = [*spec["observed_levels"], *spec["strata"]]
    shown = {value_name(level) for own in named for level in own["levels"]}
    parts, keys = (spec, reader, outcome), ("columns", "constants", "learned")
    counts: dict[str, int] = {}
    for own in (own for part in parts for key in keys for own in part.get(key, ())):
        count = sum(value_name(level) not in shown for level in own.get("levels", ()))
        if count > _FEW_LABELS:
            counts[own.get("name") or own["expression"]] = count
    if counts:
        warn(
            f"The file lists {max(counts.values()):,} values of {listed(counts, 5)} that are not "
            "among the model's fitted categories or strata, and may be from rows that were left "
            "out. If they identify anyone, compute the term as a column, drop unused rows and "
            "categories from the data, and fit again."
        )


def question_small_groups(document: dict[str, Any], least: int) -> None:
    """Warn of groups with estimates of their own, which no pooling of the baseline can hide."""
    if "data" not in document:
        return
    cells = (cell for own in document["data"]["equations"] for cell in own["cells"])
    small = [name for cell in cells if 0 < cell["size"] < least for name in cell["variables"]]
    for coding in document["specification"]["codings"]:
        if coding["type"] == "frailty":
            groups = len(coding["effects"] if "effects" in coding else coding["levels"])
            small += [coding["variable"]] * (groups * least > document["data"]["observations"])
    if small:
        warn(
            f"Some groups of {listed(dict.fromkeys(small), 5)} have fewer than {least} subjects, "
            "and min_events does not hide their counts or estimates. Merge those groups before "
            "you share the file."
        )
