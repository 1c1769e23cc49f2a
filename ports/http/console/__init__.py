"""The browser console: its static files, and the routes that serve them.

The scripts use only the public HTTP API, so this package imports nothing else of Gatebook.
"""
