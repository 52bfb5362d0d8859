"""A tuning's report: one page that holds all that it shows."""

import io
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from mdaqap.analysis.figures.drawing import drawn
from mdaqap.analysis.figures.plates import Plate
from mdaqap.analysis.report import Picture, filled
from mdaqap.analysis.settings import setting_words, title_of, value_words
from mdaqap.experiment.tuning.candidates import Candidate
from mdaqap.experiment.tuning.comparison import FOLDER
from mdaqap.experiment.tuning.outcome import Outcome, score_words
from mdaqap.experiment.tuning.ranges import Interval
from mdaqap.views import tuning
from mdaqap.views.page_size import Page
from mdaqap.views.style import styled

_SETTINGS_PLOTTED, _MOST_CHOICES_PLOTTED = 3, 16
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
        pictures=[_picture(plate, page) for plate in plates(outcome)],
    )


def plates(outcome: Outcome) -> Iterator[Plate]:
    candidates, label = outcome.search.candidates, outcome.scale.words
    scores = np.array([math.nan if own.error else own.score() for own in candidates])
    kinds = np.array(
        [2 if own is outcome.winner else int(not own.is_dropped) for own in candidates]
    )
    leaders = np.full(len(candidates), math.nan)
    for leader in outcome.search.leaders:
        leaders[leader.trial :] = leader.score()
    draw = partial(tuning.progress, scores=scores, kinds=kinds, leaders=leaders, score_label=label)
    caption = "Each candidate's score in the search. Those dropped early had only a few runs."
    yield Plate("progress", None, "Progress", "", caption, draw)

    if outcome.importances:
        shares = {setting_words(key): share for key, share in outcome.importances.items()}
        caption = (
            "How much each setting sets the best tenth of the candidates apart from all that were "
            "tried, by PED-ANOVA. With few candidates it is only a rough guide."
        )
        draw = partial(tuning.importances, shares=shares)
        yield Plate("importance", None, "Which settings matter", "", caption, draw)
    searched = [own for own in candidates if own.point is not None and not own.error]
    for key in list(outcome.importances or outcome.task.ranges)[
        : _SETTINGS_PLOTTED * bool(searched)
    ]:
        yield from _against(outcome, key, searched, kinds[[own.trial for own in searched]])


def _against(
    outcome: Outcome, key: str, candidates: list[Candidate], kinds: np.ndarray
) -> Iterator[Plate]:
    own, label, words = outcome.task.ranges[key], outcome.scale.words, setting_words(key)
    values = [candidate.values[key] for candidate in candidates]
    shared: dict[str, Any] = {
        "scores": np.array([candidate.score() for candidate in candidates]),
        "kinds": kinds,
    }
    caption = f"The scores against {words}. The other settings vary too."
    if isinstance(own, Interval):
        draw = partial(
            tuning.against_number,
            values=np.array(values, float),
            axis_labels=(words, label),
            is_log=own.is_log,
            **shared,
        )
        yield Plate(key, None, "", "", caption, draw)
    elif 1 < len(own.values) <= _MOST_CHOICES_PLOTTED:
        choices = list(map(value_words, values))
        draw = partial(tuning.against_choice, choices=choices, score_label=label, **shared)
        yield Plate(key, None, words, "", caption, draw)


def _row(outcome: Outcome, instance: str | None) -> tuple[str, list[str]]:
    means = [outcome.comparison.mean(name, instance) for name in outcome.comparison.variants]
    cells = []
    for mean, text in zip(means, score_words([own.value for own in means]), strict=True):
        decimals = len(text.partition(".")[2])
        cells.append(text if math.isnan(mean.margin) else f"{text} ± {mean.margin:.{decimals}f}")
    return instance or "mean", cells


def _picture(plate: Plate, page: Page) -> Picture:
    with styled(page.font_size):
        drawn(plate, page).savefig(png := io.BytesIO(), format="png", dpi=_DPI)
    return Picture(None, "", plate.caption, png.getvalue())
