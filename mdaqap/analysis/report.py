"""The report: one page that holds all that it shows."""

import base64
import math
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from mdaqap.analysis.gather import Study
from mdaqap.analysis.ranks import Ranking
from mdaqap.analysis.tables import Frames, Table

if TYPE_CHECKING:
    from mdaqap.analysis.gallery import Plate


def render(
    study: Study,
    frames: Frames,
    findings: list[str],
    tables: list[Table],
    plates: "list[Plate]",
    ranking: Ranking | None,
) -> str:
    environment = Environment(
        loader=PackageLoader("mdaqap.analysis", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"embedded": _embedded, "figure": _figure, "setting": _setting}
    tests = {name: rows.to_dict("records") for name, rows in frames.tests.groupby("instance")}
    return environment.get_template("report.html.jinja").render(
        study=study,
        runs=len(frames.indicators),
        findings=findings,
        tables=tables,
        plates=plates,
        tests=tests,
        ranking=ranking,
        setting_keys=list(dict.fromkeys(key for keys in study.variants.values() for key in keys)),
    )


def _embedded(path: Path) -> str:
    return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"


def _figure(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.2g}"


def _setting(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "default" if value is None else str(value)
