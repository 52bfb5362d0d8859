"""Telling a comment in a CSV file from a row whose first cell starts with `#`."""

import re

_LINES_SAMPLED = 2000
_QUOTED = re.compile(r'"[^"]*"')


def find_separator(text: str) -> str:
    """The mark that most lines have outside quotes, or else a space."""
    lines = _sample(text)
    common = (mark for mark in "\t;|," if 2 * sum(mark in line for line in lines) > len(lines))
    return next(common, " ")


def without_comments(text: str, separator: str) -> str:
    """With each comment line emptied. A line as wide as the table's rows is a row."""
    if "#" not in text:
        return text
    plain = _sample(text)
    widths = {_width(line, separator) for line in plain if separator in line.strip()}
    is_spaced = any(f"{separator} " in line for line in plain)

    def is_comment(line: str, is_above: bool) -> bool:
        width = _width(line, separator)
        if re.match(r"#\w*[,;\t]", line):  # A label such as #12.
            return False
        if not line.startswith("# "):  # Rows may stop short of an optional last column.
            return width < 2 or (width not in widths and width + 1 not in widths)
        is_prose = f"{separator} " in line and not is_spaced
        is_heading = is_above and not re.search(rf"{re.escape(separator)}\s*[-+]?\d", line)
        return width not in widths or separator == " " or is_prose or is_heading

    lines, is_above = text.split("\n"), True
    for index, line in enumerate(lines):
        if _has_hash(line) and is_comment(line.strip(" "), is_above):
            lines[index] = ""
        elif line.strip():
            is_above = False
    return "\n".join(lines)


def _has_hash(line: str) -> bool:
    return line.lstrip(" \t").startswith("#")


def _sample(text: str) -> list[str]:
    """The first lines that are surely no comments, without what is in quotes."""
    lines = [line for line in text.split("\n", _LINES_SAMPLED)[:_LINES_SAMPLED] if line.strip()]
    return [_QUOTED.sub("_", line) for line in [x for x in lines if not _has_hash(x)] or lines]


def _width(line: str, separator: str) -> int:
    return len(_QUOTED.sub("_", line).split(separator.strip(" ") or None))
