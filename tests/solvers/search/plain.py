"""The built-in searches again, from their definitions, over a table of a tiny QUBO's costs.

They share no code with the package. A solution is a number, and a move toggles one of its bits.
"""

import math
import random


class Run:
    def __init__(self, costs, seed):
        self.costs, self.rng, self.bits = costs, random.Random(seed), len(costs).bit_length() - 1
        self.front, self.moves = {}, 0

    def start(self):
        x = self.rng.randrange(len(self.costs))
        self.offer(x)
        return x

    def neighbour(self, x):
        return x ^ 1 << self.rng.randrange(self.bits)

    def offer(self, x):
        a, b = self.costs[x]
        if not any(c <= a and d <= b for c, d in self.front):
            self.front = {(c, d): y for (c, d), y in self.front.items() if c < a or d < b}
            self.front[a, b] = x

    def go(self, x):
        self.moves += 1
        self.offer(x)
        return x

    def energy(self, x, weight):
        return weight * self.costs[x][0] + (1 - weight) * self.costs[x][1]

    def metropolis(self, x, weight, temperature):
        y = self.neighbour(x)
        rise = self.energy(y, weight) - self.energy(x, weight)
        return self.go(y) if self.rng.random() < math.exp(min(-rise / temperature, 0)) else x


def at_random(run, iterations):
    for _ in range(iterations):
        run.start()


def mosa(run, iterations, hot, cold, chains):
    each = iterations // chains
    for chain in range(chains):
        x = run.start()
        for step in range(1, each + 1):
            x = run.metropolis(x, chain / (chains - 1), hot * (cold / hot) ** (step / each))


def tempering(run, iterations, hot, cold, chains, replicas, interval):
    ladder = [hot * (cold / hot) ** (rung / (replicas - 1)) for rung in range(replicas)]
    for weight in (chain / (chains - 1) for chain in range(chains)):
        xs = [run.start() for _ in ladder]
        for _ in range(iterations // (chains * replicas * interval)):
            for rung, temperature in enumerate(ladder):
                for _ in range(interval):
                    xs[rung] = run.metropolis(xs[rung], weight, temperature)
            for a in range(replicas - 1):
                gap = run.energy(xs[a], weight) - run.energy(xs[a + 1], weight)
                if run.rng.random() < math.exp(min((1 / ladder[a] - 1 / ladder[a + 1]) * gap, 0)):
                    xs[a], xs[a + 1] = xs[a + 1], xs[a]


def psa(run, iterations, hot, cold, chains, weight_step):
    xs, weights = [run.start() for _ in range(chains)], [n / (chains - 1) for n in range(chains)]
    for step in range(iterations):
        chain = step % chains
        here = run.costs[xs[chain]]
        others = [run.costs[x] for x in xs]
        others = [own for own in others if (own[0] - here[0]) * (own[1] - here[1]) < 0]
        if others:
            nearest = min(others, key=lambda own: math.dist(own, here))
            raised = [ours <= theirs for ours, theirs in zip(here, nearest, strict=True)]
        else:
            raised = [run.rng.random() < 0.5 for _ in here]
        pairs = zip((weights[chain], 1 - weights[chain]), raised, strict=True)
        first, second = (max(own + weight_step * (2 * up - 1), 0) for own, up in pairs)
        weights[chain] = first / (first + second)
        temperature = hot * (cold / hot) ** ((step + 1) / iterations)
        xs[chain] = run.metropolis(xs[chain], weights[chain], temperature)


def amosa(run, iterations, hot, cold):
    def dominates(a, b):
        return a != b and a[0] <= b[0] and a[1] <= b[1]

    def amount(a):
        ranges = [max(column) - min(column) or 1 for column in zip(*run.front, strict=True)]
        return math.prod(abs(p - q) / r for p, q, r in zip(a, new, ranges, strict=True) if p != q)

    x = run.start()
    for step in range(1, iterations + 1):
        y, temperature = run.neighbour(x), hot * (cold / hot) ** (step / iterations)
        now, new = run.costs[x], run.costs[y]
        members = [member for member in run.front if dominates(member, new)]
        dominators = members + [now] * dominates(now, new)
        if members and dominates(new, now):
            nearest = min(members, key=amount)
            jumps = run.rng.random() < 1 / (1 + math.exp(-amount(nearest)))
            x = run.front[nearest] if jumps else run.go(y)
        elif dominators:
            mean = sum(map(amount, dominators)) / len(dominators)
            if run.rng.random() < 1 / (1 + math.exp(min(mean / temperature, 700))):
                x = run.go(y)
        else:
            x = run.go(y)
