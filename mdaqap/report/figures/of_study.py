"""The figures that cover all instances: progress, ranks, features, and the effects of settings."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from mdaqap.analysis.anytime import LEVEL_WORDS, Anytime
from mdaqap.analysis.breakdown import Breakdown
from mdaqap.analysis.conclusions import Conclusions
from mdaqap.analysis.effects import Sweeps, in_order
from mdaqap.analysis.notes import unranked_words
from mdaqap.analysis.ranks import Ranking
from mdaqap.analysis.settings import is_number, series_words, setting_words, title_of
from mdaqap.report.figures.choice import MOST_LINES, Choice
from mdaqap.report.figures.spec import FigureSpec
from mdaqap.report.tables import safe_name, shares_words, term_words
from mdaqap.report.views import comparisons, curves, sweeps
from mdaqap.report.views.style import LOOKS

_MOST_BARS = 14


def specs(choice: Choice, conclusions: Conclusions) -> Iterator[FigureSpec]:
    anytime, ranking, swept = conclusions.anytime, conclusions.ranking, conclusions.sweeps
    if anytime.common_instances:
        yield _anytime(choice, anytime)
    if ranking and len(ranking.ranks) > 1:
        yield _ranks(choice, ranking)
    yield from (_by_feature(choice, own) for own in conclusions.breakdowns if own.groups)
    if swept.shares:
        yield _importance(choice, swept)
    yield from _effects(choice, swept)
    yield from _heat_maps(choice, swept)


def _anytime(choice: Choice, anytime: Anytime) -> FigureSpec:
    instances = anytime.common_instances
    traced = anytime.courses[instances[0]]
    names = choice.lines_among(traced)
    draw = partial(
        curves.progress,
        curves=choice.labelled(anytime.overall(names), names),
        ends={},
        looks=choice.looks(names),
        axis_label="share of goals reached",
    )
    caption = (
        f"The share of all the runs' goals that have been reached. A run's goals are hypervolume "
        f"ratios of {LEVEL_WORDS}. Bands are 95% confidence intervals over the seeds."
    )
    title = f"{len(instances)} instances" if len(instances) > 1 else instances[0]
    return FigureSpec("anytime", None, title, choice.traced_remark(names, traced), caption, draw)


def _ranks(choice: Choice, ranking: Ranking) -> FigureSpec:
    ranks = dict(zip(ranking.ranks["variant"], ranking.ranks["mean_rank"], strict=True))
    names = list(ranks)[: choice.most_rows(ranks)]
    remark = f"the best {len(names)} of {len(ranks)} variants" if len(names) < len(ranks) else ""
    draw = partial(
        comparisons.critical_difference,
        ranks=choice.labelled(ranks, names),
        critical=ranking.critical_difference if ranking.can_tell else None,
        looks=choice.row_looks(names),
    )
    caption = f"Mean ranks by {choice.measures.method.measured.words}; lower is better. "
    if ranking.can_tell:
        caption += "Variants that a bar spans do not differ in Nemenyi's test."
    else:
        caption += "There are too few instances to test them."
    if ranking.unranked:
        remark = "; ".join(filter(None, [remark, "without those that are not comparable"]))
        caption += f" {unranked_words(choice.measures.dataset, ranking)}"
    return FigureSpec(
        "ranks", None, f"Ranks on {ranking.instances} instances", remark, caption, draw
    )


def _effects(choice: Choice, swept: Sweeps) -> Iterator[FigureSpec]:
    label = f"mean {choice.measures.method.measured.words}"
    possible = choice.measures.limits(choice.measures.method.indicator, choice.measures.pooled)
    ends = [end for effect in swept.effects for own in effect.matched.values() for end in own]
    limits = _common_scale(np.clip(ends, *possible).tolist(), 0.05)
    by_setting = defaultdict(list)
    for effect in swept.effects:
        by_setting[effect.setting].append(effect)
    over = "all runs with each value"
    if not swept.is_full_grid:
        over = "the variants that differ in this setting alone"
    algorithms = list(dict.fromkeys(effect.algorithm for effect in swept.effects))
    for setting, every in by_setting.items():
        own = every[:MOST_LINES]
        values = in_order(value for effect in own for value in effect.matched)
        lacking = [np.nan] * 3
        estimates = {
            title_of(effect.algorithm): np.clip(
                [effect.matched.get(v, lacking) for v in values], *possible
            )
            for effect in own
        }
        order = algorithms if len(algorithms) <= len(LOOKS) else [one.algorithm for one in own]
        draw = partial(
            sweeps.effect,
            levels=_levels(setting, values),
            estimates=estimates,
            looks=dict(zip(map(title_of, order), LOOKS, strict=False)),
            axis_label=label,
            limits=limits,
        )
        caption = (
            f"The {label} against {setting_words(setting)}, over {over}. The 95% intervals allow "
            "for the differences between instances. All effects have one scale."
        )
        title = next(iter(estimates)) if len(estimates) == 1 else ""
        remark = f"{len(own)} of {len(every)} algorithms" if len(own) < len(every) else ""
        yield FigureSpec(f"effect.{safe_name(setting)}", None, title, remark, caption, draw)


def _common_scale(values: list[float], margin: float) -> tuple[float, float]:
    """So that a glance at the plots shows which setting matters."""
    finite = [value for value in values if np.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    room = margin * (high - low) if high - low > 1e-9 * abs(high) else 0.05 * (abs(high) or 1)
    return low - room, high + room


def _heat_maps(choice: Choice, swept: Sweeps) -> Iterator[FigureSpec]:
    by_pair, measured = defaultdict(list), choice.measures.method.measured
    for interaction in swept.interactions:
        by_pair[frozenset(interaction.settings)].append(interaction)
    limits = _common_scale([mean for own in swept.interactions for mean in own.means.ravel()], 0)
    for interactions in by_pair.values():
        maps = []
        for own in interactions:
            rows, columns = map(_levels, own.settings, own.values)
            maps.append(sweeps.HeatMap(title_of(own.algorithm), rows, columns, own.means))
        label, (first, second) = f"mean {measured.words}", interactions[0].settings
        draw = partial(
            sweeps.heat_maps, maps=maps, label=label, limits=limits, is_reversed=measured.sign < 0
        )
        caption = (
            f"The {label} against {setting_words(first)} and {setting_words(second)}. Lighter is "
            "better. All heat maps have one scale."
        )
        title = maps[0].title if len(maps) == 1 else ""
        yield FigureSpec(
            f"heatmap.{safe_name(first)}.{safe_name(second)}", None, title, "", caption, draw
        )


def _levels(setting: str, values: list[Any]) -> sweeps.Levels:
    return sweeps.Levels(setting_words(setting), series_words(values), sum(map(is_number, values)))


def _importance(choice: Choice, swept: Sweeps) -> FigureSpec:
    shares, left_out = dict[str, float](), 0
    for algorithm, own in swept.shares.items():
        start = f"{title_of(algorithm)}: " * (len(swept.shares) > 1)
        *terms, residual = own
        kept = terms[: max(_MOST_BARS // len(swept.shares) - 1, 1)]
        shares |= {start + term_words(term): own[term] for term in (*kept, residual)}
        left_out += len(terms) - len(kept)
    remark = f"without the {left_out} smallest" * bool(left_out)
    draw = partial(sweeps.importances, shares=shares)
    caption = shares_words(choice.measures)
    return FigureSpec("importance", None, "Which settings matter", remark, caption, draw)


def _by_feature(choice: Choice, breakdown: Breakdown) -> FigureSpec:
    measures, groups = choice.measures, breakdown.groups
    every = [name for name in measures.dataset.variants if any(name in g.estimates for g in groups)]
    names, instances = choice.lines_among(every), [n for group in groups for n in group.instances]
    possible = measures.limits(measures.method.indicator, instances)
    estimates = {
        name: np.clip([group.estimates.get(name, [np.nan] * 3) for group in groups], *possible)
        for name in names
    }
    label, values = f"mean {measures.method.measured.words}", [group.value for group in groups]
    draw = partial(
        sweeps.effect,
        levels=_levels(breakdown.feature, values),
        estimates=choice.labelled(estimates, names),
        looks=choice.looks(names),
        axis_label=label,
        limits=_common_scale(np.ravel(list(estimates.values())).tolist(), 0.05),
    )
    caption = f"The {label} by {breakdown.feature}, with 95% intervals over the instances."
    kind = f"by.{safe_name(breakdown.feature)}"
    return FigureSpec(kind, None, "", choice.remark(names, every), caption, draw)
