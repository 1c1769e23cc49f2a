"""Cboe's Binary Order Entry (BOE) protocol, version 2, with no I/O.

The engine's entry point is `protocol`. `fields`, `bitfields` and `layouts` are the specification's
tables, and drive `codec`. `session` reads a member's messages and `output` writes the answers.

This package may import `ports.order_entry` and `ports.config`, but not the engine.
"""
