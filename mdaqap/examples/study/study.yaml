# Four solvers at equal time. The last needs: pip install dwave-samplers
instances: instances
seeds: 8
time_limit: 0.2
variants:
  - {name: pls, algorithm: pls}
  - {name: mda, algorithm: mda}
  - {name: mine, algorithm: "my_search.py:search", options: {patience: 50}}
  - {name: dwave, algorithm: sampler, sampler: "dwave.samplers:SimulatedAnnealingSampler"}
