"""What can be decided without a book: rulebooks, trading hours, validation and reason codes.

It does no I/O, and may import `exchange.model`.
"""
