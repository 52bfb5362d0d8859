import numpy as np
import pytest
from scipy import stats

from mdaqap import read_instance
from mdaqap.formats.instances.reading import read_source
from mdaqap.formats.instances.source import Source
from mdaqap.problems.families.qaps import generate
from tests.helpers import ROOT, succeed


@pytest.mark.parametrize("correlation", [-1, -0.75, 0, 0.75])
def test_generated_flows_have_the_correlation_asked_for(correlation):
    above = np.triu_indices(80, 1)
    first, *others = (flow[above] for flow in generate("uniform", 80, 3, correlation, 1).flows)
    for other in others:
        assert stats.pearsonr(first, other)[0] == pytest.approx(correlation, abs=0.05)
    structured = generate("structured", 80, 2, correlation, 1)
    assert np.mean(structured.flows[0][above] > 0) == pytest.approx(1 / 3, abs=0.03)


def test_a_shipped_instance_is_what_its_header_says():
    made = succeed("generate", "--size", 50, "--correlation=-0.75", "--seed", 11).out
    assert (
        read_source(Source(ROOT, made.encode())).problem.checksum()
        == read_instance(ROOT / "instances/gen.50.n75.2").checksum()
    )
