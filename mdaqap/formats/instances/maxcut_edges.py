"""A graph as Gset, rudy and MQLib list it: `nodes edges`, then `i j weight` from 1."""

import numpy as np

from mdaqap.errors import InputError, notify
from mdaqap.formats.instances import coo, counted_list
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit, ambiguity
from mdaqap.problems import Qubo
from mdaqap.problems.entries import cut_of


def recognise(source: Source) -> Fit:
    fit, has_diagonal = source.once(counted_list.look)
    if fit == Fit.NO and coo.could_be_a_graph(source):
        return coo.recognise(source)
    return Fit.NO if has_diagonal else fit


def read(source: Source) -> Qubo:
    edges, first = counted_list.read_entries(source, bare_pairs=True)
    loops = np.count_nonzero(edges.rows == edges.columns)
    if loops and not source.is_format_stated:  # They lie past the part that was looked at.
        raise InputError(ambiguity(["triplets", "orlib", "maxcut-edges"]))
    if loops:
        notify(f"{source.path}: left out {loops:,} edges from a node to itself, which no cut has.")
    counted_list.note_mirrored(source, edges, "The two weights were added, as parallel edges.")
    return counted_list.numbered(cut_of(edges), first, maximise=True)
