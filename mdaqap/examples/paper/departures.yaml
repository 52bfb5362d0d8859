# The experiments of paper.yaml, with two departures from the paper's text. Together they give the
# two results that the text does not. They are sufficient, and not confirmed by the authors.
#   1. The cooling lasts the whole run.
#   2. SB-DA's temperatures are as if its whole penalised matrix were scaled to 2^23.
instances: instances
seeds: 20
decay: auto
variants:
  - name: sbda
    algorithm: sbda
    initial_temperature: 3e10
    final_temperature: 3e5
    trace: 24
  - {name: sbda-raw, algorithm: sbda, normalisation: false}
  - {name: mda-explore-strict, archive: explore, acceptance: strict, trace: 24}
  - {name: mda-explore-strict-raw, archive: explore, acceptance: strict, normalisation: false}
  - {name: mda-explore-lenient, archive: explore, acceptance: lenient, trace: 24}
  - {name: mda-exploit-strict, archive: exploit, acceptance: strict}
  - {name: mda-exploit-lenient, archive: exploit, acceptance: lenient}
