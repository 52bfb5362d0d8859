"""The sweep of `configs/sensitivity.yaml` in one figure, and each variant against the paper's."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import typer
from matplotlib.figure import Figure

from benchmarks.common import Row, print_table
from mdaqap import Analysis, analyze
from mdaqap.results.manifest import read_manifest

PAPER = {"sbda": "sbda", "mda": "mda-explore-strict"}
SWEPT = (
    "initial_temperature",
    "final_temperature",
    "decay",
    "penalty",
    "iterations",
    "archive_size",
)

Variants = dict[str, dict[str, Any]]


def changes(variants: Variants, name: str) -> dict[str, Any]:
    """How a variant differs from the paper's."""
    paper = variants[PAPER[variants[name]["algorithm"]]]
    return {key: value for key, value in variants[name].items() if value != paper[key]}


def plot(analysis: Analysis, path: Path) -> None:
    """The effect plots of the numeric settings, side by side."""
    figure = Figure((10.5, 6.2), layout="constrained")
    for axes, key in zip(figure.subplots(2, 3).flat, SWEPT, strict=True):
        analysis.figure(f"effect.{key}", ax=axes)
    figure.savefig(path, dpi=120)


def against_the_paper(analysis: Analysis, variants: Variants, ratios: pd.Series) -> Iterator[Row]:
    tests = analysis.tests[(analysis.tests.test == "mann-whitney") & (analysis.tests.p <= 0.05)]
    for name, settings in variants.items():
        paper = PAPER[settings["algorithm"]]
        pair = tests[tests.a.isin([name, paper]) & tests.b.isin([name, paper])]
        better = int(((pair.effect_size > 0) == (pair.a == name)).sum())
        words = ", ".join(
            f"{key}: {_short(value)}" for key, value in changes(variants, name).items()
        )
        yield (
            settings["algorithm"],
            words or "none",
            f"{ratios[name]:.3f}",
            better,
            len(pair) - better,
        )


def _short(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def main(folder: Path) -> None:
    variants = read_manifest(folder).variants
    analysis = analyze(folder, plots=False)
    ratios = analysis.indicators.groupby("variant").hypervolume_ratio.mean()
    plot(analysis, folder / "sensitivity.png")
    print_table(
        "Against the paper's settings: instances with p ≤ 0.05 in Mann–Whitney's test, uncorrected",
        ["algorithm", "change", "mean hypervolume ratio", "better on", "worse on"],
        sorted(against_the_paper(analysis, variants, ratios), key=lambda row: str(row[0])),
    )
    print(f"\nFigure: {folder / 'sensitivity.png'}")


if __name__ == "__main__":
    typer.run(main)
