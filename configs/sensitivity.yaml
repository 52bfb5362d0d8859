# One setting at a time around the paper's, for both algorithms. Variants name themselves from
# their settings, so the paper's own, which every sweep passes through, is run only once.
instances: ../instances/gen.25.*
seeds: 20
algorithm: [sbda, mda]
variants:
  - initial_temperature: [1e6, 1e7, 1e8, 1e9, 1e10]
  - final_temperature: [1e2, 1e4, 1e6, 1e7, 3e7]
  - decay: [0.0002, 0.0005, 0.001, 0.003, 0.01]
  - penalty: [1e6, 3e6, 1e7, 3e7, 1e8, 1e9]
  - iterations: [12000, 25000, 100000, 400000]
  - {algorithm: mda, archive_size: [10, 40, 160, 625, 2500]}
  # What the paper leaves as future work.
  - {algorithm: sbda, weighting: adaptive}
  - {algorithm: mda, archive: pareto}
  - &auto {initial_temperature: auto, final_temperature: auto, decay: auto, penalty: auto}
  - {<<: *auto, algorithm: sbda, weighting: adaptive}
  - {<<: *auto, algorithm: mda, archive: pareto}
