"""The subsolvers that find solutions but prove nothing.

| subsolver              | what it is built on                                          |
| ---------------------- | ------------------------------------------------------------ |
| `annealing`            | `anneal_planning`, `ejection_chains`                         |
| `bit_annealing`        | those two, `bit_moves`, `longest_paths` and `propagation`    |
| `diving`               | `propagation`                                                |
| `local_search`         | `shared.branching`                                           |
| `large_neighbourhoods` | HiGHS, through `shared.mip_model`                            |
"""
