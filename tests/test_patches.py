"""The changes that the mutations, the ablation and their kin make to the source still apply."""

from benchmarks.ablation_parts import PARTS
from benchmarks.compiler import HOOKS
from benchmarks.mutations import MUTATIONS
from tests.helpers import ROOT


def test_each_patch_has_one_place():
    patches = [(own.file, own.old) for own in MUTATIONS]
    patches += [(f"solvers/{own.file}", own.old) for own in PARTS]
    patches += [(file, old) for file, old, _ in HOOKS.values()]
    texts = {file: (ROOT / f"mdaqap/{file}.py").read_text() for file, _ in patches}
    assert [(file, old) for file, old in patches if texts[file].count(old) != 1] == []
