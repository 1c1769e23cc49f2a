"""What the process needs from its host: sockets, logs, standard streams and exception groups.

Nothing here knows about orders. This package may import `ports.config` and `ports.inputs`.
"""
