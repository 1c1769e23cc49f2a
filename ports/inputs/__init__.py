"""Readers of users' files: text in any encoding, spreadsheets, symbol lists and TAQ data.

This package may import `risk` and `exchange`, and nothing else of `ports`.
"""
