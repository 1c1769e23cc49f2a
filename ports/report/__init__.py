"""The evidence report: what the journal shows of a firm's risk controls over a range of days.

    making      Makes a report without holding up trading. Start here.
    reading     Reads the journal, and works out which parts of the range it cannot cover.
    rewinding   Works out an earlier state from a snapshot, once the oldest segments are gone.
    files       A data folder, its archive and any gzipped segments, seen as one folder.
    replay      Puts the recorded orders through the gate's own ledger again.
    gathering   Collects what the caller may see of the replay. It does no I/O.
    usage       The use of one limit over time, in bounded memory.
    evidence    What has been collected, as plain data.
    page        The HTML page; `client_section`, `plots`, `wording` and `markup` are its parts.

This package may import `ports.engine` and what is below it. It knows nothing of HTTP.
"""
