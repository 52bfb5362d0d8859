"""A QUBO as `variables entries`, then `i j value` from 1. Each entry counts once. Minimised."""

from mdaqap.formats.instances import counted_list
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.problems import Qubo
from mdaqap.problems.entries import form_of


def recognise(source: Source) -> Fit:
    fit, has_diagonal = source.once(counted_list.look)
    return fit if has_diagonal else Fit.NO


def read(source: Source) -> Qubo:
    entries, first = counted_list.read_entries(source)
    return counted_list.numbered(form_of(entries), first, maximise=False)
