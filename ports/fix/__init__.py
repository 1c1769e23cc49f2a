"""FIX 4.2 in Cboe's dialect, with no I/O. The engine's entry point is `protocol`.

`framing` cuts inbound bytes into messages, `message` splits each into fields, and `validation`
checks the fields against `dictionary`. `session` applies the session rules and passes application
messages to an `application`, which for a member's port is `trading`. `outbox` numbers each outbound
message and keeps a copy for resends.

This package may import `ports.order_entry` and `ports.config`, but not the engine.
"""
