"""The `gatebook-bench` command."""

from ports.cli.group import LazyGroup

main = LazyGroup(
    "gatebook-bench",
    {
        "replay": ("bench.replay.command", "Replay recorded order flow."),
        "load": ("bench.load.command", "Load-test an exchange."),
        "peers": ("bench.peers.command", "Compare Gatebook with other engines, in one run."),
        "sizing": ("bench.sizing", "Measure a cluster's CPU time for each request."),
        "sheet": ("bench.limits_sheet", "Time a large change of limits, and its delay to orders."),
        "explore": ("bench.explore.command", "Search schedules for races."),
        "audit": ("bench.audit.command", "Check a journal against the rules, independently."),
    },
    "Measure and check Gatebook, and the systems that trade on it.",
)

if __name__ == "__main__":
    main(prog_name="gatebook-bench")
