"""The parts of pls that `ablation` switches off, each by one change to its source."""

from typing import NamedTuple


class Part(NamedTuple):
    name: str
    groups: str
    """The groups of problems that it can affect, from `ablation_problems`."""
    file: str
    """Its module, within `mdaqap/solvers`."""
    old: str
    new: str


def _subsolver(name: str, groups: str) -> Part:
    line = "        self.statistics.append("
    skip = f"        if subsolver.name == {name!r}:\n            return\n"
    return Part(name, groups, _SCHEDULER, line, skip + line)


_ALL = "linear families quadratic"
_SCHEDULER, _STAGES = "constrained/scheduler", "constrained/stages"
_CHAINS = "constrained/heuristics/ejection_chains"
_BIT_MOVES = "constrained/heuristics/bit_moves"
_PATHS = "constrained/heuristics/longest_paths"
_BRANCHING, _ZONES = "constrained/shared/branching", "constrained/shared/zones"
_ENUMERATION = "constrained/prover/reduced_cost_enumeration"
_RELAXATION = "constrained/prover/relaxation"
_REPLICAS = "pls/replicas/rounds"

_ANNEAL_ONLY_AT_FIRST = """\
        others = [own for own in ready if own.subsolver.name != "annealing"]
        ready = others if has_solution and others else ready
        lowest = min("""

PARTS = [
    # QAPs and QUBOs.
    Part("a coarse archive at first", "fronts", "pls/search", "coarse=True", "coarse=False"),
    Part("flooding", "fronts", "pls/exploration", "elif self._floods", "elif False"),
    Part("connected sets of flips", "torus", "pls/exploration", "VARIABLE = 32", "VARIABLE = 0"),
    Part("annealing before a walk", "torus", "pls/planner", "if self._anneals:", "if False:"),
    Part("a population", "qaps", "pls/search", "population.suits(problem)", "False"),
    Part("renormalisation", "cut", _REPLICAS, "_FROM = 0.3, 60", "_FROM = 0.3, 1e99"),
    Part("merging with the archive", "cuts", _REPLICAS, "=most > len(lanes)", "=False"),
    Part("merging with opposites", "cuts", _REPLICAS, "donor ^ self._flips.state.variables", ""),
    # The subsolvers for constrained models.
    Part("annealing, later on", _ALL, _SCHEDULER, "        lowest = min(", _ANNEAL_ONLY_AT_FIRST),
    _subsolver("Pareto local search", "long"),
    _subsolver("annealing with propagation", "families"),
    _subsolver("fix-and-propagate", "families"),
    _subsolver("HiGHS on weighted sums", "long"),
    Part("large neighbourhoods", "long", _STAGES, "in NEIGHBOURHOODS:", "in ():"),
    _subsolver("complete enumeration", "small"),
    _subsolver("reduced-cost enumeration", "linear"),
    _subsolver("sub-MIP", "linear"),
    # Their special cases.
    Part("shares that adapt", "linear", _SCHEDULER, "_GAIN_SHARE = 1.0", "_GAIN_SHARE = 0.0"),
    Part("reduced costs' head start", "linear mixed", _STAGES, "START = 1e8", "START = 0"),
    Part("chains that begin with a repair", "families", _CHAINS, "_SHARE = 0.7", "_SHARE = 0.0"),
    Part("steps of an integer", "small", _CHAINS, "and is_in_integer:", "and False:"),
    Part("longest paths", "families", _PATHS, "(initial=0) <= 1", "(initial=0) < 0"),
    Part("moves that relax a tight row", "families", _BIT_MOVES, "TRIES = 0.7", "TRIES = 0.0"),
    Part("rejecting early", "mixed", _BIT_MOVES, "> highest_accepted:", "> math.inf:"),
    Part("branching on the fewest repairs", "linear", _BRANCHING, "COMPARED = 8", "COMPARED = 1"),
    Part("choosing a nearby zone", "linear", _ZONES, "_OF = 4", "_OF = 1"),
    Part("the cost of slack", "linear", _ENUMERATION, "rows, bound.duals[rows]", "rows, 0"),
    Part("enumerating past the gap", "linear", _ENUMERATION, " + (state.work - work_before)", ""),
    Part("a limit that rises adaptively", "linear", _ENUMERATION, "if last_work:", "if False:"),
    Part("leaving out implied bounds", "linear", _RELAXATION, "np.inf, 1.0),", "1.0, 1.0),"),
    # Reformulations.
    Part("cardinality rows as a penalty", "disguised", "pls/settings", ".then(_for_flips)", ""),
    Part("rows from a penalty", "disguised", "pls/settings", ".then(rows_from_penalty)", ""),
    Part("recognising a QAP", "disguised", "pls/settings", ".then(as_qap)", ""),
]
