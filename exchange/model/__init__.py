"""The messages and values that all other packages share: commands, events, prices and reasons.

Nothing here applies a trading rule or does I/O. This package imports nothing else of the project.
"""
