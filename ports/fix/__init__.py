"""FIX 4.2 in Cboe's dialect, with no I/O. `protocol` is the way in.

Inbound bytes are cut by `framing`, split by `message` and checked by `validation` against
`dictionary`. `session` applies the session rules and hands the rest to its `application`, which
for a member is `trading`. Everything outbound is numbered and kept by `outbox`.

It may import `ports.order_entry` and `ports.config`, but not the engine.
"""
