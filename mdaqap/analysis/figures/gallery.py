"""All the figures of a study, and finding one by its kind."""

from dataclasses import dataclass
from itertools import chain

from mdaqap.analysis.anytime import Anytime
from mdaqap.analysis.comparisons import Comparison
from mdaqap.analysis.effects import Sweeps
from mdaqap.analysis.figures import of_instance, of_study
from mdaqap.analysis.figures.choice import Choice
from mdaqap.analysis.figures.plate import Plate
from mdaqap.analysis.notes import reasons
from mdaqap.analysis.ranks import Ranking
from mdaqap.errors import InputError, suggest


@dataclass(frozen=True)
class Gallery:
    choice: Choice
    anytime: Anytime
    ranking: Ranking | None
    swept: Sweeps

    def all_plates(self) -> list[Plate]:
        instances = [None, *self.choice.measures.study.cases]
        return [plate for instance in instances for plate in self._plates(instance)]

    def find(self, kind: str, instance: str | None) -> Plate:
        cases = self.choice.measures.study.cases
        if instance is not None and instance not in cases:
            raise InputError(f"there is no instance '{instance}'. {suggest(instance, cases)}")
        kind = "difference-1" if kind == "difference" else kind
        plates = {plate.kind: plate for plate in self._plates(instance)}
        if instance is None and kind not in plates:
            first = next(iter(cases))
            plates |= {plate.kind: plate for plate in self._plates(first)}
            if kind in plates and len(cases) > 1:
                raise InputError(
                    f"each instance has its own '{kind}'; name one, such as '{first}'."
                )
        if kind not in plates:
            whose = f" of {instance}" if instance else ""
            raise InputError(f"there is no figure '{kind}'{whose}. {suggest(kind, plates)}")
        return plates[kind]

    def _plates(self, instance: str | None) -> list[Plate]:
        """Of one instance, or with None, those that cover them all."""
        measures = self.choice.measures
        if instance is None:
            plates = of_study.plates(self.choice, self.anytime, self.ranking, self.swept)
            unfair = list(chain.from_iterable(measures.unfair().values()))
        else:
            plates = of_instance.plates(self.choice, measures.study.cases[instance], self.anytime)
            unfair = measures.unfair().get(instance, [])
        # The ranks leave out what is not comparable.
        return [_marked(own, unfair) if unfair and own.kind != "ranks" else own for own in plates]


def _marked(plate: Plate, unfair: list[Comparison]) -> Plate:
    """A figure goes into a paper without its notes, so it says this itself."""
    remark = "; ".join(filter(None, [plate.remark, "not all variants are comparable"]))
    return plate._replace(
        remark=remark, caption=f"{plate.caption} Not comparable: {reasons(unfair)}."
    )
