"""Tables in LaTeX, for plain pdfLaTeX with the packages booktabs and graphicx."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator
from itertools import chain

from mdaqap.report.tables import Cell, Table

# In points, at \footnotesize. A table as wide as _PAGE is shrunk by a tenth on a two-column page.
_CHARACTER, _PADDING, _COLUMN, _PAGE = 4.3, 6, 240, 540
_LONGEST_SIDE_LINE, _SHORTEST_HEAD_LINE = 64, 10  # Characters, past which a label is wrapped.
_MOST_LINES = 52  # Of one float, with room on the page for its caption.

_SIGNS = {character: rf"\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
    "`": r"\`{}",
    '"': "''",
    "“": "``",
    "”": "''",
    "‘": "`",  # noqa: RUF001
    "’": "'",  # noqa: RUF001
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "…": r"\dots{}",
    "°": r"$^\circ$",
    "ß": r"\ss{}",
}
_SIGNS |= {
    letter: rf"\{name}{{}}"
    for letter, name in zip("øØłŁæÆœŒ", ["o", "O", "l", "L", "ae", "AE", "oe", "OE"], strict=True)
}
_MATHS = {"<": "<", ">": ">", "|": "|", "−": "-", "±": r"\pm", "×": r"\times", "·": r"\cdot"} | {
    "≤": r"\leq",
    "≥": r"\geq",
    "≈": r"\approx",
    "≠": r"\neq",
    "∞": r"\infty",
    "→": r"\to",
    "†": r"\dagger",
    "√": r"\surd",
    "∆": r"\Delta",
    "ε": r"\varepsilon",
    "ϵ": r"\epsilon",
    "φ": r"\varphi",
    "ϕ": r"\phi",
    "ς": r"\varsigma",
    "ϑ": r"\vartheta",
    "ο": "o",  # noqa: RUF001
    "µ": r"\mu",
}
# TeX has no command for a Greek capital that looks like a Latin one.
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))  # noqa: RUF001
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def tabular(table: Table) -> str:
    """One `tabular`, for a float of the user's own. Its caption is in a comment."""
    comment = textwrap.wrap(_caption(table), 98, break_long_words=False, break_on_hyphens=False)
    return "".join(f"% {line}\n" for line in comment) + _tabular(table, list(_blocks(table)))


def floats(table: Table) -> str:
    """The table with its caption and label. A long one is continued in further floats."""
    pages: list[list[Table]] = [[]]
    for block in chain.from_iterable(map(_within_a_page, _blocks(table))):
        if pages[-1] and sum(map(_height, [*pages[-1], block])) > _MOST_LINES:
            pages.append([])
        pages[-1].append(block)
    texts = []
    for number, blocks in enumerate(pages):
        kind = "table" if max(map(_width, blocks)) <= _COLUMN else "table*"
        caption = f"{escaped(table.title)}, continued." if number else _caption(table)
        label = f"tab:{table.name.replace('_', '-')}" + (f"-{number + 1}" if number else "")
        texts.append(
            f"\\begin{{{kind}}}[tp]\n\\caption{{{caption}}}\\label{{{label}}}\n"
            "\\centering\\footnotesize\\setlength{\\tabcolsep}{3pt}\\smallskip\n"
            "\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{%\n"
            f"{_tabular(table, blocks).rstrip()}}}\n\\end{{{kind}}}\n"
        )
    return "".join(texts)


def document(tables: list[Table]) -> str:
    start = (
        "\\documentclass{article}\n\\usepackage[margin=1.8cm]{geometry}\n"
        "\\usepackage{booktabs,graphicx}\n\\begin{document}\n"
    )
    return (
        start + "".join(f"{floats(table)}\\clearpage\n" for table in tables) + "\\end{document}\n"
    )


def escaped(text: str) -> str:
    """A character that plain pdfLaTeX has no glyph for is spelt out by its code."""
    spelt = (_spelt(own) or f"U+{ord(own):04X}" for own in unicodedata.normalize("NFC", text))
    # TeX would make a dash of two hyphens, and a displayed formula of two dollar signs.
    return re.sub(r"([-$])(?=\1)", r"\1{}", "".join(spelt))


def can_spell(text: str) -> bool:
    return all(map(_spelt, unicodedata.normalize("NFC", text)))


