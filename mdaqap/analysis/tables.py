"""The tables of an analysis, with significance marks and captions, for a page or for LaTeX."""

import math
from typing import NamedTuple

from mdaqap.analysis.measures import Measures
from mdaqap.analysis.method import INDICATORS
from mdaqap.analysis.notes import caveat, quoted
from mdaqap.analysis.power import SIGNIFICANCE
from mdaqap.analysis.ranks import Ranking
from mdaqap.analysis.selection import Pair
from mdaqap.analysis.statistics import TIE

BETTER, WORSE, ALIKE = "+", "−", "≈"
_MOST_VARIANTS_ACROSS = 7  # As many as fit a page's width. More go down the side.
_MOST_PAIRS_ACROSS, _MOST_PAIRS_IN_FULL = 4, 10
_MOST_EXTRA_DECIMALS = 2
_TITLES = {
    "hypervolume": "Hypervolume",
    "hypervolume_ratio": "Hypervolume as a share of the reference front's",
    "igd_plus": "IGD+",
    "epsilon": "Additive ε",
    "coverage": "Share of the reference points that are matched or dominated",
    "front_size": "Distinct non-dominated points",
    "front_size_with_repeats": "Non-dominated solutions, counting repeats",
    "seconds": "Seconds for a run",
    "seconds_to_target": "Seconds to reach the target",
}


class Cell(NamedTuple):
    text: str = ""
    mark: str = ""
    is_best: bool = False


class Table(NamedTuple):
    name: str
    title: str
    method: str
    """The rest of its caption."""
    header: list[str]
    rows: list[tuple[str, list[Cell]]]

    def transposed(self, corner: str) -> "Table":
        columns = zip(*(cells for _, cells in self.rows), strict=True)
        rows = [(label, list(own)) for label, own in zip(self.header[1:], columns, strict=True)]
        return self._replace(header=[corner, *(label for label, _ in self.rows)], rows=rows)


def tabulate(measures: Measures, pairs: list[Pair], ranking: Ranking | None) -> list[Table]:
    """The method's own indicator comes first."""
    names = [name for name in INDICATORS if name != "seconds_to_target" or measures.has(name)]
    names.sort(key=lambda name: name != measures.method.indicator)
    tables = [_of_indicator(measures, name) for name in names]
    if len(measures.comparisons()):
        tables.append(_of_tests(measures, pairs))
    if ranking and len(ranking.ranks) > 1:
        tables.append(_of_ranks(measures, ranking))
    return tables


def spread(centre: float, width: float, decimals: int, *, is_median: bool = False) -> str:
    if math.isnan(centre):
        return ""
    if math.isnan(width) or math.isinf(centre):
        return _figure(centre, decimals)
    pattern = "{} ({})" if is_median else "{} ± {}"
    return pattern.format(_figure(centre, decimals), _figure(width, decimals))


