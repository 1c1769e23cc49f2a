"""Reads FIX, BOE and PITCH from logs, hex and packet captures, for `gatebook decode`.

Its tables of FIX's names and of what Gatebook sends also make `gatebook dictionary`.

This package may import any folder of `ports` except `cli`.
"""
