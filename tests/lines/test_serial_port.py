import asyncio
import errno
import fcntl
import os
import struct
import termios

import pytest
import serial

from converter.dsfg.timing import BAUD_RATES
from converter.lines import serial_port
from converter.lines.port import open_port
from converter.lines.serial_port import LineError, latency_timer, open_serial, set_baud
from converter.lines.settings import LineSettings
from converter.meters.line import MeterLine
from converter.meters.settings import Wire
from tests.support.waiting import until

TIOCGEXCL = 0x80045440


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


def test_a_barred_device_gets_its_own_hint(monkeypatch):
    def barred(*_, **__):
        raise serial.SerialException(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(serial, "Serial", barred)
    with pytest.raises(LineError, match=r"barred to this service; restart .*`DeviceAllow`"):
        open_serial(LineSettings("adapter"))


@pytest.mark.parametrize("flags", [0x14, 0x15, 0x02, 0x00])
def test_rs485_mode_keeps_the_boards_polarity_and_delays(pty, uart, flags):
    uart.rs485 = struct.pack("8I", flags, 2, 3, 0, 0, 0, 0, 0)
    with open_serial(LineSettings(pty.path, rs485=True)) as port:
        set_baud(port, 300)
    assert struct.unpack("8I", uart.rs485) == (flags | 1, 2, 3, 0, 0, 0, 0, 0)


def test_a_rate_that_the_driver_silently_replaces_is_refused(pty, uart):
    uart.takes = lambda baud: baud if baud <= 115200 else 9600
    with pytest.raises(LineError, match="refuses 128000 baud and would run at 9600; choose another `baud`"):
        open_serial(LineSettings(pty.path, 128000))
    assert not uart.is_exclusive


def serial_struct(kind=4, port=0x3F8, base=115200, io_type=0):
    return struct.pack("iiIiiiiiHBx", kind, 0, port, 4, 0, 16, 0, base, 50, io_type).ljust(72, b"\0")


@pytest.mark.parametrize("baud", [62500, 64000, 76800])
def test_a_rate_that_a_pcs_uart_cannot_divide_is_refused_though_its_driver_says_nothing(pty, uart, baud):
    uart.description = serial_struct()
    with pytest.raises(LineError, match=f"refuses {baud} baud and would run at 57600"):
        open_serial(LineSettings(pty.path, baud))


@pytest.mark.parametrize(
    ("baud", "port"),
    [
        (38400, {}),
        (115200, {}),
        (76800, {"base": 921600}),
        (76800, {"port": 0, "io_type": 3}),
        (76800, {"port": 1}),
        (76800, {"kind": 24}),
    ],
)
def test_a_rate_that_divides_is_taken_and_so_is_any_on_other_hardware(pty, uart, baud, port):
    uart.description = serial_struct(**port)
    with open_serial(LineSettings(pty.path, baud)):
        assert uart.attributes.output_rate == baud


def test_a_dividers_small_error_is_accepted(pty, uart):
    uart.takes = lambda baud: 127659
    open_serial(LineSettings(pty.path, 128000)).close()


@pytest.mark.parametrize("baud", [*BAUD_RATES, 300])
def test_every_rate_reaches_the_kernel_without_the_c_library(pty, monkeypatch, baud):
    def as_in_glibc_2_42(descriptor, when, attributes, real=termios.tcsetattr):
        if attributes[4] == 0o10000:
            raise termios.error(errno.EINVAL, "Invalid argument")
        real(descriptor, when, attributes)

    monkeypatch.setattr(termios, "tcsetattr", as_in_glibc_2_42)
    with open_serial(LineSettings(pty.path, baud)) as port:
        assert struct.unpack("36x2I", fcntl.ioctl(port.fileno(), 0x802C542A, bytes(44))) == (baud, baud)


def test_a_uart_is_exclusive_until_it_is_closed(pty, uart):
    port = open_port(LineSettings(pty.path))
    assert uart.is_exclusive
    port.close()
    assert not uart.is_exclusive


def test_a_pty_is_not_marked_exclusive_since_the_mark_would_outlive_a_killed_process(pty):
    with open_serial(LineSettings(pty.path)) as port:
        assert fcntl.ioctl(port.fileno(), TIOCGEXCL, bytes(4)) == bytes(4)


def test_the_serial_console_is_named(pty, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(serial_port, "_CONSOLES", tmp_path / "active")
    for consoles in ("tty0 ttyS0", f"tty0 {os.path.basename(pty.path)}"):
        (tmp_path / "active").write_text(f"{consoles}\n")
        open_serial(LineSettings(pty.path)).close()
    assert caplog.messages == [
        f"{pty.path} is the system's console, which writes onto the line; turn that off"
    ]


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


async def test_a_damaged_character_is_dropped_from_binary_data_but_marked_for_a_meter(pty, uart):
    settings = LineSettings(pty.path, framing="8E1")
    open_port(settings).close()
    assert uart.attributes.input_flags == termios.INPCK | termios.IGNPAR
    line = MeterLine("meters", settings, Wire(framing="8E1"))
    task = asyncio.create_task(line.run())
    await until(lambda: line.problem is None)
    task.cancel()
    await asyncio.wait([task])
    assert uart.attributes.input_flags == termios.INPCK
