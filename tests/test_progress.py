"""What a log shows of a long phase."""

import io
import threading

import pytest

from dsgejax.files import heartbeat
from dsgejax.progress import TimeLeft, stage


class Log(io.StringIO):
    """Standard error as a pipe, on which a test can wait for a text."""

    def __init__(self):
        super().__init__()
        self.changed = threading.Condition()

    def write(self, text):
        with self.changed:
            self.changed.notify_all()
            return super().write(text)

    def shows(self, text):
        with self.changed:
            return self.changed.wait_for(lambda: text in self.getvalue(), 60)


@pytest.fixture
def log(monkeypatch):
    def install():
        monkeypatch.setattr("sys.stderr", stream := Log())
        return stream

    return install


def test_a_phase_that_never_reports_still_writes_and_only_the_innermost_does(log, monkeypatch, capsys):
    monkeypatch.setattr(heartbeat, "INTERVAL", 0.01)
    stream = log()
    with heartbeat.heartbeat("Working"):
        with stage("Compiling"):
            assert stream.shows("Compiling")
        with stage("Sampling", 200) as report:
            report(50, note="4 chains of 50 draws")
            assert stream.shows("still running, 25%, 4 chains of 50 draws")
            before = stream.getvalue().count("Working")
            report(100, note="halfway")
            assert stream.shows("50%, halfway") and stream.getvalue().count("Working") == before
        assert stream.shows(" s  halfway\nWorking")
    assert "\x1b" not in stream.getvalue() and not capsys.readouterr().out
    assert not any("heartbeat" in thread.name for thread in threading.enumerate())


def test_a_short_run_writes_one_line_a_stage_and_a_quiet_one_none(log):
    stream = log()
    with heartbeat.heartbeat("Working"), stage("Mode") as report, stage("Hidden", show=False):
        report(1, note="done")
    (line,) = stream.getvalue().splitlines()
    assert line.startswith("Mode") and line.endswith(" s  done")


def test_the_time_left_follows_the_pace_and_says_when_it_cannot_know():
    now = [100.0]
    left = TimeLeft(lambda: now[0])

    def after(seconds, *count, **options):
        now[0] += seconds
        if count:
            left.count(*count, **options)
        return str(left)

    assert after(0) == after(60, 500, 1000) == "time left unknown"  # what a checkpoint had sets no pace
    assert after(10, 600, 1000) == "about 40 s left"
    assert after(15) == "about 25 s left"
    assert after(26) == "time left unknown"
    assert after(9, 700, 2700, least=True) == "at least 10 min left"
    assert after(0, 700, 24_700) == "about 2.0 h left"
    assert after(1, 800, None) == after(1, 0, 1000) == "time left unknown"


@pytest.mark.parametrize(
    ("final", "told", "words"),
    [
        (10**9, {}, "about"),
        (None, {"total": 10**9}, "at least"),
        (None, {"total": 5, "expected": 10**9}, "about"),
        (None, {}, "time left unknown"),
    ],
)
def test_a_log_shows_the_time_left(log, monkeypatch, final, told, words):
    monkeypatch.setattr(heartbeat, "INTERVAL", 0.01)
    stream = log()
    with stage("Sampling", final) as report:
        report(1, **told)
        assert stream.shows("time left unknown")
        report(2, note="two", **told)
        assert stream.shows(f"two, {words}")
