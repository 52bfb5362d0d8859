"""The one table of instance formats. It imports none of them, so that the help can list them."""

from enum import IntEnum
from importlib import import_module
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, Protocol, cast

from mdaqap.errors import InputError, suggest

if TYPE_CHECKING:
    from mdaqap.formats.instances.source import Source
    from mdaqap.problems import Problem


class Fit(IntEnum):
    """How well a file fits a format. The best fit is taken, if only one format has it."""

    NO = 0
    DAMAGED = 1  # It starts as the format does, and reading it will say what is wrong.
    LOOSE = 2  # It fits, but not as the format is usually written.
    PLAIN = 3
    SIGNED = 4  # It says what it is.


class Module(Protocol):
    def recognise(self, source: "Source") -> Fit: ...

    def read(self, source: "Source") -> "Problem": ...

    def write(self, problem: "Problem", file: BinaryIO) -> None:
        """Only where the table says so."""


class Format(NamedTuple):
    module_name: str
    title: str
    meaning: str
    """What tells it from the formats that look like it."""
    suffixes: tuple[str, ...] = ()
    is_written: bool = False

    @property
    def module(self) -> Module:
        return cast(Module, import_module(f"mdaqap.formats.instances.{self.module_name}"))


FORMATS = {
    "qbsolv": Format("qbsolv", "qbsolv's format", "a QUBO, minimised", (".qubo",)),
    "maxcut-edges": Format("maxcut_edges", "a list of edges", "a graph, whose cut is maximised"),
    "triplets": Format("triplets", "a list of triplets", "each entry counted once, minimised"),
    "orlib": Format(
        "orlib", "OR-Library's format", "entries off the diagonal counted twice, maximised"
    ),
    "coo": Format(
        "coo", "dimod's COO format", "entries from 0 with no header, minimised", (".coo",)
    ),
    "dimod": Format("dimod_files", "a dimod model", "minimised", (".bqm", ".qm", ".cqm")),
    "paquete": Format("paquete", "Paquete's format", "a QAP, distances first", is_written=True),
    "qaplib": Format("qaplib", "QAPLIB's format", "a QAP, flows first", (".dat",)),
    "matrix": Format(
        "matrix",
        "a matrix",
        "one square matrix, minimised",
        (".csv", ".tsv", ".xlsx", ".npy", ".mtx"),
    ),
    "layout": Format("layout", "a layout's workbook", "sheets of locations, flows and rules"),
    "lp": Format("lp", "an LP file", "objectives and constraints", (".lp",), is_written=True),
    "mps": Format("mps", "an MPS file", "objectives and constraints", (".mps",)),
    "mubqp": Format("mubqp", "mocobench's mUBQP format", "maximised", is_written=True),
    "qubo-json": Format("qubo_json", "the paper's JSON", "QUBOs", (".json",), is_written=True),
    "node-link": Format("node_link", "NetworkX's node-link JSON", "cuts, maximised"),
    "npz": Format("npz", "NumPy arrays", "any problem", (".npz",), is_written=True),
}
WRITTEN = [name for name, entry in FORMATS.items() if entry.is_written]


def format_named(name: object) -> Format:
    key = str(name).strip().lower()
    if key not in FORMATS:
        raise InputError(f"unknown format '{name}'. {suggest(key, FORMATS)}")
    return FORMATS[key]


def ambiguity(names: list[str]) -> str:
    choices = "; ".join(f"`format={name!r}` ({FORMATS[name].meaning})" for name in names)
    return f"fits more than one format. Say which it is: {choices}."
