"""What is wrong with a gateway, in words."""

from collections import Counter
from itertools import islice

from converter.gateway import status
from converter.gateway.forces import spell
from converter.gateway.gateway import Gateway
from converter.gateway.logs import printable

MAX_NAMED = 20  # forced points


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
    gaps = sum((output.gaps for output in gateway.points.archives.outputs), Counter[str]())
    if gaps:
        counts = ", ".join(f"{count} {cause.replace('_', ' ')}" for cause, count in gaps.items())
        found.append(f"archive points have had gaps since the start ({counts}); the log names them")
    return [printable(line) for line in found] + cautions(gateway)


def cautions(gateway: Gateway) -> list[str]:
    """Why the control centres may not be getting the plain truth."""
    found = []
    forces, clock = gateway.forces, gateway.outstation.time
    if clock.problem:
        found.append(f"time tags {'may be wrong' if clock.valid else 'are invalid'}: {clock.problem}")
    if gateway.reload_was_refused:
        found.append(
            "the last reload was refused, so the old sheet still applies; `reload --dry-run` says why"
        )
    found += filter(None, [gateway.command_guard.describe()])
    found += [f"point {spell(one)} is {forces.describe(one)}" for one in islice(forces.active, MAX_NAMED)]
    if len(forces.active) > MAX_NAMED:
        found.append(f"{len(forces.active) - MAX_NAMED} more points are forced")
    return [printable(line) for line in found]
