"""Every way in and out of the exchange, and the server that joins them.

Its folders are layers, and each imports only those after it: `cli`; `testing`, `demo`, `scenario`,
`cluster` and `decode`; `server`; `http` and `client`; `report`; `engine` and `story`; `fix`, `boe`
and `pitch`; `order_entry` and `system`; `config`; `inputs`. All may import `risk` and `exchange`.
"""
