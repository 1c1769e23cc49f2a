"""The pytest plugin. docs/testing.md describes it.

It may import any folder of `ports` except `cli`.
"""
