"""The report: one page that holds all that it shows."""

import base64
import math
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from mdaqap.analysis.measures import Measures
from mdaqap.analysis.settings import differing, flat, value_words
from mdaqap.report.tables import Table
from mdaqap.report.views.page_size import Page

_MOST_TESTS_SHOWN = 60  # On one instance. The rest are in tests.csv.
_SMALLEST_TEXT, _USUAL_TEXT = 10, 13  # Pixels, at which a figure's text is shown.


class Picture(NamedTuple):
    instance: str | None
    stem: str
    caption: str
    png: bytes


def render(
    measures: Measures,
    findings: list[str],
    notes: list[str],
    tables: list[Table],
    pictures: list[Picture],
    page: Page,
) -> str:
    dataset = measures.dataset
    settings = {name: flat(own) for name, own in dataset.variants.items()}
    varied = differing(dataset.variants.values())
    shared = {key: value for own in settings.values() for key, value in own.items()}
    return filled(
        "study.html.jinja",
        page,
        title="mdaqap report",
        dataset=dataset,
        method=measures.method,
        runs=len(measures.runs),
        findings=findings,
        tables=tables,
        pictures=pictures,
        notes=notes,
        tests=measures.comparisons(),
        test_words=measures.test_words(),
        most_tests=_MOST_TESTS_SHOWN,
        settings=settings,
        varied=varied,
        shared={key: value for key, value in shared.items() if key not in varied},
    )


def filled(template: str, page: Page, **values: object) -> str:
    """`page` gives the size of its figures."""
    environment = Environment(
        loader=PackageLoader("mdaqap.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"embedded": _embedded, "figure": _figure, "setting": value_words}
    return environment.get_template(template).render(
        narrowest=round(page.width / page.em * _SMALLEST_TEXT),
        usual=round(page.width / page.em * _USUAL_TEXT),
        **values,
    )


def _embedded(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _figure(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.2g}"
