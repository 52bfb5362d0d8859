# Tunes MDA in its built-in ranges, and checks the winner on instances that the search never saw.
# `--set algorithm=sbda` does the same for SB-DA.
instances: ../instances/gen.25.*.2
test_instances: ../instances/gen.25.*.1
algorithm: mda
time_limit: 0.05
