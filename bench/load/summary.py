"""A result in words, for the terminal and the HTML report alike."""

from typing import Any

from ports.cli.group import one_line


def headline(result: dict[str, Any]) -> str:
    if result["window"]:
        pace = f"closed loop with {result['window']:,} in flight each"
    elif result["speed"]:
        pace = f"at {result['speed']:g} times the recorded speed"
    else:
        pace = f"{result['rate']:,.0f} a second on a schedule"
    clients = _counted(result["clients"], f"{result['protocol'].upper()} client")
    return f"{result['workload']}: {clients}, {_counted(result['symbols'], 'symbol')}, {pace}"


def _counted(count: int, noun: str, ending: str = "s") -> str:
    return f"{count:,} {noun}{ending * (count != 1)}"


def rows(result: dict[str, Any]) -> list[tuple[str, str]]:
    latency, generator, audit = result["latency_ms"], result["generator"], result["audit"]
    shown = ("p50", "p90", "p99", "p99.9", "p99.99", "max")
    percentiles = ", ".join(f"{name} {latency[name]:,.2f}" for name in shown)
    refused = ", ".join(f"{count:,} {reason}" for reason, count in result["refused"].items())
    effort = f"{_counted(result['processes'], 'process', 'es')}, busy {generator['busy']:.0%}"
    if not result["window"]:
        effort += f", sent late by {generator['lag_p99_ms']:.2f} ms at p99"
    table = [
        ("Requests", f"{result['requests']:,} in {result['seconds']:.1f} s"),
        (
            "Answers",
            f"{result['per_second']:,.0f} a second, and {_counted(result['fills'], 'fill')}",
        ),
        ("Latency, ms", percentiles if result["per_second"] else "nothing was answered"),
        ("Refused", refused or "none"),
        ("Whole run", "{sent:,} sent, {answered:,} answered, {lost:,} lost".format_map(result)),
        ("Checker", _counted(audit["violations"], "violation") if audit else "not run"),
        ("Generator", effort),
    ]
    if result["snapshots"]:
        table.append(("Snapshots", f"{result['snapshots']:,}"))
    if sweep := result.get("sweep"):
        found = f"{sweep['highest_rate']:,.0f} a second" if sweep["highest_rate"] else "none"
        table.insert(0, ("Highest rate", f"{found} with p99 within {sweep['max_p99_ms']:g} ms"))
    return table


def warning(result: dict[str, Any]) -> str:
    """Warn if the generator was the bottleneck. In a sweep, the lowest failed rate decides."""
    failed = [step for step in result.get("sweep", {}).get("steps", []) if not step["passed"]]
    decisive = min(failed, key=lambda step: step["rate"], default=result)
    if not decisive["generator"]["bottleneck"]:
        return ""
    return (
        "The load generator was itself the bottleneck, so the server may be faster than this."
        " Give it more --processes, or free cores."
    )


def sweep_rows(result: dict[str, Any]) -> list[tuple[str, ...]]:
    if "sweep" not in result:
        return []
    table: list[tuple[str, ...]] = [("Rate", "Answered", "p50, ms", "p99, ms", "")]
    for step in sorted(result["sweep"]["steps"], key=lambda step: step["rate"]):
        rates = (f"{step[key]:,.0f}" for key in ("rate", "per_second"))
        latencies = (f"{step['latency_ms'][key]:,.2f}" for key in ("p50", "p99"))
        table.append((*rates, *latencies, "passed" if step["passed"] else "failed"))
    return table


def as_text(result: dict[str, Any]) -> str:
    lines = [headline(result), ""]
    if steps := sweep_rows(result):
        lines += [*("".join(f"{cell:>11}" for cell in row).rstrip() for row in steps), ""]
    lines += [f"{name:<14}{value}" for name, value in rows(result)]
    lines += ["", *filter(None, [warning(result)])]
    lines += [f"FAILED: {failure}" for failure in result["failures"]] or ["Passed."]
    return "\n".join(map(one_line, lines))  # reasons and faults are a server's text
