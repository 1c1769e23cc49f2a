"""The schedule, the percentiles and the reconciliation, on a fake clock and a fake network."""

import re

import pytest
from hdrh.histogram import HdrHistogram

from bench.load import report, summary, verdict
from bench.load.counters import Counters, Durations
from bench.load.driver import Driver
from bench.load.measurement import Measurement
from bench.load.plan import SECOND, Phase, Plan
from bench.load.plots import plot
from bench.load.sweep import highest_rate
from bench.load.wire import SessionError
from bench.load.worker import make_traders
from bench.recorded import Step
from bench.replay.lobster import Type
from support.pinned import key_paths, released

MS = SECOND // 1000
PLAN = Plan("mixed", ["SYM0"], clients=2, timeout_seconds=2)


class FakeServer:
    """Answers each request after a millisecond. It, or the generator, can be frozen for a time."""

    def __init__(self, counters, stall=(0, 0), generator_stall=(0, 0), times=lambda n: 1):
        self.now = self.idle_ns = self.count = 0
        self.counters, self.stall, self.generator_stall = counters, stall, generator_stall
        self.times = times  # how often the nth request is answered
        self.answers = []
        self.arrivals = []

    def flush(self, traders):
        for trader in traders:
            for id_ in re.findall(rb"\x0111=(\w+)", bytes(trader.wire.out)):
                self.count += 1
                self.arrivals.append(self.now)
                read = self.stall[1] if self.stall[0] <= self.now < self.stall[1] else self.now
                self.answers += [(read + MS, trader, id_)] * self.times(self.count)
            trader.wire.out.clear()

    def poll(self, wait_ns):
        wake = max(self.now, min([self.now + wait_ns, *(at for at, *_ in self.answers[:1])]))
        self.idle_ns += wake - self.now
        frozen, thawed = self.generator_stall
        self.now = self.counters.now = thawed if frozen <= wake < thawed else wake
        heard = []
        while self.answers and self.answers[0][0] <= self.now:
            _, trader, id_ = self.answers.pop(0)
            trader.answered(id_)
            heard.append(trader)
        return heard


def drive(phase, plan=PLAN, **faults):
    counters = Counters()
    server = FakeServer(counters, **faults)
    driver = Driver(plan, 0, make_traders(plan, 0, counters), counters, server, lambda: server.now)
    measurement = Measurement(phase, 1)
    for sample in driver.run(phase):
        measurement.add([sample])
    return measurement, server


@pytest.mark.parametrize("microseconds", [0, 1, 2047, 2048, 4095, 4096, 123_456, 10**9])
def test_a_time_is_counted_to_the_histograms_precision_and_never_understated(microseconds):
    times, histogram = Durations(), HdrHistogram(1, 10**10, 3)
    times.add(microseconds * 1000)
    assert times.counted == {histogram.get_highest_equivalent_value(microseconds): 1}


def test_percentiles_weigh_each_time_by_its_count():
    times = Durations()
    times.merge({900: 1, 10: 40})
    times.merge({10: 10, 20: 49})
    assert [times.percentile(percent) for percent in (49, 50, 98, 99)] == [10, 20, 20, 900]


def test_requests_leave_when_they_are_due():
    measurement, server = drive(Phase(2, rate=500))
    figures = measurement.figures()
    assert server.arrivals == [n * 2 * MS for n in range(1000)]
    assert figures["per_second"] == 500
    assert set(figures["latency_ms"].values()) == {1.0}
    assert HdrHistogram.decode(figures["histogram"]).get_total_count() == 1000
    assert not list(verdict.losses(measurement.counts))
    pinned = {key for key in released("commands")["load"].split() if "timeline[]" in key}
    assert pinned and pinned <= set(key_paths(figures))


@pytest.mark.parametrize("whose", ["stall", "generator_stall"])
def test_a_stall_is_charged_to_every_request_that_it_delayed(whose):
    figures = drive(Phase(10, rate=500), **{whose: (4 * SECOND, 6 * SECOND)})[0].figures()
    # A fifth of the requests fell due in the stall, and waited evenly from 2 s down to none.
    expected = {"p50": 1, "p75": 1, "p90": 1000, "p95": 1500, "p99": 1900, "max": 2000}
    assert {p: figures["latency_ms"][p] for p in expected} == pytest.approx(expected, rel=0.01)
    assert figures["requests"] == 5000
    assert figures["generator"]["bottleneck"] == (whose == "generator_stall")
    assert [p["answered_per_second"] for p in figures["timeline"][21:29]] == [0] * 8


def test_a_closed_loop_keeps_its_window_and_so_hides_a_stall():
    measurement, server = drive(Phase(1, window=3), stall=(200 * MS, 700 * MS))
    figures = measurement.figures()
    assert server.arrivals[:7] == [0] * 6 + [MS]
    assert figures["latency_ms"]["p99"] == 1
    assert figures["latency_ms"]["max"] == pytest.approx(501, rel=0.01)
    assert not figures["generator"]["bottleneck"]


