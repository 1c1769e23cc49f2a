"""The running server: its listeners, the task for each member's connection, and the feed's sockets.

`main` starts and stops it. It may import `ports.http`, `ports.engine` and all that they import.
"""
