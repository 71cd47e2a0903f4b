"""Keys as text for people."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from os.path import commonprefix

_ELLIPSIS = "…"
# What follows the place where two keys part tells more than what they share before it.
_LEAD_COST = 3


def key_text(key: object, width: int | None = None) -> str:
    """One printable line for a key, of at most `width` terminal cells.

    Text stands as it is, unless it is empty, has space at an end or holds something unprintable
    (control, bidi and zero-width characters among them). Then it is quoted and escaped as in
    Python. Markup is left alone: escaping it is the job of whoever knows the medium.
    """
    text = _whole_text(key)
    return text if width is None else _shortened(text, width, [])


def shortened(texts: Sequence[str], width: int) -> list[str]:
    """Each text in at most `width` cells, such that those which differ still differ.

    A long one keeps its start, its end, and the places where it parts from the texts most like it.
    """
    ordered = sorted(set(texts))
    short = {}
    for place, text in enumerate(ordered):
        # In sorted order, the texts with the longest shared start are the two beside it.
        neighbours = [*ordered[max(place - 1, 0) : place], *ordered[place + 1 : place + 2]]
        forks = [len(commonprefix([text, other])) for other in neighbours]  # noqa: RUF071
        short[text] = _shortened(text, width, forks)
    uses, seen = Counter(short.values()), Counter[str]()
    for text, label in short.items():
        if uses[label] > 1:
            seen[label] += 1
            number = f" #{seen[label]}"
            short[text] = _shortened(label, width - len(number), []) + number
    return [short[text] for text in texts]


def text_width(text: str) -> int:
    """The width of printable text on a terminal."""
    if text.isascii():
        return len(text)
    return sum(
        _character_width(character) for character in text if not unicodedata.combining(character)
    )


def _character_width(character: str) -> int:
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def _whole_text(key: object) -> str:
    if isinstance(key, tuple):
        return "(" + ", ".join(map(_part_text, key)) + ")"
    try:
        text = str(key) if not isinstance(key, bytes) else repr(key)
    except ValueError:
        if not isinstance(key, int):
            raise
        text = hex(key)  # Python refuses to write thousands of decimal digits.
    return text if text and text.isprintable() and text == text.strip() else repr(text)


def _part_text(part: object) -> str:
    """Quotes keep ("a, b", "c") apart from ("a", "b, c")."""
    return repr(str(part)) if isinstance(part, str) and "," in part else _whole_text(part)


def _shortened(text: str, width: int, forks: list[int]) -> str:
    """Keep the characters nearest to the ends and to `forks`.

    A combining mark counts as a cell here, which bounds a pile of them.
    """
    if len(text) <= width and sum(map(_character_width, text)) <= width:
        return text
    costs: dict[int, int] = {}
    for anchor in (*forks, 0, len(text) - 1):
        for place in range(max(anchor - width, 0), min(anchor + width, len(text))):
            is_lead = place < anchor < len(text) - 1
            cost = abs(place - anchor) * (_LEAD_COST if is_lead else 1)
            costs[place] = min(cost, costs.get(place, cost))
    kept, used = {-1, len(text)}, 1
    for place in sorted(costs, key=costs.__getitem__):
        # A character splits a gap in two, shortens it or closes it. Each gap costs an ellipsis.
        used += _character_width(text[place]) + 1 - (place - 1 in kept) - (place + 1 in kept)
        if used > width:
            break
        kept.add(place)
    pieces = (
        ("" if place - 1 in kept else _ELLIPSIS) + text[place : place + 1]
        for place in sorted(kept)[1:]
    )
    return "".join(pieces) if width > 0 else ""
