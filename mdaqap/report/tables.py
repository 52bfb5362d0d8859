"""The tables of an analysis, with significance marks and captions, for a page or for LaTeX."""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from mdaqap.analysis.breakdown import Breakdown, Group
from mdaqap.analysis.comparisons import Comparison, Verdict
from mdaqap.analysis.conclusions import Conclusions
from mdaqap.analysis.importance import RESIDUAL
from mdaqap.analysis.indicators import INDICATORS
from mdaqap.analysis.measures import Measures
from mdaqap.analysis.notes import cautions, reasons, unranked_words
from mdaqap.analysis.ranks import Ranking
from mdaqap.analysis.selection import Pair
from mdaqap.analysis.settings import setting_words, title_of, value_words

BETTER, WORSE, ALIKE, NOT_COMPARABLE = "+", "−", "≈", "†"
_MARKS = {
    Verdict.A: BETTER,
    Verdict.B: WORSE,
    Verdict.TIE: ALIKE,
    Verdict.NOT_COMPARABLE: NOT_COMPARABLE,
}
_MOST_VARIANTS_ACROSS = 7  # As many as fit a page's width. More go down the side.
_MOST_PAIRS_ACROSS, _MOST_PAIRS_IN_FULL = 4, 10
_MOST_EXTRA_DECIMALS = 2
_LONGEST_NAME = 80  # Characters of a setting or a feature, in a file's name.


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


def tabulate(conclusions: Conclusions) -> list[Table]:
    """The method's own indicator comes first."""
    measures, pairs, ranking = conclusions.measures, conclusions.pictured, conclusions.ranking
    names = sorted(measures.names, key=lambda name: name != measures.method.indicator)
    tables = [_of_indicator(measures, name) for name in names]
    if measures.comparisons():
        tables.append(_of_tests(measures, pairs))
    if ranking and len(ranking.ranks) > 1:
        tables.append(_of_ranks(measures, ranking))
    tables += [_of_breakdown(measures, own) for own in conclusions.breakdowns if own.groups]
    if conclusions.sweeps.shares:
        tables.append(_of_shares(measures, conclusions.sweeps.shares))
    return tables


def by_name(feature: str) -> str:
    """Of the files of a breakdown."""
    return f"by-{safe_name(feature)}"


def safe_name(word: str) -> str:
    """A user's option or feature may be called anything."""
    return re.sub(r"[^\w.-]", "_", word)[:_LONGEST_NAME]


def term_words(term: str) -> str:
    """For a setting, an interaction or the residual."""
    return " × ".join(map(setting_words, term.split(":")))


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
    dataset, method, indicator = measures.dataset, measures.method, INDICATORS[name]
    centres, spreads = measures.centres(name), measures.spreads(name)
    marked, rows = _marked(measures, name), []
    marks = {place: _MARKS[test.verdict] for place, test in marked.items()}
    decimals, unfair = _decimals(measures, name, marks), measures.unfair(name)
    leaders = _leaders(measures, name)
    withheld: list[Comparison] = []
    for instance, own in centres.iterrows():
        printed = (indicator.sign * own.dropna()).round(decimals)
        best = printed.max() if len(printed) > 1 and math.isfinite(printed.max()) else math.nan
        if against := [one for one in unfair.get(instance, []) if leaders.get(instance) in one[:2]]:
            best, withheld = math.nan, withheld + against
        elif best == 0 and indicator.is_hypervolume:
            best = math.nan
        doubted = {variant for one in unfair.get(instance, []) for variant in one.at_fault}
        cells = [
            Cell(
                spread(
                    centre,
                    spreads.at[instance, variant],
                    decimals,
                    is_median=method.centre == "median",
                ),
                marks.get((instance, variant), ""),
                printed.get(variant) == best
                and (variant == leaders[instance] or variant not in doubted),
            )
            for variant, centre in own.items()
        ]
        rows.append((instance, cells))

    direction = "higher" if indicator.sign > 0 else "lower"
    words = [
        f"{method.spread_words.capitalize()} over {_runs_words(measures)}; {direction} is better."
    ]
    if name == "hypervolume":
        words.append(measures.scale.words)
    if len(dataset.variants) > 1:
        unless = ", unless another is not comparable with it" * bool(withheld)
        words.append(f"The best on each instance is bold{unless}.")
    has_tests = bool(set(marks.values()) - {NOT_COMPARABLE})
    if has_tests and method.baseline:
        words.append(
            f"{BETTER}, {WORSE} and {ALIKE} mark significantly better than, significantly worse "
            f"than and not significantly different from {dataset.quoted(method.baseline)}"
        )
    elif has_tests:
        words.append(
            f"{WORSE} marks significantly worse than the best, and {ALIKE} not significantly "
            "different from it"
        )
        words[-1] += f"; {BETTER} marks significantly better" if BETTER in marks.values() else ""
    if has_tests:
        words[-1] += f" (p ≤ {method.alpha:g} in a {measures.test_words(name)})."
    elif len(dataset.variants) > 1:
        words.append("No difference could be tested.")
    words += _on_refusals([*withheld, *marked.values()], marks.values())
    words += cautions(dataset, name)
    header = ["instance", *map(dataset.labels.__getitem__, dataset.variants)]
    table = Table(name, indicator.title, " ".join(words), header, rows)
    return table.transposed("variant") if len(dataset.variants) > _MOST_VARIANTS_ACROSS else table