def _spelt(character: str) -> str | None:
    if character in _SIGNS or character in _LIKE_LATIN:
        return (_SIGNS | _LIKE_LATIN)[character]
    if character in _MATHS:
        return f"${_MATHS[character]}$"
    if character.isascii():
        return character if character.isprintable() else " "
    if greek := re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")
    ):
        name = greek[2].replace("LAMDA", "LAMBDA")
        if "\u0391" <= character <= "\u03c9":
            return f"$\\{name.lower() if greek[1] == 'SMALL' else name.title()}$"
    kind = unicodedata.decomposition(character).partition(" ")[0]
    base, *accents = list(unicodedata.normalize("NFKD", character))
    inner = _spelt(base) if base != character else None
    if inner and kind in ("<super>", "<sub>"):
        return f"\\text{kind[1:-1]}script{{{inner}}}"
    if inner and all(accent in _ACCENTS for accent in accents):
        for accent in accents if base.isascii() else ():
            inner = f"\\{_ACCENTS[accent]}{{{inner}}}"
        return inner
    return None


def _caption(table: Table) -> str:
    return escaped(f"{table.title}. {table.method}")


def _blocks(table: Table) -> Iterator[Table]:
    """Its columns in as few even parts as fit a page's width."""
    count = len(table.header) - 1
    for parts in range(1, count + 1):
        size = -(-count // parts)
        blocks = [
            table._replace(
                header=[table.header[0], *table.header[1 + start : 1 + start + size]],
                rows=[(label, cells[start : start + size]) for label, cells in table.rows],
            )
            for start in range(0, count, size)
        ]
        if max(map(_width, blocks)) <= _PAGE:
            break
    return iter(blocks)


def _within_a_page(block: Table) -> list[Table]:
    size = -(-len(block.rows) // -(-_height(block) // _MOST_LINES))
    return [block._replace(rows=block.rows[i : i + size]) for i in range(0, len(block.rows), size)]


def _cell_lengths(table: Table) -> list[int]:
    columns = zip(*(cells for _, cells in table.rows), strict=True)
    return [max(len(cell.text) + bool(cell.mark) for cell in column) for column in columns]


def _head_lines(table: Table) -> list[list[str]]:
    lengths = (max(length, _SHORTEST_HEAD_LINE) for length in _cell_lengths(table))
    return [_wrapped(*pair) for pair in zip(table.header[1:], lengths, strict=True)]


def _wrapped(text: str, length: int) -> list[str]:
    """Only a very long word is broken, and then at any place."""
    lines = textwrap.wrap(text, length, break_long_words=False) or [""]
    return [part for line in lines for part in textwrap.wrap(line, max(length, 24))] or [""]


def _width(table: Table) -> float:
    side = max(len(line) for label, _ in table.rows for line in _wrapped(label, _LONGEST_SIDE_LINE))
    heads = (max(map(len, lines)) for lines in _head_lines(table))
    lengths = [side, *map(max, heads, _cell_lengths(table))]
    return _CHARACTER * sum(lengths) + _PADDING * len(lengths)


def _height(table: Table) -> int:
    rows = sum(len(_wrapped(label, _LONGEST_SIDE_LINE)) for label, _ in table.rows)
    return rows + max(map(len, _head_lines(table))) + 1


def _tabular(table: Table, blocks: list[Table]) -> str:
    has_marks = any(cell.mark for _, cells in table.rows for cell in cells)
    lines = [rf"\begin{{tabular}}{{l{'r' * max(len(own.header) - 1 for own in blocks)}}}"]
    for number, block in enumerate(blocks):
        heads = [_stacked(own, "r", "b") for own in _head_lines(block)]
        lines += [r"\midrule" if number else r"\toprule", _row([escaped(block.header[0]), *heads])]
        lines.append(r"\midrule")
        for label, cells in block.rows:
            side = _stacked(_wrapped(label, _LONGEST_SIDE_LINE), "l", "t")
            lines.append(_row([side, *(_cell(cell, has_marks) for cell in cells)]))
    return "\n".join([*lines, r"\bottomrule", "\\end{tabular}\n"])


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _stacked(lines: list[str], across: str, down: str) -> str:
    text = r"\\".join(map(escaped, lines))
    return (
        text
        if len(lines) == 1
        else rf"\begin{{tabular}}[{down}]{{@{{}}{across}@{{}}}}{text}\end{{tabular}}"
    )


def _cell(cell: Cell, has_marks: bool) -> str:
    text = escaped(re.sub(r"(?<![\w])-(?=\d)", "−", cell.text))
    text = rf"\textbf{{{text}}}" if cell.is_best else text
    if cell.mark:
        return rf"{text}\makebox[0.8em][l]{{$^{{{_MATHS.get(cell.mark, cell.mark)}}}$}}"
    return rf"{text}\hspace*{{0.8em}}" if has_marks and text else text
