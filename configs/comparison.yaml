# The paper's section 5.3: SB-DA against the best MDA, in fronts, front sizes and times.
instances: ../instances/gen.*
seeds: 20
variants:
  - {name: sbda, algorithm: sbda, trace: 24}
  - {name: mda-explore-strict, archive: explore, acceptance: strict, trace: 24}
