"""Choosing a study's variants and instances by name, label or glob, and relabelling them."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from mdaqap.analysis.dataset import Dataset
from mdaqap.errors import InputError, located
from mdaqap.results.names import like

Pair = tuple[str, str]


class Selection(NamedTuple):
    variants: Sequence[str] = ()
    exclude: Sequence[str] = ()
    instances: Sequence[str] = ()
    labels: Mapping[str, str] = {}

    def variants_of(self, dataset: Dataset) -> list[str]:
        """In the order in which they are asked for."""
        with located("`variants`"):
            kept = [name for pattern in self.variants for name in _variants_like(dataset, pattern)]
        with located("`exclude`"):
            dropped = {
                name for pattern in self.exclude for name in _variants_like(dataset, pattern)
            }
        return [name for name in dict.fromkeys(kept or dataset.variants) if name not in dropped]

    def instances_of(self, names: Sequence[str]) -> list[str]:
        spellings = {name: [name] for name in names}
        with located("`instances`"):
            kept = {
                own for pattern in self.instances for own in like(pattern, spellings, "instance")
            }
        return [name for name in names if name in kept or not kept]


def relabel(dataset: Dataset, labels: Mapping[str, str]) -> None:
    with located("`labels`"):
        parted = (_parted(dataset, name, text) for name, text in labels.items())
        given = {variant_called(dataset, name): " ".join(text.split()) for name, text in parted}
        dataset.replaced_labels = {name: dataset.labels[name] for name in given}
        dataset.labels |= {name: text or name for name, text in given.items()}
        for text in given.values():
            if list(dataset.labels.values()).count(text) > 1:
                raise InputError(f"two variants would be called '{text}'; give each its own.")


def variant_called(dataset: Dataset, pattern: str) -> str:
    first, *others = _variants_like(dataset, pattern)
    if others:
        raise InputError(f"'{pattern}' fits both '{first}' and '{others[0]}'; name one variant.")
    return first


def pair_called(dataset: Dataset, pair: Pair) -> Pair:
    with located("`pairs`"):
        # A label may hold the colon that parts the two.
        text, known = ":".join(pair), _spellings(dataset)
        cuts = ((text[:place], text[place + 1 :]) for place, mark in enumerate(text) if mark == ":")
        a, b = (variant_called(dataset, own) for own in next(filter(known.issuperset, cuts), pair))
        if a == b:
            raise InputError(f"names '{pair[0]}' twice; give two variants.")
    return a, b


def _parted(dataset: Dataset, name: str, text: str) -> Pair:
    """`NAME=TEXT` at the last = that follows a variant, since both may hold one."""
    whole, known = f"{name}={text}", _spellings(dataset)
    cuts = [place for place, mark in enumerate(whole[: len(name) + 1]) if mark == "="]
    for fits in (known.__contains__, lambda own: any(fnmatchcase(one, own) for one in known)):
        for place in (place for place in reversed(cuts) if fits(whole[:place])):
            return whole[:place], whole[place + 1 :]
    return name, text


def _spellings(dataset: Dataset) -> set[str]:
    return {*dataset.variants, *dataset.labels.values(), *dataset.replaced_labels.values()}


def _variants_like(dataset: Dataset, pattern: str) -> list[str]:
    earlier = dataset.labels | dataset.replaced_labels
    spellings = {name: [name, dataset.labels[name], earlier[name]] for name in dataset.variants}
    return like(pattern, spellings, "variant")
