"""Embedding a TrueType font in many PDFs quickly.

Matplotlib cuts the font down to each figure's letters, and parsing the whole font for that takes as
long as drawing the figure. So figures are given a font that has already been cut down once.
"""

import hashlib
import logging
import string
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from fontTools import subset
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text

_USUAL = frozenset(string.ascii_letters + string.digits + string.punctuation + " −×⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def use_small_font(figure: Figure) -> None:
    """Text that needs a second font, or has markup, is left as it is."""
    texts = {text for text in figure.findobj(Text) if not text.get_usetex()}
    letters = _USUAL.union(*(text.get_text() for text in texts)) - {"\n"}
    replacements = {}
    for properties in {text.get_fontproperties() for text in texts}:
        replacements[properties] = (
            properties.copy()
        )  # The original is a key in Matplotlib's caches.
        if small := _cut_down(findfont(properties), letters):
            replacements[properties].set_file(small)
    for text in texts:
        text.set_fontproperties(replacements[text.get_fontproperties()])


@cache
def _cut_down(path: str, letters: frozenset[str]) -> Path | None:
    if not path.endswith(".ttf") or not all(get_font(path).get_char_index(ord(c)) for c in letters):
        return None
    logging.getLogger("fontTools.subset").setLevel(logging.ERROR)  # It names each table it drops.
    options = subset.Options(
        layout_features=["kern"], glyph_names=True, name_IDs=["*"], notdef_outline=True
    )
    options.drop_tables += ["GSUB", "MATH"]
    subsetter, text = subset.Subsetter(options), "".join(sorted(letters))
    subsetter.populate(text=text)
    small = Path(_folder().name, f"{hashlib.sha256(f'{path}{text}'.encode()).hexdigest()}.ttf")
    with subset.load_font(path, options) as font:
        subsetter.subset(font)
        font.save(small)
    return small


@cache
def _folder() -> TemporaryDirectory[str]:
    """It is removed when the process ends."""
    return TemporaryDirectory()
