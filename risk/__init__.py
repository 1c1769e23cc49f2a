"""The gate: settings and their layers, who may set what, the checks, exposure. No I/O.

It may import `exchange`, but nothing of `ports`.
"""
