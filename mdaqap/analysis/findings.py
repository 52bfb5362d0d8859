"""What an analysis found, in plain words."""

from collections import Counter

from mdaqap.analysis.gather import Study
from mdaqap.analysis.power import seeds_needed
from mdaqap.analysis.statistics import TOO_FEW
from mdaqap.analysis.tables import Frames
from mdaqap.errors import InputError, suggest

Pair = tuple[str, str]

_MOST_DEFAULT_PAIRS = 3


def ranking(frames: Frames) -> list[str]:
    """The variants, best first, by their mean hypervolume over instances."""
    means = frames.summary.groupby("variant", sort=False)["hypervolume_mean"].mean()
    return list(means.sort_values(ascending=False, kind="stable").index)


def choose_pairs(frames: Frames, given: list[Pair]) -> list[Pair]:
    """The pairs to picture: by default, the best variant against each of the next few."""
    best, *others = ranked = ranking(frames)
    for pair in given:
        for name in pair:
            if name not in ranked:
                raise InputError(f"--pair: there is no variant '{name}'. {suggest(name, ranked)}")
        if pair[0] == pair[1]:
            raise InputError(f"--pair: names '{pair[0]}' twice; give two variants.")
    return list(dict.fromkeys(given)) or [(best, other) for other in others[:_MOST_DEFAULT_PAIRS]]


def findings(study: Study, frames: Frames, pairs: list[Pair]) -> list[str]:
    best = ranking(frames)[0]
    by_variant = frames.summary.groupby("variant")
    ratio, seconds = by_variant["hypervolume_ratio_mean"].mean(), by_variant["seconds_mean"].mean()
    lead = f"{best} has the highest mean hypervolume. It" if len(study.variants) > 1 else best
    sentences = [f"{lead} reaches {ratio[best]:.1%} of the reference hypervolume on average."]
    tests = frames.tests[frames.tests["test"] == "mann-whitney"]
    for a, b in pairs:
        verdicts = Counter(tests[tests["a"].isin([a, b]) & tests["b"].isin([a, b])]["better"])
        if not verdicts:
            continue
        sentence = _verdict(a, b, verdicts)
        if verdicts[TOO_FEW]:
            sentence += f" {seeds_needed('mann-whitney', len(study.variants))} seeds would do."
        if seconds[a] > 0 and seconds[b] > 0:
            sentence += f" A run of {a} takes {seconds[a] / seconds[b]:.2f} times as long."
        sentences.append(sentence)
    return sentences


def _verdict(a: str, b: str, verdicts: Counter[str]) -> str:
    tested = verdicts.total() - verdicts[TOO_FEW]
    if tested == 0:
        return f"There are too few runs to test {a} against {b}."
    rest = f" On {verdicts[TOO_FEW]} more there are too few runs." * bool(verdicts[TOO_FEW])
    if not verdicts[a] and not verdicts[b]:
        return f"{a} and {b} do not differ significantly{' on any instance' * (tested > 1)}.{rest}"
    winner, loser = (a, b) if verdicts[a] >= verdicts[b] else (b, a)
    where = (
        f" on {verdicts[winner]} of {tested} instances, and worse on {verdicts[loser] or 'none'}"
    )
    return f"{winner} is significantly better than {loser}{where * (tested > 1)}.{rest}"
