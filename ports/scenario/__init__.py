"""The scenario language, which docs/scenarios.md describes.

`parser` reads a file into the values in `steps`. `runner` starts an exchange for each case,
`player` carries out the steps on it, and `checks` evaluates the `expect` lines.

This package may import any folder of `ports` except `cli`.
"""
