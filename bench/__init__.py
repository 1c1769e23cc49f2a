"""The `gatebook-bench` command: load, replay, schedule exploration, the independent checker.

It may import the other three packages, and none of them imports it.
"""
