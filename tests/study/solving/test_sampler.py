"""The dimod sampler takes the arguments that dwave-samplers' annealer takes."""

import dimod
import numpy as np
import pytest

import mdaqap
from mdaqap import InputError, Sampler
from mdaqap.errors import Notice

MODEL = dimod.generators.ran_r(3, 8, seed=2).relabel_variables(dict(enumerate("abcdefgh")))
BEST = dimod.ExactSolver().sample(MODEL).first
STATE = [BEST.sample[name] for name in MODEL.variables]


@pytest.mark.parametrize(
    "states",
    [
        [dict(BEST.sample)] * 2,
        np.array([STATE] * 2),
        (np.array([STATE[::-1]] * 2), list(MODEL.variables)[::-1]),
        dimod.SampleSet.from_samples_bqm([BEST.sample] * 2, MODEL),
    ],
)
def test_initial_states_in_each_of_dimods_forms(states):
    samples = Sampler().sample(MODEL, initial_states=states, iterations=1)
    assert samples.record.energy.tolist() == [BEST.energy] * 2


def test_too_few_initial_states_with_no_generator():
    with pytest.raises(InputError, match="1 initial states for 3 reads"):
        Sampler().sample(
            MODEL, initial_states=[STATE], num_reads=3, initial_states_generator="none"
        )


def test_an_interrupt_function_ends_the_reads():
    assert (
        len(Sampler().sample(MODEL, num_reads=9, iterations=9, interrupt_function=lambda: 1)) == 1
    )


def test_the_time_limit_covers_all_reads():
    with pytest.warns(Notice, match="of the 100,000 reads") as notes:
        samples = Sampler().sample(MODEL, num_reads=100_000, time_limit=0.05)
    assert f"only {len(samples):,} of" in str(notes[0].message)


@pytest.mark.parametrize(("generator", "starts"), [("tile", [0, 1, 0]), ("random", [0, 1, None])])
def test_each_read_has_its_own_initial_state(monkeypatch, generator, starts):
    states, seen = [dict.fromkeys(MODEL.variables, value) for value in (0, 1)], []

    def solve(problem, start, **options):
        seen.append(start and start[0]["a"])
        assert len(start or [None]) == 1
        return mdaqap.solve(problem, start=start, **options)

    monkeypatch.setattr("mdaqap.study.solving.sampler.solve", solve)
    options = {"initial_states": states, "initial_states_generator": generator}
    Sampler().sample(MODEL, num_reads=3, iterations=1, **options)
    assert seen == starts
