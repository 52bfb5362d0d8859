"""What `mdaqap solve` and `mdaqap choose` print."""

from dataclasses import astuple, dataclass

import numpy as np

from mdaqap.cli.output import print_table
from mdaqap.errors import counted
from mdaqap.formats.fronts.writing import chosen, format_solutions
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Floats
from mdaqap.problems.choosing import compromise, gains
from mdaqap.problems.front import Front, covered, minimised
from mdaqap.solvers.base import Result, Statistics

_LONGEST_SOLUTION_SHOWN = 100
_MOST_OBSTACLES_SHOWN = 20


@dataclass(frozen=True)
class Answer:
    problem: Problem
    result: Result
    reference: Floats | None
    account: list[str]

    @property
    def front(self) -> Front:
        return Front(self.result.costs, self.result.solutions)

    @property
    def compromise(self) -> int | None:
        costs = self.result.costs
        return compromise(costs, self.problem.maximise) if len(costs) else None

    def show(self) -> None:
        problem, result = self.problem, self.result
        size, ending = counted(len(result.costs), "point"), ""
        grid = f" on a grid of {result._grid}" if result._grid else ""
        if result.exact or result._is_exact_on_grid:
            ending = f", proved exact{grid}"
        elif grid or result.interrupted:
            ending = (f",{grid}" if grid else "") + (
                ", then interrupted" if result.interrupted else ""
            )
        print(f"{problem.name}: {size} in {result.seconds:.2f} s{ending}\n")
        if len(result.costs) == 0:
            return
        points = minimised(result.costs, problem.maximise)
        picks = {
            f"best {name}": int(points[:, k].argmin())
            for k, name in enumerate(problem.objective_names)
        }
        if problem.objectives > 1:
            picks["compromise"] = compromise(result.costs, problem.maximise)
        self.show_points(picks)
        if self.reference is not None:
            _compare(points, minimised(self.reference, problem.maximise))

    def show_statistics(self, algorithm: str) -> None:
        """A row for each subsolver, added up over the jobs. Other algorithms are one subsolver."""
        result = self.result
        alone = Statistics(algorithm, 1, result.seconds, result.front_size_with_repeats)
        totals: dict[str, Floats] = {}
        for name, *counts in map(astuple, result._statistics or [alone]):
            totals[name] = totals.get(name, np.zeros(len(counts))) + counts
        rows = [
            [name, f"{turns:,.0f}", f"{seconds:.2f}", f"{points:,.0f}", f"{zones:,.0f}"]
            for name, (turns, seconds, points, zones) in totals.items()
        ]
        print_table(["subsolver", "turns", "seconds", "points found", "zones closed"], rows, [0])
        print()

    def show_points(self, picks: dict[str, int]) -> None:
        is_labelled = isinstance(self.problem, Qap) and self.problem.is_labelled
        self._show_costs(picks, not is_labelled and self.problem.size <= _LONGEST_SOLUTION_SHOWN)
        if is_labelled:
            self._show_layouts(picks)

    def why_empty(self) -> str:
        names = self.result.obstacles
        listed = "".join(f"\n  {name}" for name in names[:_MOST_OBSTACLES_SHOWN])
        if (more := len(names) - _MOST_OBSTACLES_SHOWN) > 0:
            listed += f"\n  and {more:,} more"
        if self.result.exact:
            clash = "This cannot hold" if len(names) == 1 else "These cannot all hold"
            return "no feasible solution exists." + f" {clash}:{listed}" * bool(names)
        hint = f" In the way:{listed}" * bool(names)
        if self.result._is_exact_on_grid:
            grid = self.result._grid
            return f"no solution on a grid of {grid} is feasible; try a finer --step.{hint}"
        return (
            f"found no feasible solution, though one may exist. {self.result._advice}; and check "
            f"that some solution meets the constraints.{hint}"
        )

    def _show_costs(self, picks: dict[str, int], with_solutions: bool) -> None:
        senses = zip(self.problem.objective_names, self.problem.maximise, strict=True)
        header = ["", *(name + " (max)" * is_maximised for name, is_maximised in senses)]
        rows = []
        for label, row in picks.items():
            costs = map(figure, self.result.costs[row])
            rows.append([label, *costs, *[self._solution(row)] * with_solutions])
        if isinstance(self.problem, Qap) and self.problem.today is not None:
            today, (label, row) = self.problem.evaluate(self.problem.today), [*picks.items()][-1]
            gained = gains(self.result.costs[row], today, self.problem.maximise)
            rows.append(["today", *map(figure, today)])
            rows.append([f"gain of {label}", *("" if np.isnan(g) else f"{g:.1f}%" for g in gained)])
        print_table(header + ["solution"] * with_solutions, rows, (0, len(header)))
        print()

    def _solution(self, row: int) -> str:
        if isinstance(self.problem, Qubo) and self.problem.domain.are_named:
            return chosen(self.problem, self.result.solutions[row]) or "(all 0)"
        return next(format_solutions(self.problem, self.result.solutions[[row]]))

    def _show_layouts(self, picks: dict[str, int]) -> None:
        solutions = {label: self.result.solutions[row] for label, row in picks.items()}
        if isinstance(self.problem, Qap) and self.problem.today is not None:
            solutions["today"] = self.problem.today
        layouts = list(map(self.problem.decode, solutions.values()))
        places = [[str(name), *(str(layout[name]) for layout in layouts)] for name in layouts[0]]
        print_table(["", *solutions], places, range(len(solutions) + 1))
        print()


def figure(cost: float) -> str:
    return f"{cost:.{16 if cost.is_integer() else 10}g}"


def _compare(points: Floats, reference: Floats) -> None:
    beaten = covered(reference, points, strictly=True).sum()
    matched = covered(reference, points).sum() - beaten
    print(
        f"Of the reference front's {counted(len(reference), 'point')}, "
        f"this matches {matched:,} and dominates {beaten:,}."
    )
