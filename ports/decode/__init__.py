"""Reads FIX, BOE and PITCH from logs, hex and packet captures, for `gatebook decode`.

This package may import any folder of `ports` except `cli`.
"""
