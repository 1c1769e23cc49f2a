"""Cboe's Multicast PITCH depth of book: the codec, the publisher, and gap and spin servers.

It may import `ports.order_entry` and `ports.config`, but not the engine.
"""
