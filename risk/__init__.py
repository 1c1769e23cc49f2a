"""The pre-trade risk gate: the settings and their layers, the checks, and exposure.

Start at `gate.py`, which decides each request with the checks of `checks.py`. Nothing here does
I/O or waits. This package may import `exchange`, but nothing of `ports`.
"""
