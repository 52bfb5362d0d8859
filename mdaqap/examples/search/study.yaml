# A search of your own beside its rivals, at equal time.
instances: instances
seeds: 20
time_limit: 0.02
variants:
  - {name: mine, algorithm: search, search: "searches.py:anneal"}
  - {name: mosa, algorithm: mosa}
  - {name: random, algorithm: random}
  - {name: mda, algorithm: mda}
  - name: mda-as-a-search
    algorithm: search
    search: "searches.py:mda"
    neighbourhood: flip
    normalisation: true
    penalty: paper
    options: {decay: 0.005}
