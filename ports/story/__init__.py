"""Describes events in plain words, and cites the rule behind each decision.

`narrator` describes a stream of events, `explain` one order's history, and `export` the whole
journal as rows. This package does no I/O. It may import `risk` and `exchange`, but not
the engine.
"""
