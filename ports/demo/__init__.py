"""A live market that needs no set-up: a real server, automatic traders, and a short story.

This package may import any folder of `ports` except `cli`.
"""
