# The paper's section 5.2: MDA's two archives, each with its two acceptance rules.
instances: ../instances/gen.*
seeds: 20
variants:
  - {name: mda-explore-strict, archive: explore, acceptance: strict, trace: 24}
  - {name: mda-explore-lenient, archive: explore, acceptance: lenient, trace: 24}
  - {name: mda-exploit-strict, archive: exploit, acceptance: strict}
  - {name: mda-exploit-lenient, archive: exploit, acceptance: lenient}
