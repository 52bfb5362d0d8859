"""Figures, LaTeX tables and the report are whole and can be read, with 2, 10 and 40 variants."""

import re
import shutil
import subprocess
from itertools import combinations
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from mdaqap import InputError, analyze, run_experiment
from mdaqap.report.figures.gallery import Gallery
from mdaqap.report.views.canvas import Canvas
from mdaqap.report.views.page_size import Page
from tests.analysis.conftest import ODD_LABEL, ODD_NAME
from tests.helpers import refuse

pytestmark = pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
PAPER = r"""\documentclass[twocolumn]{article}
\usepackage[textwidth=7in,textheight=9.25in]{geometry}\usepackage{booktabs,graphicx}
\begin{document}Text.%s\begin{table*}\input{ranks}\end{table*}\end{document}
"""


def faults(figure):
    """Texts that run off the figure, and pairs of texts that overlap."""
    drawn, draw = [], Text.draw

    def recording(text, renderer):
        if text.get_visible() and text.get_text():
            drawn.append((text.get_text(), text.get_window_extent(renderer).frozen()))
        draw(text, renderer)

    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", recording)
        figure.draw_without_rendering()
    assert drawn
    edges = figure.bbox.padded(0.5)
    off = [text for text, box in drawn if not all(edges.contains(*own) for own in box.corners())]
    pairs = combinations(drawn, 2)
    return off + [(a, b) for (a, one), (b, other) in pairs if one.padded(-1).overlaps(other)]


def test_the_check_finds_text_that_runs_off_or_overlaps():
    figure = Canvas(Page(), "title").figure
    figure.text(0.95, 0.2, "too long")
    figure.text(0.5, 0.87, "over")
    assert faults(figure) == ["too long", ("title", "over")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("two", {"labels": {ODD_NAME: "W" * 70}}),
        ("two", {"figure_width": "17cm", "font_size": 10, "centre": "median"}),
        ("ten", {"indicator": "igd_plus"}),
        ("forty", {"instances": "NA", "figure_width": "2.6in", "font_size": 7}),
    ],
)
def test_every_figure_is_whole(study, tmp_path, name, options):
    analysis = analyze(study(name), tmp_path, plots=False, **options)
    found, width = {}, Page.of(options.get("figure_width"), options.get("font_size")).width
    for spec in Gallery(analysis._conclusions, analysis._page).all_specs():
        if spec.kind in ("difference-2", "difference-3"):
            continue
        figure = analysis.figure(spec.kind, spec.instance)
        assert figure.get_figwidth() == width
        assert figure.get_figheight() < 9.5
        found[spec.stem] = faults(figure)
        for legend in figure.legends:
            lines = legend.legend_handles
            assert len({own.get_color() for own in lines}) == len(lines)
            assert len({(own.get_marker(), own.get_linestyle()) for own in lines}) == len(lines)
    assert {stem: own for stem, own in found.items() if own} == {}


@pytest.mark.slow
def test_a_figure_says_what_it_left_out_and_can_go_into_ones_own(study, tmp_path):
    analysis = analyze(study("forty"), tmp_path, plots=False)
    assert "the best 5 of 40 variants" in analysis.figure("anytime").get_suptitle()
    own = Figure((12, 4))
    kinds = [("anytime", "NA"), ("effect.decay", None), ("difference", "NA")]
    for axes, (kind, instance) in zip(own.subplots(1, 3), kinds, strict=True):
        assert analysis.figure(kind, instance, ax=axes) is own
        assert axes.lines or axes.child_axes
    analysis.figure("ranks").savefig(tmp_path / "ranks.pdf")
    assert b"/Type3" not in (tmp_path / "ranks.pdf").read_bytes()
    for arguments, words in {("fronts",): "name one", ("front", "NA"): "mean 'fronts'"}.items():
        with pytest.raises(InputError, match=words):
            analysis.figure(*arguments)


