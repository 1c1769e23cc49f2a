"""What an edit to the configuration does to a market that has a journal.

docs/configuration.md has the result of every edit, under "Editing between runs". This package
follows the import rule of `ports.engine`.
"""