def _on_refusals(comparisons: list[Comparison], marks: Collection[str]) -> list[str]:
    why = reasons(comparisons)
    start = (
        f"{NOT_COMPARABLE} marks not comparable" if NOT_COMPARABLE in marks else "Not comparable"
    )
    return [f"{start}: {why}."] if why else []


def _leaders(measures: Measures, name: str) -> dict[str, str]:
    """For each instance, the variant with the best mean or median."""
    standings = measures.standings(name).dropna(how="all")
    return {instance: own.dropna().idxmax() for instance, own in standings.iterrows()}


def _references(measures: Measures, name: str) -> dict[str, str]:
    """For each instance, the variant that the others are marked against."""
    baseline = measures.method.baseline
    return dict.fromkeys(measures.dataset.cases, baseline) if baseline else _leaders(measures, name)


def _marked(measures: Measures, name: str) -> dict[tuple[str, str], Comparison]:
    """By instance and variant, the test of that variant against the reference."""
    references, marked = _references(measures, name), {}
    for instance, own in measures.comparisons(name).items():
        for test in own:
            if references.get(instance) in (test.a, test.b) and test.verdict in _MARKS:
                against = test.of(test.a if test.b == references[instance] else test.b)
                marked[instance, against.a] = against
    return marked


def _decimals(measures: Measures, name: str, marks: dict[tuple[str, str], str]) -> int:
    """More than usual, if a significant difference or a whole time would not show."""
    centres, references = measures.centres(name), _references(measures, name)
    pairs = [
        (centres.at[instance, variant], centres.at[instance, references[instance]])
        for (instance, variant), mark in marks.items()
        if mark in (BETTER, WORSE)
    ]
    if INDICATORS[name].is_time:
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
    dataset, method = measures.dataset, measures.method
    every = list(dict.fromkeys((test.a, test.b) for test in measures.all_comparisons()))
    is_whole = bool(method.baseline) or len(every) <= _MOST_PAIRS_IN_FULL
    pairs = every if is_whole else pictured

    columns = [measures.between(*pair) for pair in pairs]
    effect = "Cohen's d" if method.test == "paired-t" else "the rank-biserial correlation"
    words = [
        f"Adjusted p-values over {_runs_words(measures)}, and {effect} in brackets, from a "
        f"{measures.test_words()}. {BETTER} and {WORSE} mark the first variant as significantly "
        f"better or worse (p ≤ {method.alpha:g}), and {ALIKE} no significant difference.",
        "" if is_whole else f"These are {len(pairs)} of the {len(every)} pairs that were tested.",
        *_on_refusals([one for own in columns for one in own.values()], [NOT_COMPARABLE]),
        *cautions(dataset, method.indicator),
    ]
    table = Table(
        "tests",
        f"Tests on the {method.measured.words}",
        " ".join(filter(None, words)),
        ["instance", *(f"{dataset.labels[a]} vs {dataset.labels[b]}" for a, b in pairs)],
        [
            (instance, [_test_cell(own.get(instance)) for own in columns])
            for instance in dataset.cases
        ],
    )
    is_long = len(pairs) > _MOST_PAIRS_ACROSS and len(pairs) > len(dataset.cases)
    return table.transposed("pair") if is_long else table


