"""The configuration: `model` defines its values, and `loader` reads them from gatebook.toml.

The other modules each read one section of the file. This package may import `ports.inputs`.
"""
