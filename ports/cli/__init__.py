"""The `gatebook` command.

Each module defines one subcommand or a shared part. This package may import any folder of `ports`,
and none of them may import it.
"""

from ports.cli.group import LazyGroup

main = LazyGroup(
    "gatebook",
    {
        "demo": ("ports.cli.demo", "Start a live market that needs no set-up."),
        "init": ("ports.cli.init", "Write a commented gatebook.toml with fresh tokens."),
        "serve": ("ports.cli.serve", "Run the exchange."),
        "run": ("ports.cli.run", "Play scenario files, and show each outcome with its rule."),
        "compare": ("ports.cli.compare", "Play one scenario under several rulebooks."),
        "risk": ("ports.cli.risk", "View and change a firm's risk controls."),
        "market": ("ports.cli.market", "View the market, or control it as the operator."),
        "explain": ("ports.cli.explain", "Show one order's history, with each decision's rule."),
        "journal": ("ports.cli.journal", "Verify, export or archive the journal."),
        "decode": ("ports.cli.decode", "Show FIX, BOE or PITCH messages as named fields."),
        "dictionary": ("ports.cli.dictionary", "Print a data dictionary for QuickFIX."),
        "cluster": ("ports.cli.cluster", "Run and inspect a cluster."),
    },
    "An exchange that follows Cboe's rules, with a pre-trade risk gateway.",
)
