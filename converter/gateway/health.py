"""What is wrong with a gateway, in words."""

from converter.gateway import status
from converter.gateway.gateway import Gateway
from converter.gateway.logs import printable


def problems(gateway: Gateway) -> list[str]:
    """Whatever keeps values from being read, or events from being safe."""
    broken = {name: bus.problem for name, bus in status.buses(gateway).items() if bus.problem}
    found = [f"bus {name}: {problem}" for name, problem in broken.items()]
    found += [
        f"device {device.name}: {device.problem or 'no answer yet'}"
        for device in status.devices(gateway)
        if not device.answering and device.bus not in broken
    ]
    if gateway.outstation.store_in_memory:
        found.append("event store: it cannot be written, so a restart would lose the waiting events")
    return [printable(line) for line in found]


def remarks(gateway: Gateway) -> list[str]:
    """Worth knowing, but not for this gateway to mend."""
    found = []
    for channel in status.channels(gateway):
        if not channel.served:
            found.append(
                f"{channel.name}: no control centre takes the data; {channel.queue_depth} events wait"
            )
        if channel.lost:
            found.append(f"{channel.name}: {channel.lost} events were lost to a full queue")
    return [printable(line) for line in found] + cautions(gateway)


def cautions(gateway: Gateway) -> list[str]:
    """Why the control centres may not be getting the plain truth."""
    found = []
    if not gateway.outstation.time_is_valid:
        found.append("time tags are invalid until a control centre sets the clock")
    return [printable(line) for line in found]
