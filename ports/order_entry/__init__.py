"""What FIX and BOE share: the session interface, its requests, and Cboe's field codes.

This package does no I/O. It may import `ports.config`, but no protocol and not the engine.
"""
