"""The analysis as data frames, and its summary as CSV, text and LaTeX tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from mdaqap.analysis.gather import Study
from mdaqap.analysis.indicators import Indicators, Yardstick
from mdaqap.analysis.statistics import Comparison, compare

_KEYS = ["instance", "variant"]
_MEASURED = [*Indicators._fields, "front_size", "front_size_with_repeats", "seconds"]
_LATIN = frozenset(map(chr, range(0xC0, 0x100))) - frozenset("ÐÞðþ")
_LATEX_ESCAPES = str.maketrans(
    {character: rf"\{character}" for character in "&%$#_{}"}
    | {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "[": "{[}", "-": "-{}", "±": r"$\pm$"}
)


class Table(NamedTuple):
    """Instances down and variants across, each cell a mean ± standard deviation."""

    name: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    best: dict[str, list[int]]
    """For each instance, the places in its row of the best means as they are printed."""


@dataclass(frozen=True)
class Frames:
    indicators: pd.DataFrame
    summary: pd.DataFrame
    tests: pd.DataFrame


def measure(study: Study, yardsticks: dict[str, Yardstick]) -> Frames:
    rows, tests = [], []
    externals = {name for name, settings in study.variants.items() if not settings}
    for name, case in study.cases.items():
        samples: dict[str, dict[int, float]] = {variant: {} for variant in case.runs}
        for variant, runs in case.runs.items():
            for run in runs:
                values = yardsticks[name].measure(run.costs)
                sizes = len(run.costs), run.size_with_repeats
                rows.append((name, variant, run.seed, *values, *sizes, run.seconds))
                samples[variant][run.seed] = values.hypervolume
        tests += [(name, *comparison) for comparison in compare(samples, externals)]
    runs_frame = pd.DataFrame(rows, columns=[*_KEYS, "seed", *_MEASURED])
    groups = runs_frame.groupby(_KEYS, sort=False)
    summary = groups[_MEASURED].agg(["mean", "std"])
    summary.columns = ["_".join(column) for column in summary.columns]
    summary.insert(0, "runs", groups.size())
    return Frames(
        runs_frame[[*_KEYS, "seed", *Indicators._fields]],
        summary.reset_index(),
        pd.DataFrame(tests, columns=["instance", *Comparison._fields]),
    )


def tabulate(summary: pd.DataFrame, variants: list[str]) -> list[Table]:
    def table(measured: str, caption: str, digits: str, sign: int = 1) -> Table:
        cells: dict[str, dict[str, str]] = {}
        for row in summary.to_dict("records"):
            text = spread(row[f"{measured}_mean"], row[f"{measured}_std"], digits)
            cells.setdefault(row["instance"], {})[row["variant"]] = text
        rows = [
            [name, *(found.get(variant, "") for variant in variants)]
            for name, found in cells.items()
        ]
        best = {}
        for name, *texts in rows:
            means = {place: sign * float(t.split()[0]) for place, t in enumerate(texts, 1) if t}
            best[name] = [
                place for place in means if len(means) > 1 and means[place] == max(means.values())
            ]
        return Table(measured, caption, ["instance", *variants], rows, best)

    return [
        table("hypervolume", "Hypervolume", ".3f"),
        table("hypervolume_ratio", "Hypervolume as a share of the reference front's", ".3f"),
        table("front_size", "Distinct non-dominated points", ".1f"),
        table("front_size_with_repeats", "Non-dominated solutions, counting repeats", ".1f"),
        table("seconds", "Seconds for a run", ".3f", sign=-1),
    ]


def spread(mean: float, deviation: float, digits: str) -> str:
    if math.isnan(mean):
        return ""
    return f"{mean:{digits}}" + ("" if math.isnan(deviation) else f" ± {deviation:{digits}}")


def latex_table(table: Table) -> str:
    """A `tabular` that needs the booktabs package."""

    def line(cells: list[str], bold: Sequence[int] = ()) -> str:
        texts = enumerate(map(_latex_text, cells))
        return " & ".join(rf"\textbf{{{t}}}" if place in bold else t for place, t in texts) + r" \\"

    return "\n".join(
        [
            f"% {table.caption}: mean and standard deviation",
            rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
            r"\toprule",
            line(table.header),
            r"\midrule",
            *(line(row, table.best[row[0]]) for row in table.rows),
            r"\bottomrule",
            "\\end{tabular}\n",
        ]
    )


def latex_document(tables: list[Table]) -> str:
    """It inputs the tables' own files, each shrunk to the page if it is wider."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[landscape,margin=2cm]{geometry}",
        r"\usepackage{booktabs,graphicx}",
        r"\begin{document}",
    ]
    for table in tables:
        lines += [
            r"\begin{table}[p]\centering",
            rf"\caption{{{table.caption} (mean $\pm$ standard deviation).}}",
            rf"\resizebox{{\ifdim\width>\linewidth\linewidth\else\width\fi}}{{!}}{{\input{{{table.name}}}}}",
            r"\end{table}",
        ]
    return "\n".join([*lines, "\\end{document}\n"])


def _latex_text(text: str) -> str:
    """Characters that plain pdfLaTeX has no glyph for are spelt out by their code."""
    return "".join(
        character if character.isascii() or character in _LATIN else f"U+{ord(character):04X}"
        for character in text.translate(_LATEX_ESCAPES)
    )
