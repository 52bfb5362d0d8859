"""A layout as one workbook, whose sheets bear the names of its tables."""

from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.layouts.reading import layout_from
from mdaqap.formats.layouts.sources import Sources, is_layout
from mdaqap.formats.tables.cells import sheet_titles
from mdaqap.problems import Qap


def recognise(source: Source) -> Fit:
    is_whole = source.unused_part is None and source.data.startswith(b"PK")
    return Fit.SIGNED if is_whole and is_layout(sheet_titles(source.data)) else Fit.NO


def read(source: Source) -> Qap:
    return layout_from(Sources().beside(source.path))
