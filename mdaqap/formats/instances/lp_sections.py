"""The sections of an LP file, and the words in them."""

import re
from collections.abc import Callable, Iterable
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

_SECTIONS = {
    "min": r"min(?:imi[sz]e|imum)?",
    "max": r"max(?:imi[sz]e|imum)?",
    # Gurobi puts a level of laziness after that heading.
    "constraints": (
        r"subject[ \t]+to|such[ \t]+that|s\.t\.?|st\.?|user[ \t]+cuts"
        r"|lazy[ \t]+constraints(?:[ \t]+-?\d(?=[ \t]*$|[ \t]+\S+:))?"
    ),
    "unsupported": r"gen(?:eral)?[ \t]*cons(?:traints?)?|semi(?:s|-[a-z]+)?|sos[12]?|pwl(?:obj)?",
    "bounds": r"bounds?",
    "integers": r"generals?|gen|integers?",
    "bits": r"binary|binaries|bin",
    "end": r"end",
}
_HEADINGS = "|".join(f"(?P<{kind}>{words})" for kind, words in _SECTIONS.items())
_HEADING = re.compile(rf"^[ \t]*+(?:{_HEADINGS})(?=[\s:]|$)", re.IGNORECASE | re.MULTILINE)
# Headings that no name can be mistaken for, and so may follow other words on their line.
_WITHIN_A_LINE = re.compile(r"(?i)[ \t](?:subject[ \t]+to|such[ \t]+that)(?=[\s:])")
# What follows a variable or a constraint that is named as a section is.
_AFTER_A_NAME = re.compile(r"\s*([-+*^<>=]|:\s*\S|free\b)", re.IGNORECASE)
# A comment ends with its line, unless it opens with `\*` and the next backslash is that of `*\`.
_COMMENT = re.compile(r"\\\*[^\\]*\*\\|\\.*|^[ \t]*(?:#|//) .*", re.MULTILINE)
_RIGHT_SIDE = re.compile(r"[<>=][ \t]*+[-+]?[ \t]*+[\d.]\S*+[ \t]*+$", re.MULTILINE)
_LABEL = re.compile(r"[ \t]*([^\s:<>=+*^-][^\s:<>=]*)[ \t]*:")
NAME = r"[^\s\d.+\-*^:<>=\[\]/\\](?:[^\s+\-*^:<>=\[\]\\]|\[[^\s\[\]]*\])*+"
_WORD = re.compile(rf"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|{NAME}|[<>]=?|=[<>=]?|->|\S")
_NOT_A_NAME = frozenset("0123456789.+-*^:<>=[]/")
_LISTS = ("integers", "bits")
_MOST_PARTS = 16  # Of a name with hyphens or other operators in it.


class Section(NamedTuple):
    kind: str
    heading: str
    line: int
    text: str

    def count_rows(self) -> int:
        """The lines that end a constraint, which is far quicker than reading them."""
        return sum(1 for _ in _RIGHT_SIDE.finditer(self.text)) * (self.kind == "constraints")

    def words(self, odd_names: set[str]) -> tuple[list[str], list[int]]:
        """Its words, and the line of each."""
        words: list[str] = []
        lines: list[int] = []
        for number, line in enumerate(self.text.split("\n"), self.line):
            own = _split(line, odd_names)
            words += own
            lines += [number] * len(own)
        return words, lines


def sections_of(text: str) -> list[Section]:
    """From the objective's heading, below any title, to `End`."""
    plain = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    is_repeated = cache(partial(_is_repeated, plain))
    headings: list[re.Match[str]] = []
    for found in _HEADING.finditer(plain):
        end = plain.find("\n", found.end())
        rest = plain[found.end() : end if end >= 0 else None]
        if _opens(found, rest, headings, is_repeated):
            if found.lastgroup in ("min", "max"):
                headings.clear()  # A title may start with the same word.
            headings.append(found)
            if found.lastgroup == "end":
                break
    sections, line, counted_to = [], 1, 0
    ends = [*(heading.start() for heading in headings[1:]), len(plain)]
    for found, end in zip(headings, ends, strict=False):
        line, counted_to = line + plain.count("\n", counted_to, found.start()), found.start()
        body = plain[found.end() : end].lstrip(": \t")
        kind = str(found.lastgroup)
        sections.append(Section(kind, found[0].strip(), line, "" if kind == "end" else body))
    return [*_split_objective(sections[0]), *sections[1:]] if sections else []


def declared_odd_names(sections: Iterable[Section]) -> set[str]:
    """Names such as `north-east`, which only their declaration shows to be one name."""
    listed = chain.from_iterable(each.text.split() for each in sections if each.kind in _LISTS)
    return {name for name in listed if is_name(name) and not _WORD.fullmatch(name)}


def is_name(word: str) -> bool:
    return bool(word) and word[0] not in _NOT_A_NAME


def is_keyword(word: str) -> bool:
    return bool(_HEADING.fullmatch(word)) or word.lower() in ("free", "inf", "infinity")


def _opens(
    found: re.Match[str], rest: str, above: list[re.Match[str]], is_repeated: Callable[[str], bool]
) -> bool:
    """Whether a keyword at the start of a line is a heading, and not a variable or a label."""
    word = found[0].strip()
    if found.lastgroup in ("min", "max"):
        return not above or (len(above) == 1 and not _AFTER_A_NAME.match(rest))
    if not above:
        return False
    if not rest.strip() or (found.lastgroup == "constraints" and len(word.split()) > 1):
        return True
    is_in_a_list = above[-1].lastgroup in _LISTS
    if rest.lstrip().startswith(":"):  # A label, unless a label or a list of names follows.
        is_list = found.lastgroup in _LISTS and not re.search(r"[-+<>=]|\s\d", rest)
        return is_list or is_in_a_list or not rest.strip(": \t") or rest.count(":") > 1
    may_be_name = _AFTER_A_NAME.match(rest) or (is_in_a_list and found[0][0].isspace())
    # A variable comes at least twice: where it is used, and where it is declared.
    return not may_be_name or not is_repeated(word)


def _is_repeated(text: str, word: str) -> bool:
    uses = re.finditer(rf"(?<![^\s\d+\-*\[:]){re.escape(word)}(?![^\s+\-*^<>=\]])", text)
    return next(uses, None) is not None and next(uses, None) is not None


def _split_objective(section: Section) -> list[Section]:
    """In two, if the constraints start on its last line."""
    found = _WITHIN_A_LINE.search(section.text)
    if not found:
        return [section]
    objective, rest = section.text[: found.start()], section.text[found.end() :].lstrip(": \t")
    line = section.line + objective.count("\n")
    return [section._replace(text=objective), Section("constraints", found[0].strip(), line, rest)]


def _split(line: str, odd_names: set[str]) -> list[str]:
    label = _LABEL.match(line) if ":" in line else None
    words = [label[1], ":"] if label else []
    rest = line[label.end() :] if label else line
    if not odd_names:
        return words + _WORD.findall(rest)
    for chunk in rest.split():
        words += _joined(_WORD.findall(chunk), odd_names)
    return words


def _joined(parts: list[str], odd_names: set[str]) -> list[str]:
    """With each longest run of parts that spells one of these names as one word."""
    words, start = [], 0
    while start < len(parts):
        ends = range(min(len(parts), start + _MOST_PARTS), start + 1, -1)
        end = next((end for end in ends if "".join(parts[start:end]) in odd_names), start + 1)
        words.append("".join(parts[start:end]))
        start = end
    return words
