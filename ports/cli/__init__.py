"""The `gatebook` command.

It may import any folder of `ports`, and none of them imports it.
"""

from ports.cli.group import LazyGroup

main = LazyGroup(
    "gatebook",
    {
        "demo": ("ports.cli.demo", "Start a live market that needs no set-up."),
        "init": ("ports.cli.init", "Write a commented gatebook.toml with fresh tokens."),
        "serve": ("ports.cli.serve", "Run the exchange."),
        "run": ("ports.cli.run", "Play scenarios, and tell what happened under which rule."),
        "compare": ("ports.cli.compare", "Play one scenario under several rulebooks."),
        "risk": ("ports.cli.risk", "A member's risk controls."),
        "market": ("ports.cli.market", "The operator's controls."),
        "explain": ("ports.cli.explain", "Tell one order's life, rule by rule."),
        "journal": ("ports.cli.journal", "Verify, export or archive the journal."),
        "decode": ("ports.cli.decode", "Show captured messages in words."),
        "cluster": ("ports.cli.cluster", "Run and inspect a cluster."),
    },
    "An exchange that follows Cboe's rules, with a pre-trade risk gateway.",
)
