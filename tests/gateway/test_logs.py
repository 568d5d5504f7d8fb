import logging
import os
import re
import socket
import subprocess
import sys

import pytest

from converter.gateway import logs
from converter.gateway.watchdog import start_watchdog


def test_text_from_outside_cannot_forge_a_line_or_steer_a_terminal():
    assert logs.printable("Süd\n2026 audit: \x1b[2J\u202e") == "Süd\\n2026 audit: \\x1b[2J\\u202e"
    assert len(logs.printable("x" * 100_000)) == logs.MAX_LINE + 3


def test_a_flood_of_one_line_is_cut_off_and_spares_other_lines_and_the_audit_log():
    limit = logs.RepeatLimit()

    def passes(name="converter.iec", line=1, created=60.0):
        return limit.filter(logging.makeLogRecord({"name": name, "lineno": line, "created": created}))

    assert sum(passes() for _ in range(1000)) == logs.MAX_ALIKE_PER_MINUTE
    assert all(passes(logs.AUDIT) for _ in range(1000))
    assert passes(line=2)
    assert passes(created=120.0)


def test_a_log_reader_that_has_stopped_holds_nothing_up():
    script = """if True:
        import logging
        from converter.gateway.logs import log_to_stderr
        log_to_stderr()
        for number in range(20_000):
            logging.getLogger("converter.audit").info("line %d", number)
    """
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
        assert process.wait(60) == 0


@pytest.mark.parametrize("is_journal", [True, False])
def test_lines_carry_their_priority_only_for_the_journal(tmp_path, is_journal):
    script = """if True:
        import logging
        from converter.gateway.logs import log_to_stderr
        log_to_stderr(trace=["dsfg"])
        logging.getLogger("converter.trace.dsfg").debug("trace")
        log = logging.getLogger("converter")
        log.info("<2>fine")
        log.warning("odd")
        log.error("bad", exc_info=ValueError("cause"))
    """
    with (tmp_path / "log").open("w") as stream:
        about = os.fstat(stream.fileno())
        variables = os.environ | {"JOURNAL_STREAM": f"{about.st_dev}:{about.st_ino + (not is_journal)}"}
        subprocess.run([sys.executable, "-c", script], stderr=stream, env=variables, check=True)
    priorities = re.findall(r"(?m)^<(\d)>", (tmp_path / "log").read_text())
    assert priorities == (["7", "6", "4", "3", "3"] if is_journal else [])


def test_the_audit_log_is_bounded_and_other_commands_never_push_a_write_out(tmp_path, monkeypatch):
    monkeypatch.setattr(logs, "AUDIT_FILE_SIZE", 200)
    with logs.audit_files(tmp_path):
        logging.getLogger(logs.AUDIT).info("a write", extra={"is_write": True})
        for number in range(100):
            logging.getLogger(logs.AUDIT).info("command %d", number)
    assert len(list(tmp_path.glob("audit.log*"))) == logs.AUDIT_FILES
    assert (tmp_path / "writes.log").read_text().endswith("Z audit: a write\n")
    assert (tmp_path / "audit.log").read_text().endswith("Z audit: command 99\n")


def test_an_audit_log_that_cannot_be_written_is_reported(tmp_path, caplog):
    (tmp_path / "audit.log").symlink_to("/dev/full")
    with logs.audit_files(tmp_path):
        logging.getLogger(logs.AUDIT).info("command")
    assert "No space left" in caplog.text


def test_systemd_hears_that_we_are_ready_and_alive(tmp_path, monkeypatch, clock):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
        monkeypatch.setenv("WATCHDOG_USEC", "30000000")
        start_watchdog(clock)
        clock.advance(25)
        assert [systemd.recv(99) for _ in range(4)] == [b"READY=1"] + [b"WATCHDOG=1"] * 3
