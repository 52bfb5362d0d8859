from itertools import permutations

import numpy as np
import pytest

from benchmarks.sites import write_site
from mdaqap import read_layout, solve
from mdaqap.problems.rules import Ban, Limit, Rules, Tie
from mdaqap.solvers.rule_search import RuleSearch


def test_placing_agrees_with_enumeration():
    rng, every, verdicts = np.random.default_rng(1), np.array(list(permutations(range(5)))), set()
    for _ in range(150):
        bans = [Ban("", i, rng.random(5) < 0.25) for i in range(5)]
        pairs = [rng.choice(5, (1, 2), replace=False) for _ in range(3)]
        ties = [Tie("", own, (rng.random((5, 5)) < 0.5) & (np.eye(5) == 0)) for own in pairs]
        rules = Rules(tuple(bans), tuple(ties), Limit("", np.arange(5), rng.integers(3, 6)))
        rule_search = RuleSearch(rules, 5)
        verdicts.add(verdict := rule_search.is_impossible())
        assert rule_search.is_impossible() == verdict
        assert verdict == (rules.count_broken(every) > 0).all()
        assert verdict or rules.count_broken(rule_search.solution[np.newaxis]) == 0
    assert verdicts == {True, False}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_three_rules_that_clash_are_found_among_forty(tmp_path):
    tables = write_site(tmp_path, 60, 80, 3, 40, seed=1)
    with tables["rules"].open("a") as file:
        file.write(
            "Legal 1,within,Legal 2,14\nLegal 2,within,Legal 3,14\nLegal 1,apart,Legal 3,29\n"
        )
    result = solve(read_layout(**tables), iterations=200_000)
    assert result.exact
    assert [words[:5] for words in result.obstacles] == ["Legal"] * 3
