"""What an analysis found, in plain words.

Each `_on_…` function gives the sentences on one topic, or none if the study has nothing on it.
"""

import math
from collections import Counter
from statistics import median
from typing import NamedTuple

from mdaqap.analysis.comparisons import Comparison, Verdict
from mdaqap.analysis.effects import Sweeps
from mdaqap.analysis.measures import Measures
from mdaqap.analysis.notes import named, reasons, unranked_words
from mdaqap.analysis.pairs import FEW_VARIANTS, by_algorithm
from mdaqap.analysis.power import pair_count, seeds_needed
from mdaqap.analysis.ranks import Ranking
from mdaqap.analysis.selection import Pair
from mdaqap.analysis.settings import setting_words, title_of, value_words
from mdaqap.errors import counted

_EQUAL_TIME = 1.1  # Up to this factor, two variants took the same time.


class _Tally(NamedTuple):
    """On how many instances a test of one variant against another had each outcome."""

    wins: int
    losses: int
    tested: int
    """The wins, the losses and the ties."""
    untested: int
    lacks_runs: bool
    """Whether some were untested for too few runs, and not for infinite values."""
    refused: list[Comparison]
    """Those that are not comparable."""


def _tally(measures: Measures, a: str, b: str) -> _Tally:
    tests = measures.between(a, b).values()
    refused = [test for test in tests if test.verdict is Verdict.NOT_COMPARABLE]
    counts = Counter(test.verdict for test in tests)
    tested = sum(count for verdict, count in counts.items() if verdict.is_tested)
    return _Tally(
        wins=counts[Verdict.A],
        losses=counts[Verdict.B],
        tested=tested,
        untested=counts.total() - tested - len(refused),
        lacks_runs=Verdict.TOO_FEW in counts,
        refused=refused,
    )


def findings(
    measures: Measures, pairs: list[Pair], across: Ranking | None, sweeps: Sweeps
) -> list[str]:
    return [
        _on_the_best(measures),
        *_on_pairs(measures, pairs),
        *_on_baseline(measures),
        *_on_families(measures),
        *_on_settings(measures, sweeps),
        *_on_ranks(measures, across),
        *_on_unranked(measures, across),
        *_on_targets(measures),
    ]


def _on_the_best(measures: Measures) -> str:
    """Such as: MDA has the highest mean hypervolume. It reaches 71% of the reference's."""
    dataset, method, scores = measures.dataset, measures.method, measures.scores
    measure = f"{method.centre} {method.measured.words}"
    if unfair := measures.unfair_with(scores.index[0], dataset.variants):
        return f"No variant is named the best by {method.measured.words}, since {unfair.reason}."
    best_score = scores.iloc[0]
    if math.isinf(best_score):
        cure = " `centre='median'` may tell them apart." if method.centre == "mean" else ""
        return f"Every variant has an infinite {measure}, since some runs never got there.{cure}"

    over = _over_which_instances(measures)
    if best_score == 0 and method.measured.is_hypervolume and len(scores) > 1:
        return (
            f"Every variant has a {measure} of 0{over}, so the rank tests go by how near its "
            "fronts come to having any hypervolume."
        )
    value = f"{best_score:.4g}{over}"
    leaders = list(scores.index[scores == best_score])
    if len(leaders) > 1:
        return f"{named(dataset, leaders)} tie for the best {measure}, {value}."

    best = dataset.quoted(leaders[0])
    is_alone = len(scores) == 1
    has_the_best = f"{best} has the {method.measured.best} {measure}"
    if not method.measured.is_hypervolume:
        return f"{best} has a {measure} of {value}." if is_alone else f"{has_the_best}, {value}."

    # A bare hypervolume means little, so it is given as a share.
    reaches = f"reaches {_share_reached(measures, leaders[0])}."
    if is_alone:
        return f"{best} {reaches}"
    if len(measures.pooled) < len(dataset.cases):
        has_the_best += over
    return f"{has_the_best}. It {reaches}"


def _over_which_instances(measures: Measures) -> str:
    pooled, cases = measures.pooled, measures.dataset.cases
    if len(pooled) == len(cases):
        return " averaged over the instances" if len(cases) > 1 else ""
    return f" on {pooled[0]}" if len(pooled) == 1 else f" averaged over {len(pooled)} instances"


