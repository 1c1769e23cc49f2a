"""All that a Valkey holds, as a JSON file that any version of Valkey can take back."""

import json
from base64 import b64decode, b64encode


def dump(client):
    """Leases and the lists of standbys expire, so they are left out."""
    keys = {}
    for key in sorted(client.keys()):
        if client.pttl(key) != -1:
            continue
        if client.type(key) == b"hash":
            keys[key.decode()] = _encoded(client.hgetall(key))
        else:
            assert client.type(key) == b"stream", key
            keys[key.decode()] = [[at.decode(), _encoded(row)] for at, row in client.xrange(key)]
    return keys


def save(client, path):
    path.write_text(json.dumps(dump(client), indent=0) + "\n")


def load(client, path):
    for key, held in json.loads(path.read_text()).items():
        if isinstance(held, dict):
            client.hset(key, mapping=_decoded(held))
        else:
            for at, row in held:
                client.xadd(key, _decoded(row), id=at)


def _encoded(fields):
    return {name.decode(): b64encode(value).decode() for name, value in sorted(fields.items())}


def _decoded(fields):
    return {name: b64decode(value) for name, value in fields.items()}
