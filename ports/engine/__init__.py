"""The whole exchange without its sockets: ports, group commit, the day's roll and the controls.

`engine` assembles the parts. It may import the protocols, `ports.order_entry`, `ports.system` and
`ports.config`, but neither `ports.http` nor `ports.server`.
"""