def p_words(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def _figure(value: float, decimals: int) -> str:
    return "∞" if math.isinf(value) else f"{round(value, decimals) + 0.0:.{decimals}f}"


def _of_indicator(measures: Measures, name: str) -> Table:
    study, method, indicator = measures.study, measures.method, INDICATORS[name]
    centres, spreads = measures.centres(name), measures.spreads(name)
    marks, rows = _marks(measures, name), []
    decimals = _decimals(measures, name, marks)
    for instance, own in centres.iterrows():
        printed = (indicator.sign * own.dropna()).round(decimals)
        best = printed.max() if len(printed) > 1 and math.isfinite(printed.max()) else math.nan
        cells = [
            Cell(
                spread(
                    centre,
                    spreads.at[instance, variant],
                    decimals,
                    is_median=method.centre == "median",
                ),
                marks.get((instance, variant), ""),
                printed.get(variant) == best,
            )
            for variant, centre in own.items()
        ]
        rows.append((instance, cells))

    direction = "higher" if indicator.sign > 0 else "lower"
    words = [
        f"{method.spread_words.capitalize()} over {_runs_words(measures)}; {direction} is better."
    ]
    if len(study.variants) > 1:
        words.append("The best on each instance is bold.")
    if marks and method.baseline:
        words.append(
            f"{BETTER}, {WORSE} and {ALIKE} mark significantly better than, significantly worse "
            f"than and not significantly different from {quoted(study, method.baseline)}"
        )
    elif marks:
        words.append(
            f"{WORSE} marks significantly worse than the best, and {ALIKE} not significantly "
            "different from it"
        )
        words[-1] += f"; {BETTER} marks significantly better" if BETTER in marks.values() else ""
    if marks:
        words[-1] += f" (p ≤ {SIGNIFICANCE} in a {method.test_words})."
    elif len(study.variants) > 1:
        words.append("No difference could be tested.")
    if not name.startswith("seconds"):
        words.append(caveat(measures))
    header = ["instance", *map(study.labels.__getitem__, study.variants)]
    table = Table(name, _TITLES[name], " ".join(filter(None, words)), header, rows)
    return table.transposed("variant") if len(study.variants) > _MOST_VARIANTS_ACROSS else table


def _references(measures: Measures, name: str) -> dict[str, str]:
    """For each instance, the variant that the others are marked against."""
    if measures.method.baseline:
        return dict.fromkeys(measures.study.cases, measures.method.baseline)
    signed = (INDICATORS[name].sign * measures.centres(name)).dropna(how="all")
    return {instance: own.dropna().idxmax() for instance, own in signed.iterrows()}


def _marks(measures: Measures, name: str) -> dict[tuple[str, str], str]:
    references, marks = _references(measures, name), {}
    for test in measures.comparisons(name).itertuples():
        reference = references[test.instance]
        if reference in (test.a, test.b):
            other = test.a if test.b == reference else test.b
            if mark := {other: BETTER, reference: WORSE, TIE: ALIKE}.get(test.better):
                marks[test.instance, other] = mark
    return marks


def _decimals(measures: Measures, name: str, marks: dict[tuple[str, str], str]) -> int:
    """More than usual, if a significant difference or a whole time would not show."""
    centres, references = measures.centres(name), _references(measures, name)
    pairs = [
        (centres.at[instance, variant], centres.at[instance, references[instance]])
        for (instance, variant), mark in marks.items()
        if mark != ALIKE
    ]
    if name.startswith("seconds"):
        pairs.append((centres.min().min(), 0.0))
    usual = INDICATORS[name].decimals
    for decimals in range(usual, usual + _MOST_EXTRA_DECIMALS):
        if all(a == b or _figure(a, decimals) != _figure(b, decimals) for a, b in pairs):
            return decimals
    return usual + _MOST_EXTRA_DECIMALS


def _runs_words(measures: Measures) -> str:
    fewest, most = measures.summary["runs"].min(), measures.summary["runs"].max()
    return f"{fewest} to {most} runs" if fewest < most else f"{most} run{'s' if most > 1 else ''}"


def _of_tests(measures: Measures, pictured: list[Pair]) -> Table:
    study, method, tests = measures.study, measures.method, measures.comparisons()
    found = {(test.instance, test.a, test.b): test for test in tests.itertuples()}
    every = list(dict.fromkeys(zip(tests["a"], tests["b"], strict=True)))
    is_whole = bool(method.baseline) or len(every) <= _MOST_PAIRS_IN_FULL
    pairs = every if is_whole else pictured

    def cell(instance: str, a: str, b: str) -> Cell:
        test = found.get((instance, a, b)) or found.get((instance, b, a))
        if test is None or math.isnan(test.p):
            return Cell()
        effect = test.effect_size if test.a == a else 0.0 - test.effect_size
        size = f"{effect:+.2f}".replace("inf", "∞").replace("-", "−")
        mark = {a: BETTER, b: WORSE, TIE: ALIKE}.get(test.better, "")
        return Cell(f"{p_words(test.p_adjusted)} ({size})", mark)

    effect = "Cohen's d" if method.test == "paired-t" else "the rank-biserial correlation"
    words = [
        f"Adjusted p-values in a {method.test_words}, over {_runs_words(measures)}, and {effect} "
        f"in brackets. {BETTER} and {WORSE} mark the first variant as significantly better or "
        f"worse (p ≤ {SIGNIFICANCE}), and {ALIKE} no significant difference.",
        "" if is_whole else f"These are {len(pairs)} of the {len(every)} pairs that were tested.",
        caveat(measures),
    ]
    table = Table(
        "tests",
        f"Tests on the {method.measured.words}",
        " ".join(filter(None, words)),
        ["instance", *(f"{study.labels[a]} vs {study.labels[b]}" for a, b in pairs)],
        [(instance, [cell(instance, *pair) for pair in pairs]) for instance in study.cases],
    )
    is_long = len(pairs) > _MOST_PAIRS_ACROSS and len(pairs) > len(study.cases)
    return table.transposed("pair") if is_long else table


def _of_ranks(measures: Measures, ranking: Ranking) -> Table:
    study, method, ranks = measures.study, measures.method, ranking.ranks
    best, tests = ranks["variant"].iloc[0], ranking.tests
    beaten = {
        name for test in tests.itertuples() if test.better == best for name in (test.a, test.b)
    }

    def mark(name: str) -> str:
        if name == best or not ranking.can_tell:
            return ""
        return WORSE if name in beaten else ALIKE

    rows = [
        (
            study.labels[row.variant],
            [
                Cell(
                    f"{row.mean_rank:.2f}",
                    mark(row.variant),
                    row.mean_rank == ranks["mean_rank"].min(),
                ),
                Cell(f"{row.wins}/{row.ties}/{row.losses}"),
                Cell(f"{row.significant_wins}/{row.significant_losses}"),
            ],
        )
        for row in ranks.itertuples()
    ]
    words = [f"Rank 1 has the best mean {method.measured.words} on an instance."]
    if ranking.can_tell:
        words.append(
            f"Friedman's test gives p = {ranking.p:.2g}. {WORSE} marks significantly worse than "
            f"the best in Nemenyi's test (p ≤ {SIGNIFICANCE}; critical difference "
            f"{ranking.critical_difference:.2f}), and {ALIKE} not significantly different."
        )
    else:
        words.append("There are too few instances to test the ranks.")
    words.append(
        "Wins, ties and losses compare the means with each other variant's on each instance. "
        f"Significant ones are by a {method.test_words}."
    )
    header = ["variant", "mean rank", "wins/ties/losses", "significant wins/losses"]
    caption = " ".join(filter(None, [*words, caveat(measures)]))
    return Table("ranks", f"Ranks over {ranking.instances} instances", caption, header, rows)
