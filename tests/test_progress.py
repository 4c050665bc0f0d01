"""What a log shows of a long phase."""

import io
import threading

import pytest

from dsgejax.files import heartbeat
from dsgejax.progress import stage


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
