"""What the process needs of its host: listening sockets, logs and exception groups.

Nothing here knows of orders. It may import `ports.config` and `ports.inputs`.
"""
