# The paper's two algorithms, with its settings, on one generated instance.
instances: ../instances/gen.25.0.1
seeds: 20
algorithm: [sbda, mda]