@pytest.mark.parametrize(
    ("times", "failure"),
    [(0, "1 of 100 requests got no answer"), (2, "1 answers were repeats, or to no request")],
)
def test_an_answer_too_few_or_too_many_is_a_loss(times, failure):
    measurement, _ = drive(Phase(1, rate=100), times=lambda n: times if n == 40 else 1)
    assert list(verdict.losses(measurement.counts)) == [failure]


def test_requests_that_could_never_be_sent_fail_the_run():
    figures = drive(Phase(1, rate=100), generator_stall=(495 * MS, 5 * SECOND))[0].figures()
    assert list(verdict.Thresholds().failures(figures)) == [
        "50 requests that were due could not be sent"
    ]


def test_workers_share_one_even_schedule():
    plan = Plan("mixed", ["SYM0"], processes=3)
    shares = [Phase(1, rate=100).schedule(plan, worker) for worker in range(3)]
    assert [count for count, _ in shares] == [34, 33, 33]
    assert sorted(time for _, due in shares for time in due) == list(range(0, SECOND, 10 * MS))


def test_a_recorded_day_keeps_its_own_times_at_the_chosen_speed():
    steps = [Step(t * SECOND, Type.ADD, t, True, 100, 10_000) for t in (100, 101, 105, 200)]
    plan = Plan("lobster", ["X"], clients=1, steps=steps)
    assert drive(Phase(1, speed=10), plan)[1].arrivals == [0, 100 * MS, 500 * MS]


@pytest.mark.parametrize("limit", [15, 999, 1000, 37_000])
def test_a_sweep_ends_just_under_the_limit(limit):
    assert limit / 1.05 <= highest_rate(1000, lambda rate: rate <= limit) <= limit


def test_a_sweep_can_find_nothing():
    assert highest_rate(1000, lambda rate: False) is None
    assert highest_rate(1000, lambda rate: True if rate < 3000 else None) == 2000


def test_each_threshold_passes_at_its_limit_and_fails_past_it():
    figures = drive(Phase(1, rate=100))[0].figures() | {"refused": {"rate": 5}}
    assert not list(verdict.Thresholds(1, 1, 100, 5).failures(figures))
    failures = verdict.Thresholds(0.9, 0.9, 101, 4.9).failures(figures)
    flags = [failure.split()[-2] for failure in failures]
    assert flags == ["--max-p50", "--max-p99", "--min-rate", "--max-refused"]


def reports(*bodies):
    messages = (
        f"8=FIX.4.2|9=0|35={kind}|34={n}|49=EDGX|52=0|56=LOAD0|{rest}|10=000|"
        for n, kind, rest in bodies
    )
    return "".join(messages).replace("|", "\x01").encode()


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_fix_answers_are_distinguished_from_other_reports_however_they_are_cut(size):
    counters = Counters()
    trader = make_traders(PLAN, 0, counters)[0]
    trader.awaited = dict.fromkeys([b"a", b"b", b"c", b"d", b"e"], 0)
    data = reports(
        (1, "8", "150=0|39=0|11=a|37=1"),
        (2, "8", "150=2|39=2|11=a|37=1"),
        (3, "8", "150=4|39=4|11=z|37=1"),
        (4, "8", "150=6|39=6|11=b|41=y"),
        (5, "8", "150=4|39=4|11=b|41=y|37=1"),
        (6, "8", "11=c|39=0|150=0"),
        (7, "9", "11=d|41=x|58=O: credit-limit (set by M)"),
    )
    for at in range(0, len(data), size):
        trader.wire.read(data[at : at + size], trader)
    assert list(trader.awaited) == [b"e"]
    assert (counters.counts.fills, counters.counts.stray) == (1, 0)
    assert counters.counts.refused == {"credit-limit": 1}
    with pytest.raises(SessionError, match="message 9 came where 8 was due"):
        trader.wire.read(reports((9, "8", "150=0|39=0|11=e|37=1")), trader)


def test_a_servers_text_stays_text():
    hostile = "<script>\x1b[2J$plots"
    result = drive(Phase(1, rate=100))[0].figures() | {"refused": {hostile: 1}}
    result |= {"workload": "mixed", "protocol": "fix", "failures": [hostile], "audit": None}
    result |= dict.fromkeys(["clients", "symbols", "processes", "sent", "answered", "lost"], 1)
    assert "\x1b" not in summary.as_text(result)
    page = report.as_html(result)
    assert page.count("&lt;script&gt;") == 2
    assert page.count("<svg") == 3
    assert not re.search("<script|https?:|src=", page)


def test_a_long_runs_plot_is_thinned_but_keeps_its_spike():
    points = [(n, 60 if n == 12_345 else 1) for n in range(20_000)]
    line = re.search('points="(.*?)"', plot("", "", {"p99": points}, log=False))[1].split()
    assert len(line) <= 800
    assert len({point.split(",")[1] for point in line}) == 2
