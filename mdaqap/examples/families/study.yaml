# Which annealer wins on each family of QUBOs, at equal time, as the size and the objectives grow.
instances:
  - {generate: [mubqp, maxcut, knapsack], size: [30, 100, 300], objectives: [2, 3], count: 5}
  - {generate: portfolio, size: [30, 100, 300], count: 5}
seeds: 10
time_limit: 0.05
variants:
  - &paper
    name: MDA
    algorithm: mda
    initial_temperature: auto
    final_temperature: auto
    decay: auto
    penalty: auto
  - {<<: *paper, name: SB-DA, algorithm: sbda}
  - {algorithm: [mosa, psa, amosa, tempering]}
