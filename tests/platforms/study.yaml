# Every platform must give these runs the same fronts. `make test-windows` and its kin check that.
instances: ../../instances/gen.25.0.1
seeds: 3
variants:
  - {algorithm: [sbda, mda]}
  - {algorithm: pls, iterations: 100000}
  - {name: own, algorithm: mda, acceptance: "../../mdaqap/examples/rules/rules.py:worst"}
