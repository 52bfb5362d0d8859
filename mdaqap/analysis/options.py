"""What a user may ask of an analysis, and doing that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mdaqap._system.files import PathLike
from mdaqap.analysis import selection
from mdaqap.analysis.conclusions import Conclusions
from mdaqap.analysis.externals import Externals
from mdaqap.analysis.gather import Reference, gather
from mdaqap.analysis.measures import Measures
from mdaqap.analysis.method import Method
from mdaqap.analysis.scale import PAPERS_CORNER, Scale
from mdaqap.analysis.selection import Selection
from mdaqap.errors import located
from mdaqap.formats.instances.combining import parse_senses
from mdaqap.results.joining import Results

Names = str | Sequence[str]


@dataclass(frozen=True)
class Options:
    """The keywords of `analyze`. A variant may be given by its name or by its label."""

    variants: Names = ()
    """Globs of those to keep."""
    exclude: Names = ()
    """Globs of variants to leave out."""
    instances: Names = ()
    """Globs of those to keep."""
    labels: Mapping[str, str] | None = None
    """By variant, what tables and figures call it."""
    references: Sequence[PathLike | tuple[str, PathLike]] = ()
    """Each is an instance's name and a file, or just the file if that leaves no doubt."""
    externals: Mapping[str, PathLike] | None = None
    """By `NAME` or `NAME@INSTANCE`, another solver's runs."""
    columns: str | Sequence[str | int] = ()
    """The objectives' columns in those files, by name or from 1."""
    sense: Names = ()
    """The objectives' senses in those files."""
    indicator: str | None = None
    """By default `hypervolume_ratio`, or `hypervolume` with `bounds` or `reference_point`."""
    bounds: PathLike | None = None
    """A file with the scale of `hypervolume`."""
    reference_point: str | float | Sequence[float] | None = None
    """On that scale."""
    test: str = Method.test
    """`mann-whitney`, `wilcoxon` or `paired-t`."""
    correction: str = Method.correction
    """`bonferroni` or `holm`."""
    alpha: float = Method.alpha
    """The significance level."""
    baseline: str | None = None
    """The one variant that the others are tested against."""
    pairs: Sequence[tuple[str, str]] = ()
    """Variants to compare directly."""
    centre: str = Method.centre
    """`mean` or `median`."""
    by: Names = ()
    """Features of the instances, by each of which the variants are compared."""


def conclude(results: Results, options: Options) -> Conclusions:
    has_scale = options.bounds is not None or options.reference_point is not None
    indicator = options.indicator or ("hypervolume" if has_scale else Method.indicator)
    words = indicator, options.test, options.correction, options.centre
    indicator, test, correction, centre = (word.strip().lower() for word in words)
    method = Method(indicator, test, correction, centre, alpha=options.alpha)
    corner = PAPERS_CORNER if options.reference_point is None else options.reference_point
    scale = Scale.of(corner, None if options.bounds is None else Path(options.bounds))

    files = [(name, Path(path)) for name, path in (options.externals or {}).items()]
    columns = options.columns.split(",") if isinstance(options.columns, str) else options.columns
    externals = Externals(
        files, [str(name).strip() for name in columns], parse_senses(options.sense)
    )
    globs = (several(names) for names in (options.variants, options.exclude, options.instances))
    chosen = Selection(*globs)._replace(labels=options.labels or {})  # type: ignore[arg-type]
    dataset = gather(results, list(map(_reference, options.references)), externals, chosen)
    if options.baseline is not None:
        with located("`baseline`"):
            method = replace(method, baseline=selection.variant_called(dataset, options.baseline))
    asked = list(dict.fromkeys(selection.pair_called(dataset, pair) for pair in options.pairs))
    return Conclusions(Measures(dataset, method, scale), asked, several(options.by))


def several(names: Names) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _reference(given: PathLike | tuple[str, PathLike]) -> Reference:
    return (given[0], Path(given[1])) if isinstance(given, tuple) else (None, Path(given))
