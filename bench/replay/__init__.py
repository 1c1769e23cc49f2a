"""`gatebook-bench replay`: recorded order flow, played through a port, the gate and a book.

The package may import any part of the product, and nothing else of `bench`.
"""
