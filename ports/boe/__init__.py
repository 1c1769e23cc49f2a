"""Cboe's Binary Order Entry protocol, version 2. `protocol` is the way in.

It may import `ports.order_entry` and `ports.config`, but not the engine.
"""