def _test_cell(test: Comparison | None) -> Cell:
    if test is None:
        return Cell()
    if math.isnan(test.p):
        return Cell("no test", _MARKS[test.verdict]) if test.verdict in _MARKS else Cell()
    size = f"{test.effect_size:+.2f}".replace("inf", "∞").replace("-", "−")
    return Cell(f"{p_words(test.p_adjusted)} ({size})", _MARKS.get(test.verdict, ""))


def _of_ranks(measures: Measures, ranking: Ranking) -> Table:
    dataset, method, ranks = measures.dataset, measures.method, ranking.ranks
    best = ranks["variant"].iloc[0]
    beaten = ranking.beaten_by(best)

    def mark(name: str) -> str:
        if name == best or not ranking.can_tell:
            return ""
        return WORSE if name in beaten else ALIKE

    rows = [
        (
            dataset.labels[row.variant],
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
    if ranking.unranked:
        words.append(unranked_words(dataset, ranking))
    if ranking.can_tell:
        words.append(
            f"Friedman's test gives {ranking.p_words}. {WORSE} marks significantly worse than "
            f"the best in Nemenyi's test (p ≤ {method.alpha:g}; critical difference "
            f"{ranking.critical_difference:.2f}), and {ALIKE} not significantly different. Both "
            f"tests' p-values are {ranking.method_words}."
        )
    else:
        words.append("There are too few instances to test the ranks.")
    words.append(
        "Wins, ties and losses compare the means with each other variant's on each instance. "
        f"Significant ones are by a {measures.test_words()}."
    )
    header = ["variant", "mean rank", "wins/ties/losses", "significant wins/losses"]
    caption = " ".join([*words, *cautions(dataset, method.indicator)])
    return Table("ranks", f"Ranks over {ranking.instances} instances", caption, header, rows)


def _of_breakdown(measures: Measures, breakdown: Breakdown) -> Table:
    dataset, method, groups = measures.dataset, measures.method, breakdown.groups
    variants = [name for name in dataset.variants if any(name in own.estimates for own in groups)]
    rows = [
        (
            f"{value_words(group.value)} ({len(group.instances)})",
            [_group_cell(group, name, method.measured.decimals) for name in variants],
        )
        for group in groups
    ]
    words = [
        "Means over the instances, whose number is in brackets, with 95% intervals over those. "
        f"The best mean rank is bold. {WORSE} marks a significantly worse rank, and {ALIKE} one "
        f"that does not differ (p ≤ {method.alpha:g} in Friedman's and Nemenyi's tests, over the "
        "instances). There are no marks where the instances are too few."
    ]
    unranked = [one for own in groups if own.ranking for one in own.ranking.unranked]
    words += [*_on_refusals(unranked, [NOT_COMPARABLE]), *cautions(dataset, method.indicator)]
    header = [breakdown.feature, *map(dataset.labels.__getitem__, variants)]
    title = f"{method.measured.title}, by {breakdown.feature}"
    table = Table(by_name(breakdown.feature), title, " ".join(words), header, rows)
    return table.transposed("variant") if len(variants) > _MOST_VARIANTS_ACROSS else table


def _group_cell(group: Group, variant: str, decimals: int) -> Cell:
    if variant not in group.estimates:
        return Cell()
    (mean, _, high), ranking = group.estimates[variant], group.ranking
    text = spread(mean, high - mean, decimals)
    if variant not in group.ranks:
        return Cell(text, NOT_COMPARABLE)
    if variant in group.leaders:
        return Cell(text, is_best=len(group.ranks) > 1)
    if not ranking or not ranking.can_tell:
        return Cell(text)
    return Cell(text, WORSE if variant in ranking.beaten_by(group.leaders[0]) else ALIKE)


def _of_shares(measures: Measures, shares: dict[str, dict[str, float]]) -> Table:
    terms = dict.fromkeys(term for own in shares.values() for term in own)
    rows = [
        (
            term_words(term),
            [Cell(f"{own[term]:.1%}" if term in own else "") for own in shares.values()],
        )
        for term in sorted(terms, key=lambda term: term == RESIDUAL)
    ]
    header = ["setting", *map(title_of, shares)]
    words = [shares_words(measures), *cautions(measures.dataset, measures.method.indicator)]
    return Table("importance", "Which settings matter", " ".join(words), header, rows)


def shares_words(measures: Measures) -> str:
    return (
        f"Shares of the variance of the {measures.method.measured.words}, after the differences "
        "between instances are taken out. × marks an interaction. The residual has the seeds, "
        "effects that vary between instances, and any interactions of three or more."
    )
