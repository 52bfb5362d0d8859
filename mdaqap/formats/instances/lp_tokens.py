"""Reading the labels, bounds and sums in a section of an LP file."""

import math

from mdaqap.errors import InputError
from mdaqap.formats.instances.lp_sections import is_name
from mdaqap.formats.instances.program import Program, bound
from mdaqap.formats.text import is_number
from mdaqap.problems.models import Expression

_RELATIONS = {"<": -1, "<=": -1, "=<": -1, "=": 0, "==": 0, ">": 1, ">=": 1, "=>": 1}
_SIGNS = {"+": 1.0, "-": -1.0}


class Reader:
    """A cursor over one section's words."""

    def __init__(self, words: list[str], lines: list[int], program: Program) -> None:
        self._words, self._lines = [*words, "", "", ""], lines
        self._at, self._program = 0, program

    def peek(self, ahead: int = 0) -> str:
        """Empty at the end."""
        return self._words[self._at + ahead]

    def take(self) -> str:
        self._at += bool(word := self.peek())
        return word

    def takes(self, word: str) -> bool:
        is_next = self.peek().lower() == word
        self._at += is_next
        return is_next

    @property
    def is_on_new_line(self) -> bool:
        return not self.peek() or self._lines[self._at] > self._lines[self._at - 1]

    @property
    def is_at_relation(self) -> bool:
        return self.peek() in _RELATIONS

    def error(self, wanted: str) -> InputError:
        found = f"'{self.peek()[:40]}'" if self.peek() else "the section's end"
        line = self._lines[min(self._at, len(self._lines) - 1)]
        hint = " Write decimals with a point." * self.peek().startswith(",")
        return InputError(f"line {line}: found {found} where {wanted} belongs; correct it.{hint}")

    def label(self) -> str | None:
        if self.peek(1) != ":":
            return None
        self._at += 2
        return self._words[self._at - 2]

    def variable(self) -> int:
        if not is_name(self.peek()) or self.peek().startswith(","):
            raise self.error("a variable")
        return self._program.place(self.take())

    def relation(self) -> int:
        """The sign of the left side less the right."""
        if not self.is_at_relation:
            raise self.error("+, -, <=, >= or =")
        return _RELATIONS[self.take()]

    @property
    def is_at_bound(self) -> bool:
        """Whether a number and a relation come next."""
        signed = self.peek() in _SIGNS
        return _is_value(self.peek(signed)) and self.peek(signed + 1) in _RELATIONS

    def value(self) -> float:
        sign = self._sign()
        if not _is_value(self.peek()):
            raise self.error("a number")
        return bound(sign * float(self.take()))

    def add_sum(self, total: Expression) -> None:
        """Terms, for as long as a sign joins them."""
        is_first = True
        while self.peek() in _SIGNS or (is_first and self._starts_a_term()):
            factor, has_number, is_first = self._sign(), is_number(self.peek()), False
            factor *= self._number() if has_number else 1.0
            if self.takes("["):
                self._add_products(total, factor)
            elif has_number and not (self.takes("*") or self._starts_a_term()):
                total.constant = math.fsum([total.constant, factor])
            else:
                total.places.append(self.variable())
                total.values.append(factor)

    def _starts_a_term(self) -> bool:
        word = self.peek()
        return (is_name(word) or is_number(word) or word == "[") and self.peek(1) != ":"

    def _sign(self) -> float:
        sign = 1.0
        while self.peek() in _SIGNS:
            sign *= _SIGNS[self.take()]
        return sign

    def _number(self) -> float:
        if not is_number(self.peek()) or not float(self.peek()) < 1e100:
            raise self.error("a finite number")
        return float(self.take())

    def _add_products(self, total: Expression, factor: float) -> None:
        products: list[tuple[int, int, float]] = []
        while not self.takes("]"):
            if products and self.peek() not in _SIGNS:
                raise self.error("+, - or ]")
            value = self._sign() * (self._number() if is_number(self.peek()) else 1.0)
            first = second = self.variable()
            if self.takes("*"):
                second = self.variable()
            elif not (self.takes("^") and self.takes("2")):
                raise self.error("'* variable' or '^ 2'")
            products.append((first, second, value))
        if self.takes("/"):
            if not is_number(self.peek()) or float(self.peek()) != 2:
                raise self.error("2")
            factor /= self._number()
        total.products += [(i, j, factor * value) for i, j, value in products if value]


def _is_value(word: str) -> bool:
    return is_number(word) or word.lower() in ("inf", "infinity")
