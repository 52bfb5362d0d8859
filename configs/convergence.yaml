# The paper's section 5.2: which acceptance rule converges sooner?
# `trace` stores the front at that many checkpoints, and never changes a run.
instances: ../instances/gen.*
seeds: 20
variants:
  - {name: mda-explore-strict, archive: explore, acceptance: strict, trace: 24}
  - {name: mda-explore-lenient, archive: explore, acceptance: lenient, trace: 24}
