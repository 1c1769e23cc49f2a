"""Checks a FIX message from the exchange against the tables behind `gatebook dictionary`."""

from ports.decode.fix_sent import BODIES, CODES, HEADER


def all_tags(layout):
    return layout.allowed.union(*map(all_tags, layout.groups.values()))


ECHOED = ("D", "d")  # by the application that QuickFIX's acceptance scripts expect, not by ours
ALLOWED = {kind: {*HEADER.allowed, *all_tags(body), 10} for kind, body in BODIES.items()}
REQUIRED = {kind: {*HEADER.required, *body.required} for kind, body in BODIES.items()}


def check_sent(pairs):
    msg_type, tags = pairs[2][1], {tag for tag, _ in pairs}
    if msg_type in ECHOED:
        return
    faults = [f"tag {tag} is not listed" for tag in tags - ALLOWED[msg_type]]
    faults += [f"tag {tag} is required" for tag in REQUIRED[msg_type] - tags]
    faults += [f"{t}={v} is not listed" for t, v in pairs if t in CODES and v not in CODES[t]]
    assert not faults, f"ports/decode/fix_sent.py does not fit {pairs}: {faults}"