@pytest.mark.slow
def test_formats_and_files_left_by_an_earlier_analysis(study, tmp_path):
    analyze(study("two"), tmp_path, instances="NA", formats="svg,pdf")
    pdf = (tmp_path / "figures/NA.anytime.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/MediaBox [ 0 0 237.6 " in pdf
    (tmp_path / "figures/mine.pdf").touch()
    analyze(study("two"), tmp_path, instances="NA", variants="sbda*", formats=["pdf"])
    left = {
        path.name for path in tmp_path.glob("*/*") if re.search("diff|mine|tests|svg", path.name)
    }
    assert left == {"mine.pdf"}
    refuse("analyze", study("two"), "--formats", "jpg", saying="no format 'jpg'")
    refuse("analyze", study("two"), "--figure-width", "3 feet", saying="3.3in")
    refuse("analyze", study("two"), "--figure-width", "1in", saying="from 2.0in")


@pytest.mark.slow
def test_only_what_has_changed_is_drawn_again_and_nothing_stale_is_left(project):
    config = {"instances": "instances", "seeds": 2}
    figures, events = Path("out/analysis/figures"), []

    def drawn(**options):
        before = {path: path.stat().st_mtime_ns for path in figures.glob("*")}
        analyze("out", **{"formats": "png"} | options)
        return {p.name for p in figures.glob("*") if before.get(p) != p.stat().st_mtime_ns}

    def note(*_):
        files = ("summary.csv", "report.html", "figures/one.fronts.pdf")
        events.append(tuple((figures.parent / name).exists() for name in files))

    run_experiment(config, "out")
    assert len(drawn(formats="pdf,png", on_progress=note)) == 16
    assert list(dict.fromkeys(events)) == [(1, 0, 0), (1, 1, 0), (1, 1, 1)]
    assert drawn() == drawn(plots=False) == drawn(formats="pdf") == set()
    (figures / "one.fronts.png").write_text("spoilt")
    assert drawn() == {"one.fronts.png"}
    run_experiment(config | {"instances": "instances/two", "seeds": 3}, "out")
    assert {name[:3] for name in drawn()} == {"two"}
    assert {path.name[:3] for path in figures.glob("*.pdf")} == {"one"}
    assert drawn(font_size=9, plots=False) == set(figures.glob("*")) == set()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two", "forty"])
def test_tables_fit_a_two_column_paper(study, tmp_path, name, recwarn):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    options = {"labels": {ODD_NAME: "-- Ж αΩ ßøñ $$"}} if name == "two" else {}
    analyze(study(name), tmp_path, plots=False, **options)
    tables = tmp_path / "tables"
    floats = "".join(rf"\input{{{path.stem}}}\clearpage" for path in tables.glob("*-float.tex"))
    (tables / "paper.tex").write_text(PAPER % floats)
    for document in ("paper.tex", "tables.tex"):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", document]
        done = subprocess.run(command, cwd=tables, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout
        assert not re.search("Overfull|too large|Missing character", done.stdout)
    text = (tables / "hypervolume-float.tex").read_text()
    assert re.search(r"\\caption\{Hypervolume\. .*Whitney test, with Bonferroni's", text)
    if name == "two":
        assert r"$\xi$\textsubscript{1}" in text
        assert any("pdfLaTeX lacks some letters" in str(note.message) for note in recwarn)
    else:
        assert text.count("\nMDA, ") == 40


@pytest.mark.slow
def test_the_report_stands_alone_on_a_desk_and_on_a_phone(study, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium")
    from playwright.sync_api import sync_playwright

    analyze(study("two"), tmp_path, instances="NA", formats="pdf")
    assert not re.search(r'(src|href)="(?!data:|#)', (tmp_path / "report.html").read_text())
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto((tmp_path / "report.html").as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(own => own.open = true)")
        heads = page.locator("thead th").all_text_contents()
        assert heads[:3] == ["instance", ODD_NAME, ODD_LABEL]
        for width in (1366, 390):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            widths = page.evaluate("[...document.images].map(own => own.naturalWidth && own.width)")
            assert len(widths) == 9
            assert 300 < min(widths) <= max(widths) < width
