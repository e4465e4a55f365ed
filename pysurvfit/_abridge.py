"""Lists and labels that stay short, however many or long their parts are."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, takewhile

_DOTS = "\N{HORIZONTAL ELLIPSIS}"


def abridged(names: Iterable[str], joint: str = ", ", width: int = 50) -> str:
    """As many of the names as fit in the width, and a count of the others; or all of a few."""
    items = list(names)
    if len(whole := joint.join(items)) <= width + len(" and 10 more") or len(items) <= 3:
        return whole
    ends = accumulate(len(item) + len(joint) for item in items[:-1])
    count = max(1, sum(end <= width for end in ends))
    return f"{joint.join(items[:count])} and {len(items) - count:,} more"


def shorten_apart(labels: Sequence[str], longest: int) -> list[str]:
    """Labels that differ still do: they lose what they all share, and only then their middles."""
    if max(map(len, labels), default=0) <= longest:
        return list(labels)
    if len(set(labels)) > 1:
        labels = _without_shared_start(labels, longest // 3)
        labels = [s[::-1] for s in _without_shared_start([s[::-1] for s in labels], 0)]
    while len(set(short := [_without_middle(s, longest) for s in labels])) < len(set(labels)):
        longest += 8
    return short


def _without_shared_start(labels: Sequence[str], context: int) -> Sequence[str]:
    """It keeps some `context`, and cuts between words if there are any."""
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*labels, strict=False))
    shared = "".join(letters[0] for letters in alike)
    shared = shared[: max(0, len(shared) - context)]
    cut = max(map(shared.rfind, " _")) + 1 or len(shared)
    return [_DOTS + label[cut:] for label in labels] if cut > 3 else labels


def _without_middle(label: str, longest: int) -> str:
    half = longest // 2
    return label if len(label) <= longest else f"{label[: half - 1]}{_DOTS}{label[-half:]}"
