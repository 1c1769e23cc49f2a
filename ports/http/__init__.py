"""The HTTP API, and the console that is served with it.

A request passes through `server`, `protocol` and `app`, then the guards in `access`, and then one
of the `routes`.

It may import `ports.engine`, `ports.story` and all that they import, but not `ports.server`.
"""
