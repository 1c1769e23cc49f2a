"""The HTTP API, and the console that is served with it.

It may import `ports.engine`, `ports.story` and all that they import, but not `ports.server`.
"""
