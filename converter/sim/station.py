"""A whole simulated station, built from a sheet: one simulation for each of its buses."""

import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol, Self

from converter.lines.access import is_loopback
from converter.lines.serial_port import LineError
from converter.lines.settings import TCP_PREFIX, Endpoint
from converter.sheet import settings
from converter.sim.bus.runner import SimulatedBus
from converter.sim.devices.device import Device
from converter.sim.devices.from_sheet import build_devices
from converter.sim.dfue.dfue import SimulatedRemote
from converter.sim.ipt_station import SimulatedMasters
from converter.sim.meters.line import SimulatedMeters
from converter.sim.meters.meter import build_meter
from converter.sim.ports import End, PtyEnd, SerialEnd, TcpEnd
from converter.sim.remote_line import ModemEnd


class Simulation(Protocol):
    """What stands behind one bus of the sheet. It runs in a thread of its own."""

    @property
    def port(self) -> str: ...

    @property
    def devices(self) -> Sequence[Device]:
        """Its DSfG devices."""

    @property
    def problem(self) -> str:
        """Why it cannot go on, if so."""

    def start(self) -> None:
        """Raises LineError."""

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class Options:
    paced: bool = True  # at the baud rate
    master: bool = True  # unless the sheet makes the gateway the master
    ports: Mapping[str, str] = field(default_factory=dict)  # bus name: a second adapter on its cable
    seed: int = 0


def choose_end(bus: settings.Bus, options: Options) -> End:
    """The far end of the line that the gateway opens. Raises LineError."""
    line = bus.line
    if bus.name in options.ports:
        adapter = replace(line, port=options.ports[bus.name])
        if adapter.port.lower().startswith(TCP_PREFIX):
            raise LineError(f"--port names a serial adapter; put {adapter.port} into the sheet instead")
        return SerialEnd(adapter)
    if line.is_ipt:
        return TcpEnd(Endpoint("127.0.0.1", 0))  # the simulated master puts calls through to it
    if line.endpoint is not None:
        return _listener(line.endpoint)
    if os.path.abspath(line.port).startswith("/dev/"):
        raise LineError(
            f"{line.port} is the gateway's own port; name a second adapter on that cable with --port, "
            "or set `port` to an unused path such as /tmp/dsfg-bus"
        )
    if line.framing != "8N1":
        raise LineError(f"a pty at {line.port} cannot do the parity; set `parity: software`")
    return PtyEnd(Path(line.port))


def _listener(endpoint: Endpoint) -> TcpEnd:
    if is_loopback(endpoint.host):
        return TcpEnd(endpoint)
    raise LineError(f"{endpoint} is not on loopback; use 127.0.0.1, or name a serial adapter with --port")


def _class_a(bus: settings.Bus, entries: Sequence[settings.Device], options: Options) -> Simulation:
    end = choose_end(bus, options)
    simulation = SimulatedBus(
        build_devices(entries),
        end,
        bus.timing,
        [bus.address] if bus.address else [],
        master=options.master and bus.role != "master",
        paced=options.paced,
        software_parity=bus.line.framing == "8N1",
        seed=options.seed,
    )
    simulation.faults.echo = bus.line.echo and not end.is_cable
    return simulation


def _remote_end(bus: settings.Bus, options: Options) -> End:
    end = choose_end(bus, options)
    return ModemEnd(end.endpoint) if isinstance(end, TcpEnd) else end


def _class_b(bus: settings.Bus, entries: Sequence[settings.Device], options: Options) -> Simulation:
    devices = build_devices(entries)
    password = bus.password.reveal() if bus.password else ""
    software_parity = bus.line.framing == "8N1"
    remote = SimulatedRemote(
        devices, _remote_end(bus, options), password, bus.timing.telegram, software_parity
    )
    remote.faults.id = bus.station_id or remote.faults.id
    return remote


def _meters(bus: settings.Bus, entries: Sequence[settings.Device], options: Options) -> Simulation:
    return SimulatedMeters([build_meter(entry) for entry in entries], _remote_end(bus, options), bus)


_BUILDERS: dict[str, Callable[[settings.Bus, Sequence[settings.Device], Options], Simulation]] = {
    "dsfg-a": _class_a,
    "dsfg-b": _class_b,
    "iec62056-21": _meters,
}


class SimulatedStation:
    """Making and starting one raise LineError."""

    def __init__(self, sheet: settings.Sheet, options: Options | None = None) -> None:
        self.buses = {
            name: _BUILDERS[bus.protocol](
                bus, [entry for entry in sheet.devices if entry.bus == name], options or Options()
            )
            for name, bus in sheet.buses.items()
        }
        self.ipt = SimulatedMasters(sheet, lambda name: self.buses[name].port)

    @property
    def devices(self) -> list[Device]:
        return [device for bus in self.buses.values() for device in bus.devices]

    def device(self, name: str) -> Device:
        """By its name, or by its address where only one bus has that. Raises KeyError."""
        found = [device for device in self.devices if device.name.casefold() == name.casefold()]
        found = found or [device for device in self.devices if device.address == name.upper()]
        if len(found) != 1:
            raise KeyError(name)
        return found[0]

    def start(self) -> None:
        with contextlib.ExitStack() as started:
            for bus in self.buses.values():
                bus.start()
                started.callback(bus.close)
            self.ipt.start()
            started.pop_all()

    def close(self) -> None:
        self.ipt.close()
        for bus in self.buses.values():
            bus.close()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
