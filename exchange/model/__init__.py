"""The messages and values that every other part speaks in: commands, events, prices and reasons.

Nothing here applies a rule or does I/O. It imports nothing else of the project.
"""
