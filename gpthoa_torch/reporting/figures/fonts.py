"""Fonts for users' own words, which may be in any script."""

import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from gpthoa_torch.reporting.figures import mpl


@cache
def _signs_in(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, mpl.get_font(path).get_charmap()))
    except (OSError, RuntimeError):  # Such as a font of bitmaps.
        return frozenset()


@cache
def _installed() -> dict[str, str]:
    """The file of each family of fonts. Matplotlib's own list may be older than some of them."""
    manager = mpl.fontManager
    for path in set(mpl.findSystemFonts()) - {each.fname for each in manager.ttflist}:
        with suppress(OSError, RuntimeError, NotImplementedError):
            manager.addfont(path)
    fonts = sorted(manager.ttflist, key=lambda each: ("Sans" not in each.name, each.name))
    return {
        each.name: each.fname
        for each in fonts
        if "Last Resort" not in each.name and each.weight in (400, "normal")
    }


def _search(texts: Iterable[str]) -> tuple[list[str], set[str]]:
    """The families that draw some texts between them, and the signs that no font has."""
    families, lacking = (
        [*mpl.rcParams["font.family"]],
        {sign for text in texts for sign in text if not sign.isascii() and sign.isprintable()},
    )
    if lacking and (
        lacking := lacking - _signs_in(mpl.findfont(mpl.FontProperties(family=families)))
    ):
        for name, path in _installed().items():
            if lacking and lacking & _signs_in(path):
                families.append(name)
                lacking -= _signs_in(path)
    return families, lacking


def families_for(texts: Iterable[str]) -> list[str]:
    """The style's font, and after it any others that these texts need."""
    return _search(texts)[0]


def font_warning(texts: Iterable[str]) -> str | None:
    """A line on the font that is missing for some of these texts, if any is."""
    texts = [text for text in texts if not text.isascii()]
    if not (texts and (lacking := sorted(_search(texts)[1]))):
        return None
    script = unicodedata.name(lacking[0], "these").split()[0]
    is_cjk = script in ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "FULLWIDTH")
    return (
        f"warning: no installed font has the signs {' '.join(lacking[:8])}, so figures and "
        "plan.pdf show boxes for them; install one such as "
        f"Noto Sans {'CJK' if is_cjk else script.title()}"
    )
