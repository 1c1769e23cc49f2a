"""The `gatebook-bench` command: load tests, replays, comparisons, race searches and the checker.

Each subcommand has a package, except `sizing`. The other loose modules are shared among them.
`bench` may import `exchange`, `risk` and `ports`, and none of those imports it.
"""