def _share_reached(measures: Measures, variant: str) -> str:
    """A ratio to the runs' own best is no measure against a published front, so they stay apart."""
    ratios = measures.centres("hypervolume_ratio")[variant].dropna()
    cases = measures.dataset.cases
    to_reference = ratios[[cases[name].reference is not None for name in ratios.index]]
    to_all_runs = ratios.drop(to_reference.index)
    that = "that" if len(to_reference) else "the hypervolume"
    parts = []
    for own, whole in (
        (to_reference, "the reference hypervolume"),
        (to_all_runs, f"{that} of all runs together"),
    ):
        if len(own):
            where = "" if len(own) == len(ratios) else f" over {counted(len(own), 'instance')}"
            parts.append(f"{own.mean():.1%} of {whole} on average{where}")
    return ", and ".join(parts)


def _ratio(value: float) -> str:
    if value >= 100:
        return f"{value:,.0f}"
    decimals_for_two_digits = 1 - math.floor(math.log10(value))
    return f"{value:.{max(2, decimals_for_two_digits)}f}"


def _on_pairs(measures: Measures, pairs: list[Pair]) -> list[str]:
    """Such as: MDA is significantly better than SB-DA. A run of MDA takes 0.40 times as long."""
    dataset, method = measures.dataset, measures.method
    seconds = measures.pivoted("seconds_mean")
    sentences = []
    for a, b in pairs:
        tally = _tally(measures, a, b)
        if not (tally.tested or tally.untested or tally.refused):  # They share no instance.
            continue
        sentence = _verdict(dataset.quoted(a), dataset.quoted(b), tally)
        if tally.lacks_runs:
            family = pair_count(len(dataset.variants), has_baseline=bool(method.baseline))
            by_signs = any(own.has_sign_test for own in measures.between(a, b).values())
            test = "wilcoxon" if by_signs else method.test  # It needs as many as the sign test.
            sentence += f" {seeds_needed(test, family, method.alpha)} seeds would do."
        first, second = seconds[[a, b]].dropna().mean()
        quicker, slower = sorted([first, second])
        differ = quicker > 0 and slower > _EQUAL_TIME * quicker and method.indicator != "seconds"
        if differ and not any(own.at_fault for own in measures.between(a, b, "seconds").values()):
            sentence += (
                f" A run of {dataset.quoted(a)} takes {_ratio(first / second)} times as long."
            )
        sentences.append(sentence)
    return sentences


def _verdict(first: str, second: str, tally: _Tally) -> str:
    wins, losses, tested = tally.wins, tally.losses, tally.tested
    if tally.refused and tested == 0:
        where = f" on {counted(len(tally.refused), 'instance')}" * (
            len(tally.refused) + tally.untested > 1
        )
        return f"{first} and {second} are not comparable{where}: {reasons(tally.refused)}."
    if tested == 0:
        reason = "too few runs" if tally.lacks_runs else "too many infinite values"
        return f"There are {reason} to test {first} against {second}."
    if wins == losses == 0 and tally.untested + len(tally.refused) > tested:
        # A few instances make no tie: runs that are all alike can be tested where others cannot.
        where = counted(tested, "instance")
        sentence = f"{first} and {second} do not differ significantly on {where}."
    elif wins == losses == 0:
        where = " on any instance" if tested > 1 else ""
        sentence = f"{first} and {second} tie: they do not differ significantly{where}."
    elif wins == losses:
        each = f"each is significantly better on {wins} of {tested} instances"
        sentence = f"{first} and {second} tie: {each}."
    else:
        winner, loser = (first, second) if wins > losses else (second, first)
        more, fewer = max(wins, losses), min(wins, losses)
        where = f" on {more} of {tested} instances, and worse on {fewer or 'none'}"
        sentence = f"{winner} is significantly better than {loser}{where if tested > 1 else ''}."
    if tally.untested:
        sentence += f" On {tally.untested} more they could not be tested."
    if tally.refused:
        sentence += (
            f" On {len(tally.refused)} more they are not comparable: {reasons(tally.refused)}."
        )
    return sentence


def _on_baseline(measures: Measures) -> list[str]:
    baseline = measures.method.baseline
    others = {test.a for test in measures.all_comparisons() if test.verdict.is_tested}
    if not baseline or len(others) < 2:
        return []
    tallies = [_tally(measures, name, baseline) for name in others]
    better = sum(tally.wins > tally.losses for tally in tallies)
    worse = sum(tally.wins < tally.losses for tally in tallies)
    return [
        f"Of the {len(others)} variants tested against {measures.dataset.quoted(baseline)}, "
        f"{better} win on more instances than they lose on, {worse} lose on more, and "
        f"{len(others) - better - worse} tie."
    ]


