"""The user's text in a picture: never a formula, and in a font that has its characters."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Any

from matplotlib import font_manager

from recsketch._report.keys import shortened, text_width

# matplotlib ships fonts for formulas, and one that has a placeholder for every character.
_UNFIT = ("Last Resort", "LastResort", "STIX", "cm")
_BREAKS = " /,&?"


def lettered(texts: Sequence[str], width: int, lines: int = 1) -> tuple[list[str], dict[str, Any]]:
    """Printable texts as labels of `lines` lines of `width` cells, and the options to draw them.

    A character that no installed font has is escaped, or all such would be drawn as one box.
    """
    room = width * lines
    families = list(font_manager.FontProperties().get_family())
    labels = shortened(texts, room)
    lacking = _add_fonts(families, {c for label in labels for c in label if not c.isascii()})
    if lacking:
        escapes = {ord(character): ascii(character)[1:-1] for character in lacking}
        labels = shortened([label.translate(escapes) for label in labels], room)
    options = {"fontfamily": families, "parse_math": False, "usetex": False}
    return [_broken(label, width) for label in labels], options


def _broken(text: str, width: int) -> str:
    """In two lines if it is too long, parted near the middle and if possible between words."""
    if text_width(text) <= width:
        return text
    middle = len(text) // 2
    places = [at for at in range(middle * 3 // 4, middle * 5 // 4) if text[at - 1] in _BREAKS]
    place = min(places, key=lambda at: abs(at - middle), default=middle)
    return f"{text[:place]}\n{text[place:]}"


def _add_fonts(families: list[str], characters: set[str]) -> set[str]:
    """Extend `families` to draw `characters`, and return those that no font has."""
    for family in families:
        characters = characters - _drawn_by(family, characters)
    if characters:
        # The font with the most of them comes first, so that a word is not set in several.
        found = {family: _drawn_by(family, characters) for family in _installed_families()}
        for family in sorted(found, key=lambda family: -len(found[family])):
            if found[family] & characters:
                families.append(family)
                characters = characters - found[family]
    return characters


def _drawn_by(family: str, characters: set[str]) -> set[str]:
    if not characters:
        return set()
    try:
        font = font_manager.get_font(
            font_manager.findfont(font_manager.FontProperties(family=[family]))
        )
    except (OSError, RuntimeError):
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}


@functools.cache
def _installed_families() -> list[str]:
    """Those with an upright face of normal weight, the sans-serif ones first."""
    manager = font_manager.fontManager
    # matplotlib lists the fonts once and for all, so it does not know of any installed since.
    for path in sorted(set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, NotImplementedError, ValueError):
            manager.addfont(path)
    names = {
        font.name
        for font in manager.ttflist
        if font.style == "normal" and font.weight in (400, "normal")
        if not font.name.startswith(_UNFIT) and "Color" not in font.name
    }
    return sorted(names, key=lambda name: ("Serif" in name, "Mono" in name, name))
