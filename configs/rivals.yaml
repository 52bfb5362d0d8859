# The paper's two annealers beside their classic rivals, at equal time, with flips and with swaps.
# `mdaqap init paper results/paper-study` makes the paper's nine instances, as `make rivals` does.
instances: ../results/paper-study/instances
seeds: 20
time_limit: 0.1
variants:
  - {name: mda, label: MDA, algorithm: mda}
  - {name: sbda, label: SB-DA, algorithm: sbda}
  - &auto
    name: mda-auto
    label: MDA, auto
    algorithm: mda
    initial_temperature: auto
    final_temperature: auto
    decay: auto
    penalty: auto
  - {<<: *auto, name: sbda-auto, label: "SB-DA, auto", algorithm: sbda}
  - {algorithm: [mosa, psa, amosa, tempering, random], neighbourhood: [flip, swap]}
  - {algorithm: [nsga2, pls]}
