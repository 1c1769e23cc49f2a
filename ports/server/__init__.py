"""The running server: its listeners, the task for each member's connection, and the feed's sockets.

`main` starts and stops the server. This package may import `ports.http`, `ports.engine` and
everything that they import.
"""
