"""Events in plain words, with the rule beside each decision. Nothing here does any I/O.

It may import `risk` and `exchange`, but not the engine.
"""
