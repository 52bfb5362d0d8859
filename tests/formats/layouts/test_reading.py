"""Layouts from every kind of table, against enumeration, and in every way of saving them."""

import csv
import io
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook

from mdaqap import InputError, read_instance, read_layout, solve
from tests.formats.resaving import damaged
from tests.helpers import brute_front, mdaqap, points, succeed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TEAMS, ROOMS = ["007", "Café", "X ray", "1.10", "Lab"], ["p", "q", "r", "s", "t", "u"]
SAVING = [
    {},
    {"delimiter": ";", "encoding": "cp1252"},
    {"delimiter": "\t", "encoding": "utf-16", "title": True},
    {"encoding": "utf-8-sig", "title": True},
]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, rows, delimiter=",", encoding="utf-8", title=False):
    text, mark = io.StringIO(), "," if delimiter == ";" else "."
    rows = [[str(c).replace(".", mark) if isinstance(c, float) else c for c in row] for row in rows]
    rows = [["Our table"], [], rows[0], [], *rows[:0:-1]] if title else rows
    csv.writer(text, delimiter=delimiter).writerows(rows)
    Path(f"{name}.csv").write_bytes(text.getvalue().encode(encoding))
    return f"{name}.csv"


def written(**texts):
    for name, text in texts.items():
        Path(f"{name}.csv").write_text(text.replace(" / ", "\n"))
    return {name: f"{name}.csv" for name in texts}


def matrix(side, top, values):
    return [["", *top], *([name, *row] for name, row in zip(side, values.tolist(), strict=True))]