def _on_families(measures: Measures) -> list[str]:
    """Which variant stands for each algorithm, and which others could as well."""
    families = by_algorithm(measures)
    # The few variants of a lone algorithm have each had a sentence among the pairs.
    fewest = FEW_VARIANTS + 1 if len(families) == 1 else 2
    sentences = [
        _on_family(measures, algorithm, variants)
        for algorithm, variants in families.items()
        if len(variants) >= fewest and not measures.unfair_with(variants[0], variants)
    ]
    if sentences:
        sentences.append(
            "A best variant is chosen on the same runs that test it, which favours it. Confirm it "
            "on other seeds."
        )
    return sentences


def _on_family(measures: Measures, algorithm: str, variants: list[str]) -> str:
    """Such as: "strict" is first of 3 variants of MDA, and ties with "lenient"."""
    best, *others = variants
    tallies = {name: _tally(measures, best, name) for name in others}
    tied = [name for name, tally in tallies.items() if tally.tested and tally.wins <= tally.losses]
    dataset = measures.dataset
    first = f"{dataset.quoted(best)} is first of {len(variants)} variants of {title_of(algorithm)}"
    if len(tied) > 2:
        return f"{first}, and ties with {len(tied)} of them."
    if tied:
        return f"{first}, and ties with {named(dataset, tied)}."
    if all(tally.tested and not tally.refused for tally in tallies.values()):
        beaten = "each of the others" if len(others) > 1 else "the other"
        return f"{first}, and wins against {beaten}."
    return f"{first}."


def _on_settings(measures: Measures, sweeps: Sweeps) -> list[str]:
    """For each algorithm with several settings varied, the one that matters most."""
    measured = measures.method.measured
    sentences = []
    for algorithm in dict.fromkeys(effect.algorithm for effect in sweeps.effects):
        effects = [effect for effect in sweeps.effects if effect.algorithm == algorithm]
        largest = max(effects, key=lambda effect: effect.size)
        variants = by_algorithm(measures).get(algorithm, [])
        is_unfair = any(measures.unfair_with(name, variants) for name in variants)
        if len(effects) < 2 or largest.size == 0 or is_unfair:
            continue
        means = {value: own.mean for value, own in largest.matched.items()}
        worst, *_, best = sorted(means, key=lambda value: measured.sign * means[value])
        sentences.append(
            f"Of the {len(effects)} settings varied for {title_of(algorithm)}, "
            f"{setting_words(largest.setting)} changes the mean {measured.words} the most: from "
            f"{means[worst]:.3g} at {value_words(worst)} "
            f"to {means[best]:.3g} at {value_words(best)}."
        )
    return sentences


def _on_ranks(measures: Measures, across: Ranking | None) -> list[str]:
    """Who has the best mean rank over the instances, and whom Nemenyi's test puts behind."""
    if not across or len(across.ranks) < 2:
        return []
    dataset, ranks = measures.dataset, across.ranks
    best_rank = ranks["mean_rank"].iloc[0]
    leaders = list(ranks["variant"][ranks["mean_rank"] == best_rank])
    has, it_beats = ("tie for", "they beat") if len(leaders) > 1 else ("has", "it beats")
    lead = (
        f"Over {across.instances} instances, {named(dataset, leaders)} {has} the best mean rank, "
        f"{best_rank:.2f}."
    )
    if not across.can_tell:
        return [f"{lead} Those are too few instances to test the ranks."]
    beaten = across.beaten_by(leaders[0])
    whom = named(dataset, beaten) if beaten else "no other"
    return [f"{lead} Friedman's test gives {across.p_words}, and by Nemenyi's {it_beats} {whom}."]


def _on_unranked(measures: Measures, across: Ranking | None) -> list[str]:
    return [unranked_words(measures.dataset, across)] if across and across.unranked else []


def _on_targets(measures: Measures) -> list[str]:
    """A run that missed its target has an infinite time."""
    runs = measures.runs.dropna(subset="seconds_to_target")
    sentences = []
    for variant, times in runs.groupby("variant", sort=False)["seconds_to_target"]:
        sentence = (
            f"{measures.dataset.quoted(variant)} reached its target in "
            f"{sum(map(math.isfinite, times))} of {counted(len(times), 'run')}"
        )
        if median(times) < math.inf:
            sentence += f", with a median of {median(times):.3g} s over all"
        sentences.append(f"{sentence}.")
    return sentences
