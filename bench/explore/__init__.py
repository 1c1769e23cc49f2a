"""The explorer, which looks for races in two ways.

`simulation` runs the whole exchange under a seeded workload, schedule and faults. `races` tries
every ordering of a scenario's `together` blocks. The package may import any part of the product,
and uses `bench.audit` to check each journal.
"""
