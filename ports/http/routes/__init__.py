"""The routes, with one module for each subject. `ports.http.app` says who may call each.

A route may import the rest of `ports.http` but `app` and `server`, and whatever that package may.
"""
