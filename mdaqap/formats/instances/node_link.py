"""MaxCut problems as NetworkX node-link JSON, one graph for each objective."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mdaqap import limits
from mdaqap.errors import InputError, located
from mdaqap.formats.text import parse_json, read_text
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import finite_floats
from mdaqap.problems.quadratic import Quadratic

_GRAPH_FILE = re.compile(r"problem_graph_(\d+)\.json", re.IGNORECASE)


def graph_files(folder: Path) -> dict[int, Path]:
    found = ((_GRAPH_FILE.fullmatch(path.name), path) for path in folder.iterdir())
    return dict(sorted((int(match[1]), path) for match, path in found if match))


def read_folder(folder: Path) -> Qubo:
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
    return parse(graphs)


def is_graph(document: Any) -> bool:
    return isinstance(document, dict) and "nodes" in document


def parse(graphs: dict[str, Any]) -> Qubo:
    """Bit i is the side of the node with the i-th smallest id."""
    ids: list[Any] = []
    matrices = []
    for name, graph in graphs.items():
        with located(name):
            own = _node_ids(graph)
            if ids and own != ids:
                raise InputError("its nodes differ from the first graph's; give all the same ones.")
            ids = own
            matrices.append(_cut_form(graph, ids).upper)
    problem = Qubo(matrices, maximise=True)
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
    if graph.get("directed"):
        raise InputError("the graph is directed; MaxCut needs an undirected one.")
    index = {node: place for place, node in enumerate(ids)}
    try:
        edges = graph["links"] if "links" in graph else graph["edges"]
        ends = [[index[_hashable(edge[end])] for edge in edges] for end in ("source", "target")]
        weights = finite_floats([edge.get("weight", 1) for edge in edges], "weights")
    except (KeyError, TypeError):
        weights = None
    if weights is None or weights.ndim != 1:
        raise InputError(
            "'links' or 'edges' must list objects whose 'source' and 'target' are node ids, "
            "each with one 'weight'."
        )
    a, b = np.array(ends, dtype=np.int64)
    # An edge is cut when a + b - 2ab is 1.
    entries = np.concatenate([weights, weights, -2 * weights])
    return Quadratic.from_entries(len(ids), np.r_[a, b, a], np.r_[a, b, b], entries)


def _hashable(node: Any) -> Any:
    return tuple(map(_hashable, node)) if isinstance(node, list) else node
