"""What `mdaqap solve` prints, writes and draws."""

from dataclasses import dataclass
from pathlib import Path

from mdaqap.cli.output import NOTHING_FEASIBLE, counted, print_table
from mdaqap.formats.files import writing
from mdaqap.formats.fronts.writing import chosen, format_solutions, front_csv
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import compromise, covered, minimised
from mdaqap.solvers.base import Result

_LONGEST_SOLUTION_SHOWN = 100
_MOST_OBSTACLES_SHOWN = 20


def objective_names(problem: Problem, flows: list[str]) -> list[str]:
    """Those of the flows' files or sheets, if they tell the objectives apart."""
    names = [Path(flow.rpartition(":")[2]).stem for flow in flows]
    return names if len(set(names)) == problem.objectives else list(problem.objective_names)


@dataclass(frozen=True)
class Answer:
    problem: Problem
    result: Result
    reference: Floats | None
    names: list[str]

    def write(self, path: Path) -> None:
        lines = front_csv(self.problem, self.result.costs, self.result.solutions)
        with writing(path, backup=True) as file:
            file.writelines(map(str.encode, lines))

    def plot(self, path: Path) -> None:
        from mdaqap.views import fronts, style  # Matplotlib is slow to import.

        problem, costs = self.problem, self.result.costs
        with style.styled():
            figure = fronts.one_front(
                problem.name, costs, problem.maximise, self.reference, self.names
            )
            style.save(figure, path, backup=True)

    def show(self) -> None:
        problem, result = self.problem, self.result
        size, ending = (
            counted(len(result.costs), "point"),
            ", proved exact" if result.exact else ", then interrupted" * result.interrupted,
        )
        print(f"{problem.name}: {size} in {result.seconds:.2f} s{ending}\n")
        if len(result.costs) == 0:
            return
        points = minimised(result.costs, problem.maximise)
        picks = {f"best {name}": int(points[:, k].argmin()) for k, name in enumerate(self.names)}
        if problem.objectives > 1:
            picks["compromise"] = compromise(result.costs, problem.maximise)
        is_labelled = isinstance(problem, Qap) and problem.is_labelled
        self._show_costs(picks, not is_labelled and problem.size <= _LONGEST_SOLUTION_SHOWN)
        if is_labelled:
            self._show_layouts(picks)
        if self.reference is not None:
            _compare(points, minimised(self.reference, problem.maximise))

    def why_empty(self) -> str:
        names = self.result.obstacles
        listed = "".join(f"\n  {name}" for name in names[:_MOST_OBSTACLES_SHOWN])
        if (more := len(names) - _MOST_OBSTACLES_SHOWN) > 0:
            listed += f"\n  and {more:,} more"
        if self.result.exact:
            clash = "This cannot hold" if len(names) == 1 else "These cannot all hold"
            return "no feasible solution exists." + f" {clash}:{listed}" * bool(names)
        hint = f" In the way:{listed}" * bool(names)
        return f"found no feasible solution, though one may exist. {NOTHING_FEASIBLE}{hint}"

    def _show_costs(self, picks: dict[str, int], with_solutions: bool) -> None:
        senses = zip(self.names, self.problem.maximise, strict=True)
        header = ["", *(name + " (max)" * is_maximised for name, is_maximised in senses)]
        rows = []
        for label, row in picks.items():
            costs = [
                f"{cost:.{16 if cost.is_integer() else 10}g}" for cost in self.result.costs[row]
            ]
            rows.append([label, *costs, *[self._solution(row)] * with_solutions])
        print_table(header + ["solution"] * with_solutions, rows, (0, len(header)))
        print()

    def _solution(self, row: int) -> str:
        if isinstance(self.problem, Qubo) and self.problem.domain.are_named:
            return chosen(self.problem, self.result.solutions[row]) or "(all 0)"
        return next(format_solutions(self.problem, self.result.solutions[[row]]))

    def _show_layouts(self, picks: dict[str, int]) -> None:
        layouts = [self.problem.decode(self.result.solutions[row]) for row in picks.values()]
        places = [[str(name), *(str(layout[name]) for layout in layouts)] for name in layouts[0]]
        print_table(["", *picks], places, range(len(picks) + 1))
        print()


def _compare(points: Floats, reference: Floats) -> None:
    beaten = covered(reference, points, strictly=True).sum()
    matched = covered(reference, points).sum() - beaten
    print(
        f"Of the reference front's {counted(len(reference), 'point')}, "
        f"this matches {matched:,} and dominates {beaten:,}."
    )
