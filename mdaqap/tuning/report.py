"""A tuning's report: one page that holds all that it shows."""

import io
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mdaqap._system.files import write_text
from mdaqap.analysis.settings import setting_words, title_of, value_words
from mdaqap.report.figures.drawing import Task, drawn, save_task
from mdaqap.report.figures.spec import FigureSpec
from mdaqap.report.output import csv_text
from mdaqap.report.page import Picture, filled
from mdaqap.report.views import sweeps, tuning
from mdaqap.report.views.layout import settle
from mdaqap.report.views.page_size import Page
from mdaqap.report.views.style import styled
from mdaqap.tuning.candidates import Candidate
from mdaqap.tuning.comparison import FOLDER
from mdaqap.tuning.outcome import Outcome, score_words
from mdaqap.tuning.ranges import Interval

_SETTINGS_PLOTTED, _MOST_CHOICES_PLOTTED = 3, 16
_WORST_LEFT_OUT = 0.08  # Of the candidates, from the figures.
_DPI = 220


def render(outcome: Outcome) -> str:
    page, task = Page(), outcome.task
    tuned, default = map(outcome.values_of, (outcome.winner, outcome.search.candidates[0]))
    return filled(
        "tuning.html.jinja",
        page,
        title=f"Tuning {title_of(task.default.algorithm)}",
        findings=outcome.findings(),
        notes=outcome.notes(),
        scale=outcome.scale,
        settings=[
            (key, tuned[key], default[key], task.ranges.get(key, "")) for key in outcome.keys
        ],
        held={key: value for key, value in task.given.items() if key not in outcome.keys},
        variants=outcome.comparison.variants,
        scores=[_row(outcome, name) for name in [*task.check_plan.problems, None]],
        folder=FOLDER,
        pictures=[_picture(spec, page) for spec in specs(outcome)],
    )


def specs(outcome: Outcome) -> Iterator[FigureSpec]:
    candidates, label = outcome.search.candidates, outcome.scale.words
    scores = np.array([math.nan if own.error else own.score() for own in candidates])
    kinds = np.array([_kind(own, outcome.winner) for own in candidates])
    # A few hopeless candidates would leave no room to tell the rest apart.
    floor = np.nanquantile(scores, _WORST_LEFT_OUT, method="lower")
    left_out = int((scores < floor).sum())
    remark = f"without the worst {left_out} of {len(scores)} candidates" if left_out else ""
    trials = tuning.Trials(np.where(scores < floor, math.nan, scores), kinds, label)

    leaders = np.full(len(candidates), math.nan)
    for leader in outcome.search.leaders:
        leaders[leader.trial :] = trials.scores[leader.trial]
    draw = partial(tuning.progress, trials=trials, leaders=leaders)
    caption = "Each candidate's score in the search. Those dropped early had only a few runs."
    yield FigureSpec("progress", None, "Progress", remark, caption, draw)

    if outcome.importances:
        yield _importance(outcome)
    if numbers := [own.trial for own in outcome.searched]:
        searched = tuning.Trials(trials.scores[numbers], kinds[numbers], label)
        for key in list(outcome.importances or outcome.task.ranges)[:_SETTINGS_PLOTTED]:
            yield from _against(outcome, key, searched, remark)


def write_importances(outcome: Outcome, folder: Path, *, backup: bool) -> None:
    if not outcome.importances:
        return
    rows = [(outcome.task.default.algorithm, *own) for own in outcome.importances.items()]
    table = pd.DataFrame(rows, columns=["algorithm", "setting", "share"])
    write_text(folder / "importance.csv", csv_text(table), backup=backup)
    paths = [folder / "figures" / f"importance.{suffix}" for suffix in ("png", "pdf")]
    paths[0].parent.mkdir(exist_ok=True)
    save_task(
        Page(), Task(_importance(outcome), [p for p in paths if not (backup and p.exists())], None)
    )


def _importance(outcome: Outcome) -> FigureSpec:
    shares = {setting_words(key): share for key, share in outcome.importances.items()}
    caption = (
        "Each setting's share of the variation in the score over the ranges, by Optuna's fANOVA of "
        "all the candidates. It leaves out how settings act together."
    )
    draw = partial(sweeps.importances, shares=shares)
    return FigureSpec("importance", None, "Which settings matter", "", caption, draw)


def _kind(candidate: Candidate, winner: Candidate) -> str:
    if candidate is winner:
        return tuning.WINNER
    return tuning.DROPPED if candidate.is_dropped else tuning.KEPT


def _against(
    outcome: Outcome, key: str, trials: tuning.Trials, remark: str
) -> Iterator[FigureSpec]:
    own, words = outcome.task.ranges[key], setting_words(key)
    values = [candidate.values[key] for candidate in outcome.searched]
    caption = f"The scores against {words}. The other settings vary too."
    if isinstance(own, Interval):
        numbers = np.array(values, float)
        draw = partial(tuning.against_number, trials=trials, values=numbers, is_log=own.is_log)
        yield FigureSpec(key, None, words, remark, caption, draw)
    elif 1 < len(own.values) <= _MOST_CHOICES_PLOTTED:
        draw = partial(tuning.against_choice, trials=trials, choices=list(map(value_words, values)))
        yield FigureSpec(key, None, words, remark, caption, draw)


def _row(outcome: Outcome, instance: str | None) -> tuple[str, list[str]]:
    means = [outcome.comparison.mean(name, instance) for name in outcome.comparison.variants]
    cells = []
    for mean, text in zip(means, score_words([own.value for own in means]), strict=True):
        decimals = len(text.partition(".")[2])
        cells.append(text if math.isnan(mean.margin) else f"{text} ± {mean.margin:.{decimals}f}")
    return instance or "mean", cells


def _picture(spec: FigureSpec, page: Page) -> Picture:
    with styled(page.font_size):
        figure = drawn(spec, page)
        settle(figure, _DPI)
        figure.savefig(png := io.BytesIO(), format="png", dpi=_DPI)
    return Picture(None, "", spec.caption, png.getvalue())
