"""Scenario files: `parser` reads them into `steps`, and `runner` plays them with a `player`.

It may import any folder of `ports` except `cli`.
"""
