"""Two whole algorithms, written as their pseudocode would be. mdaqap compiles them."""

import math

import numpy as np

from mdaqap import Search


def anneal(search: Search, hot: float = 0.4, cold: float = 0.01, chains: int = 11) -> None:
    """Simulated annealing on one weighted sum of two objectives after another."""
    for chain in range(chains):
        weight, x = chain / (chains - 1), search.random_solution()
        while search.progress * chains < chain + 1 and search.step():
            temperature = hot * (cold / hot) ** (search.progress * chains - chain)
            move = np.random.randint(x.moves)
            changes = x.changes(move)
            rise = weight * changes[0] + (1 - weight) * changes[1]
            if np.random.random() < math.exp(-max(rise, 0.0) / temperature):
                x.apply(move)
                search.front.add(x)


def mda(search: Search, initial: float = 1e9, final: float = 1e4, decay: float = 0.001) -> None:
    """The paper's Algorithms 3 and 4: strict acceptance, and the archive that explores."""
    x, temperature = search.random_solution(), initial
    archive, accepted = search.archive(x.moves), np.empty(x.moves, np.int64)
    while search.step():
        if temperature > final:
            temperature *= 1 - decay
        search.note_temperature(temperature)
        changes, count = x.all_changes(), 0
        for move in range(len(changes)):
            barrier = 0.0
            for k in range(search.objectives):
                barrier += max(changes[move, k], 0.0)
            if barrier < 40 * temperature and np.random.random() < math.exp(-barrier / temperature):
                accepted[count] = move
                count += 1
        if count:
            x.apply(accepted[np.random.randint(count)])
            slot = first_dominated(archive.energies, x.energies)
            if slot < x.moves:
                archive.put(slot, x)
        elif len(archive):
            archive.load(np.random.randint(len(archive)), x)
    for member in range(len(archive)):
        archive.load(member, x)
        search.front.add(x)


def first_dominated(members: np.ndarray, energies: np.ndarray) -> int:
    """Or else the place after the last member."""
    for slot in range(len(members)):
        is_better, is_worse = False, False
        for k in range(len(energies)):
            is_better |= energies[k] < members[slot, k]
            is_worse |= energies[k] > members[slot, k]
        if is_better and not is_worse:
            return slot
    return len(members)
