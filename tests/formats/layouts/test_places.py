"""Rules about floors, zones and neighbours, against every permutation."""

from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

from mdaqap import InputError, read_layout, solve

pytestmark = pytest.mark.usefixtures("project")
# p, q and r make an L, and s meets p only at a corner. t lies above p.
ROOMS = """name,x,y,floor,zone,width,height
p,1,1,ground,Quiet,2,2
q,3,1,ground,,2,2
r,1,4,ground,quiet,2,4
s,3,3,ground,Public,2,2
t,1,1,1,Public,2,2
"""
WALLS = {"pq", "pr", "qs", "rs"}


def layout(rules, rooms=ROOMS):
    Path("rooms.csv").write_text(rooms)
    Path("flows.csv").write_text("from,to,trips\na,b,1\nb,c,9\nc,a,4\n")
    Path("rules.csv").write_text(f"facility,rule,other\n{rules}\n")
    return read_layout(
        locations="rooms.csv", flows="flows.csv", rules="rules.csv", floor_distance=3
    )


def allowed(problem):
    plans = np.array(list(permutations(range(5))))
    return {"".join(problem.decode(plan).values()) for plan in plans[problem.is_feasible(plans)]}


@pytest.mark.parametrize(
    ("rules", "keeps"),
    [
        ("a,in,floor 1", lambda a, b, c: a == "t"),
        ("a,in,first floor", lambda a, b, c: a == "t"),
        ("a,not in,Ground", lambda a, b, c: a == "t"),
        ("a,in,QUIET\nb,not in,zone public", lambda a, b, c: a in "pr" and b in "pqr"),
        ("c,in,quiet\nc,in,q\nc,in,1", lambda a, b, c: c != "s"),
        ("a,next to,b", lambda a, b, c: "".join(sorted(a + b)) in WALLS),
    ],
)
def test_exactly_the_plans_that_keep_the_rules_are_allowed(rules, keeps):
    problem = layout(rules)
    assert allowed(problem) == {"".join(own) for own in permutations("pqrst", 3) if keeps(*own)}
    assert keeps(*problem.decode(solve(problem, iterations=999).solutions[0]).values())


def test_rooms_with_no_shapes_are_next_to_each_other_if_each_is_the_others_nearest():
    rooms = "name,x,y\np,0,0\nq,1,0\nr,2,0\ns,5,0\nt,9,0\n"
    pairs = {"".join(sorted(plan[:2])) for plan in allowed(layout("a,next to,b", rooms))}
    assert pairs == {"pq", "qr"}


def test_a_name_with_two_meanings_is_never_guessed_unsaid():
    with pytest.raises(InputError, match="both a floor and a zone"):
        layout("a,in,1", ROOMS.replace("Quiet", "1"))
    with pytest.warns(UserWarning, match="'1' was taken for the location"):
        assert {plan[0] for plan in allowed(layout("a,in,1", ROOMS.replace("q,3", "1,3")))} == {"1"}
    with pytest.raises(InputError, match="no location, floor or zone 'quite'"):
        layout("a,in,quite")


def test_clashing_rules_are_named():
    result = solve(layout("a,in,floor 1\na,next to,b\nc,in,quiet"), iterations=999)
    assert result.obstacles == ("a is in floor 1 (row 2)", "a is next to b (row 3)")