class Site:
    """A tiny random layout, which judges plans by the manual's words alone."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.x, self.y = rng.integers(0, 20, (2, 6)) / 2
        self.floor, self.areas = rng.permutation([0, 0, 0, 1, 1, 2]), rng.integers(20, 40, 6)
        gaps = [np.abs(axis - axis[:, None]) for axis in (self.x, self.y, self.floor)]
        self.distances = gaps[0] + gaps[1] + 7 * gaps[2]
        self.flows = (
            rng.integers(1, 9, (2, 5, 5)) * (rng.random((5, 5)) < 0.5) * (1 - np.eye(5, dtype=int))
        )
        self.flows[:, range(5), [1, 2, 3, 4, 0]] += 1
        self.costs, self.needs = rng.integers(0, 30, (5, 6)), rng.integers(5, 28, 5)
        self.homes, self.most = rng.permutation(6)[:5], [None, 3][seed % 2]
        self.rules = []
        for word in rng.choice(["in", "not in", "within", "apart"], 1 + seed % 5):
            i, j = rng.choice(5, 2, replace=False)
            if word in ("within", "apart"):
                self.rules.append((i, word, j, 14 if word == "within" else 9))
            else:
                self.rules += [(i, word, u, "") for u in rng.choice(6, 3 if word == "in" else 1)]

    def allows(self, plan):
        for i, word, other, length in self.rules:
            if word in ("within", "apart"):
                gap = self.distances[plan[i], plan[other]]
                is_kept = gap <= length if word == "within" else gap >= length
            else:
                is_kept = ((i, word, plan[i], "") in self.rules) == (word == "in")
            if not is_kept:
                return False
        return (self.needs <= self.areas[plan]).all() and (plan != self.homes).sum() <= (
            self.most or 5
        )

    def front(self):
        costs = [
            [
                *(self.flows * self.distances[np.ix_(plan, plan)]).sum(axis=(1, 2)),
                self.costs[range(5), plan].sum(),
                *[(plan != self.homes).sum()] * (self.most is None),
            ]
            for plan in np.array(list(permutations(range(6), 5)))
            if self.allows(plan)
        ]
        return brute_front(np.array(costs)) if costs else set()

    def tables(self):
        rooms = zip(
            ROOMS, *(c.tolist() for c in (self.x, self.y, self.floor, self.areas)), strict=True
        )
        trips = [
            [TEAMS[i], TEAMS[j].upper(), *self.flows[:, i, j]]
            for i, j in np.argwhere(self.flows[0])
        ]
        return {
            "locations": [["Name", "x (m)", "Y", "floor", "area"], *rooms],
            "flows": [["From", "To", "people", "goods"], *trips],
            "costs": matrix(TEAMS, ROOMS, self.costs),
            "facilities": [["name", "area"], *zip(TEAMS, self.needs.tolist(), strict=True)],
            "rules": [
                ["facility", "rule", "other", "distance"],
                *(
                    [TEAMS[i].replace(" ", ""), w, (TEAMS if d else ROOMS)[o], d]
                    for i, w, o, d in self.rules
                ),
            ],
            "current": [
                ["facility", "location"],
                *zip(TEAMS, np.take(ROOMS, self.homes), strict=True),
            ],
        }

    def read(self, **saving):
        files = {name: save(name, rows, **saving) for name, rows in self.tables().items()}
        return read_layout(**files, floor_distance=7, max_moves=self.most)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_tiny_layouts_give_the_enumerated_front(seed):
    site = Site(seed)
    result = solve(site.read(**SAVING[seed // 2 % 4]), iterations=30_000)
    assert points(result) == site.front()
    assert bool(result.obstacles) == (not site.front())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_matrices_lists_and_a_workbook_agree(seed):
    site, book = Site(seed), Workbook()
    tables = site.tables() | {
        "settings": [["floor distance", 7], *[["max moves", 3]] * bool(site.most)]
    }
    for name, rows in tables.items():
        sheet = book.create_sheet(name.title())
        for row in rows:
            sheet.append(list(row))
    book.save("plan.xlsx")
    files = {name: save(name, rows) for name, rows in site.tables().items()}
    files["flows"] = [save(f"flow{k}", matrix(TEAMS, TEAMS, site.flows[k])) for k in (0, 1)]
    ways = [[ROOMS[u], ROOMS[v], site.distances[u, v].item()] for u in range(6) for v in range(u)]
    problems = [read_instance("plan.xlsx"), read_layout("plan.xlsx")] + [
        read_layout(save("distances", rows), **files, max_moves=site.most)
        for rows in (matrix(ROOMS, ROOMS, site.distances), [["from", "to", "metres"], *ways])
    ]
    assert site.front()
    assert [points(solve(p, iterations=30_000)) for p in problems] == [site.front()] * 4


@pytest.mark.slow
def test_every_solver_keeps_the_rules_and_a_folder_keeps_them_too():
    site = Site(3)
    problem = site.read()
    assert points(solve(problem, algorithm="exact")) == site.front()
    tables = ", ".join(f"{name}: {name}.csv" for name in site.tables())
    Path("c.yaml").write_text(
        f"instances: [{{name: site, {tables}, floor_distance: 7, max_moves: 3}}]\n"
        "seeds: 1\nalgorithm: [pls, nsga2]\niterations: 5\n"
    )
    succeed("run", "c.yaml", "--out", "out")
    succeed("verify", "out")
    assert read_instance("out/instances/site.npz").checksum() == problem.checksum()


LINE = "from,to,distance / p,q,0.1 / q,r,0.2 / r,s,5"


def test_lists_add_up_and_take_shortest_paths():
    problem = read_layout(**written(distances=LINE, flows="a,b,0.1 / A,B,0.2 / b,c,4 / c,b,1"))
    assert problem.distances[0].tolist() == [0, 0.1, 0.3, 5.3]
    assert problem.flows[0, :3, :3].tolist() == [[0, 0.3, 0], [0, 0, 4], [0, 1, 0]]
    assert "4 rows of trips on 3 routes" in problem.site.account[1]


@pytest.mark.parametrize(
    ("flows", "expected"),
    [
        (
            "Sum of trips / Row Labels,b,c,Grand Total / a,2,,2 / b,,3,3 / Grand Total,2,3,5",
            [2, 0, 3],
        ),
        (",a,b,c / a,X,A,x / b,,X,e / c,,,X", [4, -1, 3]),
        (",a,b,c / a,,A,U / b,,,O / c,,,", [4, 0, 1]),
        ("from,to,closeness / a,b,I / b,c,X", [2, 0, -1]),
        (",a,b,c / a,inf,1,2 / b,0,inf,3 / c,0,0,inf", [1, 2, 3]),
        ("X,1,2 / 1,X,3 / 2,3,X", [1, 2, 3]),
        ("date,amount,to,from,note / 2024-01-02,5,b,a,late / 2024-01-03,6,c,b,", [5, 0, 6]),
    ],
)
def test_other_shapes_of_flows(flows, expected):
    problem = read_layout(**written(distances=LINE, flows=flows))
    assert (problem.objectives, len(problem.facilities)) == (1, 3)
    assert problem.flows[0, [0, 0, 1], [1, 2, 2]].tolist() == expected
    assert not problem.flows[0].diagonal().any()


def test_no_flow_goes_where_the_distance_is_infinite():
    distances = ",p,q,r / p,0,inf,9 / q,1,0,8 / r,9,8,0"
    problem = read_layout(**written(distances=distances, flows="from,to,n / a,b,1"))
    assert solve(problem, iterations=1000).to_frame().to_numpy().tolist() == [[1, "q", "p"]]


def test_euclidean_distances_and_a_scale():
    files = written(locations="name,x,y / p,0,0 / q,3,4", flows=",a,b / a,,A / b,,")
    problem = read_layout(**files, metric="euclidean", scale=[81, 27, 9, 3, 1, -243])
    assert problem.evaluate([0, 1]).tolist() == [405]


TRIPS, RULES = (
    "from,to,n / Clinic,Laboratory,5 / Laboratory,Stores,2",
    "facility,rule,other,distance / ",
)


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        (
            "rules",
            RULES + "Labratory,in,p,",
            "row 2: there is no facility 'Labratory'.*'Laboratory'",
        ),
        ("rules", RULES + "Clinic,withn,Stores,3", "row 2: .*Did you mean 'within'"),
        ("rules", RULES + "Clinic,within,Stores,", "row 2: 'within' needs"),
        ("current", "facility,location / Clinic,p / Store,q", "row 3: .*'Store'.*'Stores'"),
        ("current", "facility,location / Clinic,p / Stores,p", "row 3: 'p' is there twice"),
        ("facilities", "name,area / Clinic,5", "the location 'p' has none"),
        ("costs", ",p,q,r / Clinic,1,2,3", "no costs for the location 's'"),
        ("flows", TRIPS + " / Clinic,Stores,1O", "row 4: '1O' is not"),
        ("flows", TRIPS + " / Clinic,Stores,1,5", "row 4: has more cells"),
        ("distances", LINE + " / p,q,3", "row 2: .* differs in a later row"),
        ("flows", "from,b,c / a,n/a, / b,1.5,3", ""),
        ("current", "facility,location", "no whole rows"),
        ("distances", LINE + " / y,z,3", "no distance between"),
    ],
)
def test_a_slip_is_named(table, text, words):
    with pytest.raises(InputError, match=f"^{table}.csv: .*{words}"):
        read_layout(**written(**{"distances": LINE, "flows": TRIPS} | {table: text}))


def test_floors_need_a_distance():
    with pytest.raises(InputError, match="2 floors; give `floor_distance`"):
        read_layout(**written(locations="name,x,y,floor / p,0,0,G / q,0,0,1", flows=",a / a,1"))


def test_a_floor_that_only_looks_like_a_number_is_a_name():
    tables = written(locations="name,x,y,floor / p,0,0,1e999 / q,0,0,1", flows=",a / a,1")
    assert read_layout(**tables, floor_distance=5).distances.tolist() == [[0, 5], [5, 0]]


def test_costs_may_have_their_labels_last_and_remarks_and_areas_a_total():
    files = written(
        locations="name,x,y,area / p,0,0,5 / q,1,0,9",
        costs="q,p,,remarks / 1,2,a,new / 3,4,b,old",
        facilities="name,area / a,1 / b,2 / Total,3",
    )
    assert read_layout(**files).placements.tolist() == [[[2, 1], [4, 3]]]


def test_rules_that_clash_are_named_and_a_broken_one_is_noted():
    rules = RULES + "Clinic,in,s, / Stores,not in,p, / Laboratory,within,Clinic,1"
    current = "facility,location / Clinic,p / Laboratory,q / Stores,r"
    files = written(distances=LINE, flows=TRIPS, rules=rules, current=current)
    done = mdaqap("solve", *(f"--{name}={file}" for name, file in files.items()))
    assert done.status == 1
    assert "today's layout breaks a rule: Clinic is in s (row 2)" in done.err
    assert done.err.endswith(
        "cannot all hold:\n  Clinic is in s (row 2)\n  Laboratory is within 1 of Clinic (row 4)\n"
    )


@pytest.mark.slow
def test_damage_gives_a_layout_or_our_own_error():
    rng, refused = np.random.default_rng(0), 0
    files = {name: Path(save(name, rows)) for name, rows in Site(4).tables().items()}
    for file in [*files.values()] * 60:
        whole = file.read_bytes()
        file.write_bytes(damaged(whole, rng))
        try:
            read_layout(**files, floor_distance=7)
        except InputError:
            refused += 1
        file.write_bytes(whole)
    assert refused > 100
