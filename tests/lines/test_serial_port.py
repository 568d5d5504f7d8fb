import errno
import os
import termios

import pytest
import serial

from converter.lines import serial_port
from converter.lines.serial_port import LineError, configure, latency_timer, open_serial
from converter.lines.settings import LineSettings


def test_a_second_opener_is_told_that_the_port_is_in_use_and_changes_nothing(pty):
    with open_serial(LineSettings(pty.path, baud=19200)) as first:
        with pytest.raises(LineError, match="in use by another program, perhaps a second gateway"):
            open_serial(LineSettings(pty.path, baud=1200))
        assert termios.tcgetattr(first.fileno())[4] == termios.B19200
    open_serial(LineSettings(pty.path)).close()


def test_a_missing_port_is_named(tmp_path):
    with pytest.raises(LineError, match="ttyUSB9 does not exist; is the adapter plugged in"):
        open_serial(LineSettings(str(tmp_path / "ttyUSB9")))


def test_an_ordinary_file_is_no_serial_port(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(LineError, match="cannot be opened as a serial port"):
        open_serial(LineSettings(str(tmp_path / "file")))


def test_a_forbidden_port_names_the_group(monkeypatch):
    def forbidden(*_, **__):
        raise serial.SerialException(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial, "Serial", forbidden)
    with pytest.raises(LineError, match="dialout"):
        open_serial(LineSettings("adapter"))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"framing": "8E1"}, "refuses 8E1; .*`parity: none`"),
        ({"framing": "7E1"}, "refuses 7E1; set `parity: software`"),
        ({"rs485": True}, "refuses kernel RS-485 mode; remove `rs485: true`"),
        ({"baud": 2**40}, "refuses 1099511627776 baud; choose another `baud`"),
    ],
)
def test_a_refused_setting_is_named_with_its_remedy_and_frees_the_port(pty, setting, message):
    with pytest.raises(LineError, match=message):
        open_serial(LineSettings(pty.path, **setting))
    open_serial(LineSettings(pty.path)).close()


@pytest.fixture
def uart(monkeypatch, pty):
    """The terminal attributes of a port that takes parity, which a pty does not."""
    attributes = termios.tcgetattr(pty.descriptor)
    monkeypatch.setattr(termios, "tcgetattr", lambda _: [*attributes[:6], list(attributes[6])])
    monkeypatch.setattr(termios, "tcsetattr", lambda _, __, new: attributes.__setitem__(slice(None), new))
    return attributes


@pytest.mark.parametrize(
    ("framing", "size", "dropped"), [("8E1", termios.CS8, True), ("7E1", termios.CS7, False)]
)
def test_parity_checking_is_on_and_stays_on_after_a_change_of_rate(pty, uart, framing, size, dropped):
    def check(speed):
        assert uart[2] & (termios.CSIZE | termios.PARENB | termios.PARODD) == size | termios.PARENB
        assert uart[0] & termios.INPCK
        assert bool(uart[0] & termios.IGNPAR) == dropped
        assert uart[4] == speed

    with open_serial(LineSettings(pty.path, 300, framing)) as port:
        check(termios.B300)
        configure(port, LineSettings(pty.path, 9600, framing))
        check(termios.B9600)


def test_low_latency_mode_is_asked_for(pty, monkeypatch):
    asked = []
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda _, on: asked.append(on))
    open_serial(LineSettings(pty.path)).close()
    assert asked == [True]


def test_the_latency_timer_is_found_behind_a_by_id_link(tmp_path, monkeypatch):
    timer = tmp_path / "sys" / "ttyUSB3" / "latency_timer"
    timer.parent.mkdir(parents=True)
    timer.write_text("16\n")
    os.symlink(tmp_path / "ttyUSB3", tmp_path / "usb-FTDI-if00")
    monkeypatch.setattr(serial_port, "_USB_SERIAL", tmp_path / "sys")
    assert latency_timer(str(tmp_path / "usb-FTDI-if00")) == (0.016, timer)
    assert latency_timer(str(tmp_path / "ttyS0")) is None
