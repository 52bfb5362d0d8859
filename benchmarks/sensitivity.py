"""A figure for each setting that `configs/sensitivity.yaml` sweeps, and a table of the rest."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import typer
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from benchmarks.common import Row, print_table
from mdaqap import Analysis, analyze
from mdaqap.formats.results.manifest import read_manifest
from mdaqap.views import style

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


def draw(axes: Axes, key: str, variants: Variants, ratios: pd.Series) -> None:
    """The paper's value is a dashed line where it depends on the instance, and else a ring."""
    for algorithm, look in style.looks(list(PAPER)).items():
        paper = PAPER[algorithm]
        if key not in variants[paper]:
            continue
        course = {
            settings[key]: ratios[name]
            for name, settings in variants.items()
            if settings["algorithm"] == algorithm and changes(variants, name).keys() == {key}
        }
        if isinstance(variants[paper][key], float):
            course[variants[paper][key]] = ratios[paper]
            axes.plot(variants[paper][key], ratios[paper], "o", color="0.2", mfc="none", ms=10)
        else:
            axes.axhline(ratios[paper], color=look.colour, linestyle="--", linewidth=0.8)
        axes.plot(*zip(*sorted(course.items()), strict=True), color=look.colour, marker=look.marker)
    axes.set(xscale="log", xlabel=key, ylabel="mean hypervolume ratio", ylim=(0, 1))
    axes.xaxis.set_major_locator(
        LogLocator(subs=(1, 3) if key in ("decay", "iterations") else (1,))
    )
    axes.xaxis.set_major_formatter(lambda value, _: re.sub(r"\+?0(?=\d)|\+", "", f"{value:.0e}"))
    axes.minorticks_off()


def plot(keys: tuple[str, ...], variants: Variants, ratios: pd.Series, path: Path) -> None:
    rows, columns = (2, 3) if len(keys) > 1 else (1, 1)
    legend = {name: {"color": c, "marker": m} for name, (c, m) in style.looks(list(PAPER)).items()}
    legend["the paper's value"] = {
        "color": "0.2",
        "ls": "--",
        "marker": "o",
        "mfc": "none",
        "ms": 10,
    }
    with style.styled():
        figure = style.new_figure("", 2 + 2.6 * columns, 1 + 2.4 * rows)
        for place, key in enumerate(keys, 1):
            draw(figure.add_subplot(rows, columns, place), key, variants, ratios)
        style.add_legend(figure, legend)
        for suffix in (".png", ".pdf"):
            style.save(figure, path.with_suffix(suffix))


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
    analysis, variants = analyze(folder, plots=False), read_manifest(folder).variants
    ratios = analysis.indicators.groupby("variant").hypervolume_ratio.mean()
    for key in SWEPT:
        plot((key,), variants, ratios, folder / "figures" / key)
    plot(SWEPT, variants, ratios, folder / "figures/sensitivity")
    print_table(
        "Against the paper's settings: instances with p ≤ 0.05 in Mann–Whitney's test, uncorrected",
        ["algorithm", "change", "mean hypervolume ratio", "better on", "worse on"],
        sorted(against_the_paper(analysis, variants, ratios), key=lambda row: str(row[0])),
    )
    print(f"\nFigures: {folder / 'figures'}")


if __name__ == "__main__":
    typer.run(main)
