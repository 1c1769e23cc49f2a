"""The market itself, with no knowledge of members' protocols or risk settings.

Its folders are layers, and each imports only those after it: `runtime`; `book` and `journal`;
`rules`; `model`. It imports none of the other three packages.
"""
