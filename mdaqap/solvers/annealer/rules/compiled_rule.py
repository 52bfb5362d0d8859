"""A user's compiled rule as a run holds it: trying it before the run, and reporting its failure."""

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from mdaqap._system.workers import POLL_SECONDS, in_background
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer.rules import calls
from mdaqap.solvers.annealer.rules.compiling import compile_rule, explained
from mdaqap.solvers.annealer.rules.users import Rule, RuleError, read_only
from mdaqap.solvers.user_code.loading import failure_words
from mdaqap.solvers.user_code.references import draws
from mdaqap.solvers.user_code.seeding import Generators, short_seed

T = TypeVar("T")

LEAST_TEMPERATURE, MOST_TEMPERATURE = 1e-300, 1e300
_LONGEST_CALL = 10.0  # Seconds, after which a rule that is being tried is taken never to return.
# Acceptance is tried on lines through random points, with one change rising along each.
_LINES, _POINTS_A_LINE, _DECADES = 24, 48, 8
ROUND_OFF = 1e-9
"""The share by which two of a rule's values may differ, and count as one."""
_CANCELLED = 1e-12  # The same for a difference of two terms, as a share of those.
MEMBERS_TRIED = 40


class _OverflowError(RuleError):
    pass


class CompiledRule:
    def __init__(
        self, rule: Rule, objectives: int, options: Mapping[str, Any], stop: Array
    ) -> None:
        """`stop` is raised if the rule fails in a kernel."""
        self.is_probability = rule.is_probability
        self._rule, self._objectives, self._options = rule, objectives, rule.options(options)
        self._members, self._answers = np.zeros((0, objectives)), 0
        values = list(self._options.values())
        self.call = calls.new_call(0, len(values), stop)
        self.call.arguments[calls.OPTIONS :] = [v if isinstance(v, Real) else 0 for v in values]
        try:
            self._function = compile_rule(rule, objectives, values)
        except RuleError:
            raise
        except Exception as error:
            # Python says more plainly than numba does what is wrong with a plain slip.
            self.patiently(
                lambda: self._in_python(np.ones(calls.OPTIONS), np.ones((1, objectives)))
            )
            raise explained(rule, error) from None
        self.call = self.call._replace(address=self._function.address)
        self._draws = draws(rule.function)

    def reseed(self, seed: int) -> None:
        self.call.has_failed[0] = self.call.stop[0] = 0
        if self._rule.kind == "archive":
            self.call.arguments[calls.SEED] = short_seed(seed)

    def raise_if_failed(self, members: Floats | None = None) -> None:
        """After a kernel has ended. `members` are the archive's energies."""
        if self.call.has_failed[0]:
            self._members = self._members if members is None else members
            raise self._failure(self.call.fault[:-1], self.call.fault[-1])

    def note_progress(self) -> None:
        """Tell `patiently` that the rule has answered."""
        self._answers += 1

    def patiently(self, work: Callable[[], T]) -> T:
        """Compiled code cannot be interrupted, so it is tried on a thread that can be left."""
        trying, answers, since = in_background(work), self._answers, time.monotonic()
        while wait([trying], POLL_SECONDS).not_done:
            if self._answers != answers:
                answers, since = self._answers, time.monotonic()
            if time.monotonic() - since > _LONGEST_CALL:
                raise self._rule.error(
                    f"had not returned after {_LONGEST_CALL:g} s. Look for a loop that never ends."
                )
        return trying.result()

    def try_acceptance(self, largest: float, temperatures: tuple[float, float]) -> bool:
        """On changes of up to `largest`, of both signs and many sizes. True if a barrier dips."""
        rng, arguments, dips = np.random.default_rng(0), self.call.arguments, False

        def some(count: int, centre: float, decades: float) -> Floats:
            sizes = centre * 10 ** rng.uniform(-decades / 2, decades / 2, count)
            return np.asarray(sizes * rng.choice([-1, 1, 1], count))

        middle = largest / 10 ** (_DECADES / 2)
        for line in range(_LINES):
            size, rising = abs(some(1, middle, _DECADES - 2)[0]), line % self._objectives
            arguments[: self._objectives] = some(self._objectives, size, 1)
            arguments[calls.TEMPERATURE] = temperatures[line % 3 > 0]
            near = some(_POINTS_A_LINE // 2, size, 2)
            far = some(_POINTS_A_LINE // 2, middle, _DECADES)
            earlier = -math.inf
            for change in np.sort(np.r_[near, far, 0.0]).tolist():
                arguments[rising] = change
                if self.is_probability:
                    self._ask(0.0, calls.MOST_PROBABILITY)
                    continue
                barrier = self._ask(-math.inf, math.inf)
                dips |= barrier < earlier and not math.isclose(barrier, earlier, rel_tol=ROUND_OFF)
                earlier = barrier
        return dips

    def compare_with_python(self, members: Floats | None = None) -> None:
        """On the arguments of its latest call. `members` are the archive's energies."""
        if self._draws:  # The two do not turn a seed into the same numbers.
            return
        arguments, self._members = (
            self.call.arguments,
            self._members if members is None else members,
        )
        arguments[calls.COUNT] = 1  # Of iterations, for a cooling rule.
        compiled = self._ask(-math.inf, math.inf)
        try:
            meant = float(self._in_python(arguments, self._members))
        except _OverflowError:  # As from `math.exp`, where the compiled rule goes on with inf.
            return
        size = np.abs(arguments[: self._objectives]).max()
        is_barrier = self._rule.kind == "acceptance" and not self.is_probability
        slack = _CANCELLED * (size if is_barrier else self.is_probability)
        if not math.isclose(compiled, meant, rel_tol=ROUND_OFF, abs_tol=slack):
            raise self._mismatch(arguments, meant, f"{compiled:.6g}")

    def try_archive(self, size: int, scale: float) -> None:
        rng, arguments = np.random.default_rng(0), self.call.arguments
        self._members, count = np.zeros((min(size, MEMBERS_TRIED), self._objectives)), 0
        self.reseed(0)
        for candidate in scale * rng.uniform(1, 2, (MEMBERS_TRIED, self._objectives)):
            arguments[: self._objectives] = candidate
            arguments[calls.MEMBERS], arguments[calls.IS_FULL] = count, count == size
            slot = int(self._ask(-1, count))
            if 0 <= slot < len(self._members):
                self._members[slot], count = candidate, max(count, slot + 1)

    def temperatures(self, first: int, count: int) -> tuple[float, float]:
        """The lowest and the highest of some iterations. The schedule is in the arguments."""
        arguments = self.call.arguments
        arguments[calls.ITERATION], arguments[calls.COUNT] = first, count
        highest = self._ask(LEAST_TEMPERATURE, MOST_TEMPERATURE)
        return float(arguments[calls.LOWEST]), highest

    def _ask(self, least: float, most: float) -> float:
        pointers = self.call.arguments.ctypes, self._members.ctypes
        kind = self._function.ctypes.argtypes[0]
        value = float(self._function.ctypes(*(own.data_as(kind) for own in pointers)))
        self.note_progress()
        if not least <= value <= most:
            raise self._failure(self.call.arguments, value)
        return value

    def _failure(self, arguments: Floats, value: float) -> RuleError:
        kind = self._rule.kind
        if math.isnan(value):  # It may have raised, which only Python can say more of.
            returned = self._in_python(arguments, self._members)
            if isinstance(returned, Real) and not math.isnan(returned):
                if kind == "archive" and returned % 1:
                    value = float(returned)
                elif not self._draws:
                    return self._mismatch(arguments, float(returned), "nothing")
        if kind == "cooling":
            wanted = "a positive temperature"
        elif kind == "archive":
            count = int(arguments[calls.MEMBERS])
            wanted = f"a member's index, {count} to add the candidate, or -1 to turn it away"
        elif self.is_probability:
            wanted = "a probability from 0 to 1; min(1.0, ...) may be what it lacks"
        else:
            wanted = (
                "a barrier, which may be inf but not NaN. To give a probability instead, take "
                "(changes, temperature)"
            )
        shown = "NaN, or raised," if math.isnan(value) else f"{value:.6g}"
        given = self._described(arguments)
        return self._rule.error(f"returned {shown} for {given}. It must return {wanted}.")

    def _mismatch(self, arguments: Floats, meant: float, compiled: str) -> RuleError:
        return self._rule.error(
            f"gives {meant:.6g} for {self._described(arguments)}, but {compiled} once it is "
            "compiled. There a whole number has only 64 bits, so work in floats: write 2.0 for 2."
        )

    def _described(self, arguments: Floats) -> str:
        if self._rule.kind == "cooling":
            return f"iteration {arguments[calls.ITERATION]:,.0f}"
        if self._rule.kind == "archive":
            return f"an archive of {arguments[calls.MEMBERS]:,.0f}"
        changes = f"the changes {_listed(arguments[: self._objectives])}"
        temperature = f" at the temperature {arguments[calls.TEMPERATURE]:.6g}"
        return changes + temperature * self.is_probability

    def _in_python(self, arguments: Floats, members: Floats) -> Any:
        """Call the rule as it was written, with the arguments that the C function would unpack."""
        vector = read_only(arguments[: self._objectives])
        given: tuple[Any, ...] = (vector,)
        if self.is_probability:
            given = vector, float(arguments[calls.TEMPERATURE])
        elif self._rule.kind == "archive":
            present = read_only(members[: int(arguments[calls.MEMBERS])])
            given = present, vector, bool(arguments[calls.IS_FULL])
        elif self._rule.kind == "cooling":
            iteration, iterations, *ends = arguments[calls.ITERATION : calls.FINAL + 1].tolist()
            given = int(iteration), int(iterations), *ends
        function = self._rule.function
        with Generators(0).in_use(), self._rule.running(), np.errstate(all="ignore"):
            try:
                return function(*given, **self._options)
            except OverflowError as error:
                words = failure_words(error)
        raise _OverflowError(self._rule.error(f"raised {words}; correct it."))


def _listed(values: Floats) -> str:
    return f"[{', '.join(f'{value:.6g}' for value in values)}]"
