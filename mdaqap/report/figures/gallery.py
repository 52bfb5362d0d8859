"""All the figures of a study, and finding one by its kind."""

from itertools import chain

from mdaqap.analysis.comparisons import Comparison
from mdaqap.analysis.conclusions import Conclusions
from mdaqap.analysis.notes import reasons
from mdaqap.errors import InputError, suggest
from mdaqap.report.figures import of_instance, of_study
from mdaqap.report.figures.choice import Choice
from mdaqap.report.figures.spec import FigureSpec
from mdaqap.report.views.page_size import Page


class Gallery:
    def __init__(self, conclusions: Conclusions, page: Page) -> None:
        self.choice = Choice(conclusions.measures, conclusions.pictured, page)
        self._conclusions = conclusions

    def all_specs(self) -> list[FigureSpec]:
        instances = [None, *self.choice.measures.dataset.cases]
        return [spec for instance in instances for spec in self._specs(instance)]

    def find(self, kind: str, instance: str | None) -> FigureSpec:
        cases = self.choice.measures.dataset.cases
        if instance is not None and instance not in cases:
            raise InputError(f"there is no instance '{instance}'. {suggest(instance, cases)}")
        kind = "difference-1" if kind == "difference" else kind
        specs = {spec.kind: spec for spec in self._specs(instance)}
        if instance is None and kind not in specs:
            first = next(iter(cases))
            specs |= {spec.kind: spec for spec in self._specs(first)}
            if kind in specs and len(cases) > 1:
                raise InputError(
                    f"each instance has its own '{kind}'; name one, such as '{first}'."
                )
        if kind not in specs:
            whose = f" of {instance}" if instance else ""
            raise InputError(f"there is no figure '{kind}'{whose}. {suggest(kind, specs)}")
        return specs[kind]

    def _specs(self, instance: str | None) -> list[FigureSpec]:
        """Of one instance, or with None, those that cover them all."""
        measures = self.choice.measures
        if instance is None:
            specs = of_study.specs(self.choice, self._conclusions)
            unfair = list(chain.from_iterable(measures.unfair().values()))
        else:
            specs = of_instance.specs(
                self.choice, measures.dataset.cases[instance], self._conclusions.anytime
            )
            unfair = measures.unfair().get(instance, [])
        # The ranks leave out what is not comparable.
        return [_marked(own, unfair) if unfair and own.kind != "ranks" else own for own in specs]


def _marked(spec: FigureSpec, unfair: list[Comparison]) -> FigureSpec:
    """A figure goes into a paper without its notes, so it says this itself."""
    remark = "; ".join(filter(None, [spec.remark, "not all variants are comparable"]))
    return spec._replace(
        remark=remark, caption=f"{spec.caption} Not comparable: {reasons(unfair)}."
    )
