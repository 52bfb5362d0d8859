"""The paper's claims, checked against a batch of its experiments, on its own scale."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mdaqap.analysis.attainment import attained
from mdaqap.analysis.cases import Case
from mdaqap.analysis.gather import gather
from mdaqap.analysis.measures import Measures
from mdaqap.analysis.method import Method
from mdaqap.analysis.reference_front import ReferenceFront
from mdaqap.analysis.scale import Scale
from mdaqap.errors import InputError
from mdaqap.results.joining import load

MDA, LENIENT, EXPLOIT = "mda-explore-strict", "mda-explore-lenient", "mda-exploit-strict"
_VARIANTS = "sbda", "sbda-raw", MDA, f"{MDA}-raw", LENIENT, EXPLOIT, "mda-exploit-lenient"


class Evidence:
    def __init__(self, folder: Path) -> None:
        dataset = gather(load(folder))
        self.cases = dataset.cases
        for case in self.cases.values():
            if case.objectives != 2 or not all(case.runs.get(name) for name in _VARIANTS):
                raise InputError(
                    f"{folder}: lacks some of the paper's experiments on {case.name}; "
                    "'mdaqap init paper' writes their config."
                )
        measures = Measures(dataset, Method("hypervolume"), Scale())
        self.tests = measures.tests
        self.summary = measures.summary.pivot(index="instance", columns="variant")

    def share(self, holds: Any) -> str:
        return f"{np.sum(holds)} of {len(self.cases)}"

    def significant(self, a: str, b: str, test: str, pairs: int = 1) -> str:
        """As in the paper, p is corrected only for the pairs of that one experiment."""
        tests = self.tests
        rows = tests[tests.a.isin([a, b]) & tests.b.isin([a, b]) & (tests.test == test)]
        effects = rows.effect_size * np.where(rows.a == a, 1, -1)
        effects = effects[rows.p * pairs <= 0.05]
        refused = np.sum(rows.reason != "")
        rest = f", not comparable on {refused}" if refused else ""
        return f"better on {self.share(effects > 0)}, worse on {np.sum(effects < 0)}{rest}"


def claims(evidence: Evidence) -> Iterator[tuple[str, str]]:
    summary, cases = evidence.summary, evidence.cases.values()
    yield "SB-DA, normalised against raw", evidence.significant("sbda", "sbda-raw", "paired-t")
    yield "MDA, normalised against raw", evidence.significant(MDA, f"{MDA}-raw", "paired-t")
    for a, b, words in (
        (MDA, EXPLOIT, "Explore against exploit, strict"),
        (LENIENT, "mda-exploit-lenient", "Explore against exploit, lenient"),
        (MDA, LENIENT, "Strict against lenient"),
    ):
        yield words, evidence.significant(a, b, "mann-whitney", pairs=6)
    spreads = summary["hypervolume_std"]
    yield "Exploit varies more than explore", evidence.share(spreads[EXPLOIT] > spreads[MDA])
    sooner = [_settles(case, MDA) < _settles(case, LENIENT) for case in cases]
    yield "Strict reaches 95% of its hypervolume before lenient does", evidence.share(sooner)
    yield "MDA against SB-DA", evidence.significant(MDA, "sbda", "mann-whitney")
    leads = np.array([_largest_lead(case, "sbda", MDA) for case in cases])
    yield "SB-DA nowhere attains more often than MDA, by 20% of runs", evidence.share(leads < 0.2)
    for words, values in {
        "Points in SB-DA's fronts": summary["front_size_mean", "sbda"],
        "Points in MDA's fronts": summary["front_size_mean", MDA],
        "The same, counting repeats": summary["front_size_with_repeats_mean", MDA],
        "SB-DA's time over MDA's": summary["seconds_mean", "sbda"] / summary["seconds_mean", MDA],
    }.items():
        yield words, f"{values.min():.1f} to {values.max():.1f}, mean {values.mean():.1f}"


def _settles(case: Case, variant: str) -> int:
    """The first checkpoint at which the mean hypervolume is 95% of what it ends as."""
    reference_front, runs = ReferenceFront(case), case.runs[variant]
    course = np.mean(
        [[reference_front.hypervolume(p.costs) for p in run.trace] for run in runs], axis=0
    )
    return int(np.argmax(course >= 0.95 * course[-1]))


def _largest_lead(case: Case, a: str, b: str) -> float:
    ours, theirs = ([run.costs for run in case.runs[name]] for name in (a, b))
    xs, ys = map(np.unique, np.concatenate(ours + theirs).T)
    return round(float((attained(ours, xs, ys) - attained(theirs, xs, ys)).max(initial=0)), 9)


def claims_table(folders: Sequence[Path]) -> str:
    """In Markdown, with a column for each folder."""
    columns = [dict(claims(Evidence(folder))) for folder in folders]
    names = [folder.resolve().name for folder in folders] if folders[1:] else ["over the instances"]
    rows = [["claim", *names], ["---"] * (1 + len(names))]
    rows += [[claim, *(column[claim] for column in columns)] for claim in columns[0]]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
