"""What an analysis found, in plain words."""

import math
from collections import Counter
from statistics import median

from mdaqap.analysis.gather import Study
from mdaqap.analysis.power import seeds_needed
from mdaqap.analysis.ranks import Ranking
from mdaqap.analysis.statistics import TOO_FEW
from mdaqap.analysis.tables import Frames
from mdaqap.errors import InputError, counted, suggest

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


def findings(study: Study, frames: Frames, pairs: list[Pair], across: Ranking | None) -> list[str]:
    best, seconds = ranking(frames)[0], frames.summary.groupby("variant")["seconds_mean"].mean()
    lead = f"{best} has the highest mean hypervolume. It" if len(study.variants) > 1 else best
    sentences = [f"{lead} reaches {_reach(study, frames, best)}."]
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
    if across and len(across.ranks) > 1:
        sentences.append(_across(across))
    return sentences + _targets(study)


def _reach(study: Study, frames: Frames, variant: str) -> str:
    """A ratio to the runs' own best is no measure against a published front, so they stay apart."""
    rows, parts = frames.summary[frames.summary["variant"] == variant], list[str]()
    is_given = rows["instance"].map(lambda name: study.cases[name].reference is not None)
    kinds = {"the reference hypervolume": is_given, "that of all runs together": ~is_given}
    for words, chosen in kinds.items():
        if chosen.any():
            words = words if parts else words.replace("that", "the hypervolume", 1)
            where = "" if chosen.all() else f" over {counted(int(chosen.sum()), 'instance')}"
            parts.append(
                f"{rows['hypervolume_ratio_mean'][chosen].mean():.1%} of {words} on average{where}"
            )
    return ", and ".join(parts)


def _across(across: Ranking) -> str:
    best, rank = across.ranks.iloc[0, :2]
    lead = f"Over {across.instances} instances, {best} has the best mean rank, {rank:.2f}."
    if not across.can_tell:
        return f"{lead} Those are too few instances to test the ranks."
    tests = across.tests[across.tests["better"] == best]
    beaten = ", ".join(b if a == best else a for a, b in zip(tests["a"], tests["b"], strict=True))
    friedman = f"Friedman's test gives p = {across.p:.2g}"
    return f"{lead} {friedman}, and by Nemenyi's it beats {beaten or 'no other'}."


def _targets(study: Study) -> list[str]:
    sentences = []
    for variant, settings in study.variants.items():
        runs = [run for case in study.cases.values() for run in case.runs.get(variant, ())]
        if "target" in settings and runs:
            times = [run.seconds_to_target for run in runs]
            middle = f", with a median of {median(times):.3g} s over all" * (
                median(times) < math.inf
            )
            reached = sum(map(math.isfinite, times))
            sentences.append(
                f"{variant} reached its target in {reached} of {counted(len(runs), 'run')}{middle}."
            )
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
