"""The journal: records of outcomes, the files that hold them, and the state that they add up to.

It may import `exchange.rules` and `exchange.model`, but not the book.
"""
