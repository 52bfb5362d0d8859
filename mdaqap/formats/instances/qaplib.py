"""QAPLIB's format: the size, the flows, then the distances."""

from mdaqap.errors import InputError
from mdaqap.formats.instances import qap_text
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.problems import Qap


def recognise(source: Source) -> Fit:
    fit, matrices = source.once(qap_text.look)
    return fit if matrices <= 2 else Fit.NO


def read(source: Source) -> Qap:
    matrices = source.once(qap_text.below_size)
    if len(matrices) != 2:
        raise InputError(
            f"has {len(matrices)} matrices, and QAPLIB's have 2; try `format='paquete'`."
        )
    return Qap(*matrices)
