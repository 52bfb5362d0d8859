"""MaxCut problems as NetworkX node-link JSON, one graph for each objective."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, located, notify
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.text import is_number, parse_json, read_text
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Floats, finite_floats
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.variables import Variables

_GRAPH_FILE = re.compile(r"problem_graph_(\d+)\.json", re.IGNORECASE)
_NOT_WEIGHTS = {"source", "target", "key", "id", "label", "name"}
_WEIGHT_NAMES = ("weight", "weights", "w", "value", "cost", "capacity", "length", "distance")


def graph_files(folder: Path) -> dict[int, Path]:
    found = ((_GRAPH_FILE.fullmatch(path.name), path) for path in folder.iterdir())
    return dict(sorted((int(match[1]), path) for match, path in found if match))


def recognise(source: Source) -> Fit:
    is_graph = isinstance(source.json, dict) and "nodes" in source.json
    return Fit.SIGNED if is_graph or source.is_folder else Fit.NO


def read(source: Source) -> Qubo:
    return _read_folder(source.path) if source.is_folder else _parse({"graph": source.json})


def _read_folder(folder: Path) -> Qubo:
    files = graph_files(folder)
    if not files:
        raise InputError("is a folder with no problem_graph_0.json; name an instance file.")
    limits.check_count(len(files), limits.OBJECTIVES, "objectives")
    for number in range(min(1, *files), max(files)):
        if number not in files:
            raise InputError(f"problem_graph_{number}.json is missing; add it or renumber.")
    graphs = {}
    for path in files.values():
        with located(path.name):
            graphs[path.name] = parse_json(read_text(path))
    return _parse(graphs)


def _parse(graphs: dict[str, Any]) -> Qubo:
    """Bit i is the side of the node with the i-th smallest id."""
    ids: list[Any] = []
    objectives = []
    for name, graph in graphs.items():
        with located(name):
            own = _node_ids(graph)
            if ids and own != ids:
                raise InputError("its nodes differ from the first graph's; give all the same ones.")
            ids = own
            objectives.append(Objective(_cut_form(graph, ids), Variables.bits(tuple(ids))))
    problem = Qubo(objectives, maximise=True)
    problem.variables = ids
    return problem


def _node_ids(graph: Any) -> list[Any]:
    try:
        ids = [_hashable(node["id"]) for node in graph["nodes"]]
        ids = sorted(ids, key=lambda node: (type(node).__name__, node))
        if len(set(ids)) == len(ids):
            return ids
    except (KeyError, TypeError):
        pass
    raise InputError("'nodes' must list objects that each have an 'id' of their own.")


def _cut_form(graph: Any, ids: list[Any]) -> Quadratic:
    from scipy import sparse

    if graph.get("directed"):
        raise InputError("the graph is directed; MaxCut needs an undirected one.")
    index = {node: place for place, node in enumerate(ids)}
    try:
        edges = graph["links"] if "links" in graph else graph["edges"]
        ends = [[index[_hashable(edge[end])] for edge in edges] for end in ("source", "target")]
        weights = _weights(edges)
    except (KeyError, TypeError, AttributeError):
        weights = None
    if weights is None or weights.ndim != 1:
        raise InputError(
            "'links' or 'edges' must list objects whose 'source' and 'target' are node ids, "
            "each with one 'weight'."
        )
    a, b = np.array(ends, dtype=np.int64)
    # An edge is cut when a + b - 2ab is 1.
    entries = np.concatenate([weights, weights, -2 * weights])
    limits.check_count(len(ids), limits.SPARSE_VARIABLES, "variables")
    places = np.r_[a, b, a], np.r_[a, b, b]
    # Not `cut_of`: stored results hold checksums of these very sums.
    return Quadratic.from_matrix(sparse.coo_array((entries, places), shape=(len(ids),) * 2))


def _weights(edges: Any) -> Floats:
    """An edge with no weight has weight 1, unless it has a number under another name."""
    unweighted = [edge for edge in edges if "weight" not in edge]
    names = {name for edge in unweighted for name in edge if _is_number(edge[name])} - _NOT_WEIGHTS
    name = "weight"
    if len(names) == 1 and all(names <= edge.keys() - {"weight"} for edge in edges):
        name = min(names) if min(names).lower() in _WEIGHT_NAMES else name
    if name != "weight" and len(unweighted) == len(edges):
        notify(f"the edges have no 'weight', so each one's '{name}' was taken as its weight.")
    elif names:
        raise InputError(
            f"some edges have no 'weight', but have '{min(names)}'. Rename that to 'weight' if it "
            "is one, and otherwise give each edge a 'weight' of 1."
        )
    return finite_floats([edge.get(name, 1) for edge in edges], "weights")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) or (isinstance(value, str) and is_number(value))


def _hashable(node: Any) -> Any:
    return tuple(map(_hashable, node)) if isinstance(node, list) else node
