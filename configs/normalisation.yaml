# The paper's section 5.1: does it help to scale each objective's largest coefficient to 2^23?
instances: ../instances/gen.*
seeds: 20
variants:
  - {name: sbda, algorithm: sbda, trace: 24}
  - {name: sbda-raw, algorithm: sbda, normalisation: false}
  - {name: mda-explore-strict, archive: explore, acceptance: strict, trace: 24}
  - {name: mda-explore-strict-raw, archive: explore, acceptance: strict, normalisation: false}
