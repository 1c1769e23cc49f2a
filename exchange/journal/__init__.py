"""The journal: records of what happened, the files that hold them, and the state they add up to.

    writer        `Journal`, which appends records. Start here.
    records       What one record holds.
    state         What the records add up to; `audit_trail` and `resend_index` are parts of it.
    reader        Reading records, which is safe while the exchange runs.
    recovery      Reading the journal at a start, and cutting off a torn last record.
    snapshot      Saved states, which shorten a start.
    archive       Moving old segments away, and verifying a data folder.
    frames        The file format. `end_mark` detects a lost end.
    codec         Messages as MessagePack; `event_encoder` is its fast path.
    lists         Storing a long list of symbols once in each file.
    disk          A real folder, or memory that tests can crash.

This package may import `exchange.rules` and `exchange.model`, but not the book.
"""
