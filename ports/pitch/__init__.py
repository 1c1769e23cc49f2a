"""Cboe's Multicast PITCH depth of book: the codec, the publisher, and the gap and spin servers.

This package does no I/O; `ports.server` has the sockets. It may import `ports.order_entry` and
`ports.config`, but not the engine.
"""
