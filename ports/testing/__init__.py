"""The pytest plugin, which docs/testing.md describes, and its supporting parts.

The race explorer also uses `task_scheduler` and `feeds`.
This package may import any folder of `ports` except `cli`.
"""
