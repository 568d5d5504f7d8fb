"""Sends the gateway's traffic to a caller, live. Secrets are masked before they get here."""

import contextlib
import logging
from collections.abc import Iterator

from converter.control.caller import Caller
from converter.control.messages import ControlError, Message, field, texts
from converter.gateway import traces
from converter.gateway.gateway import Gateway
from converter.gateway.logs import TRACE_LAYERS, printable
from converter.iec.asdu import Asdu, AsduError
from converter.sheet.problems.problem import either
from converter.sheet.settings import Device, Sheet


async def trace(gateway: Gateway, caller: Caller, request: Message) -> None:
    layers = texts(request, "layers")
    if not set(layers) <= set(TRACE_LAYERS):
        raise ControlError(f"a layer is {either(TRACE_LAYERS)}")
    devices = [device for name in texts(request, "devices") for device in _find(gateway.sheet, name)]
    stream = _Stream(caller)
    with contextlib.ExitStack() as cleanup:
        caller.tell({"started": True})
        for layer in dict.fromkeys(layers):
            cleanup.enter_context(_passing_on(layer, stream, _DeviceFilter(devices) if devices else None))
        if field(request, "pcap", bool, False):
            cleanup.enter_context(gateway.capturing(lambda record: stream.put({"record": record.hex()})))
        await caller.stay()


def _find(sheet: Sheet, wanted: str) -> list[Device]:
    """By its name, or else its address."""
    named = [device for device in sheet.devices if device.name.casefold() == wanted.casefold()]
    found = named or [device for device in sheet.devices if device.address.casefold() == wanted.casefold()]
    if not found:
        raise ControlError(f"--device must be {either(repr(device.name) for device in sheet.devices)}")
    return found


class _Stream:
    """Drops what the caller is too slow for, and says how much."""

    def __init__(self, caller: Caller) -> None:
        self._caller = caller
        self._dropped = 0

    def put(self, message: Message) -> None:
        is_sent = self._caller.offer(message | {"dropped": self._dropped} if self._dropped else message)
        self._dropped = 0 if is_sent else self._dropped + 1


class _Lines(logging.Handler):
    def __init__(self, layer: str, stream: _Stream) -> None:
        super().__init__()
        self._layer = layer
        self._stream = stream

    def emit(self, record: logging.LogRecord) -> None:
        self._stream.put(
            {"time": record.created, "layer": self._layer, "text": printable(record.getMessage())}
        )


class _DeviceFilter(logging.Filter):
    """Passes telegrams from and to these devices, and ASDUs that concern their points."""

    def __init__(self, devices: list[Device]) -> None:
        super().__init__()
        self._stations = {(device.bus, device.address) for device in devices}
        self._objects = {address for device in devices for address in _addresses(device)}

    def filter(self, record: logging.LogRecord) -> bool:
        facts = vars(record)
        if "asdu" not in facts:
            return any((facts["bus"], station) in self._stations for station in facts.get("stations", ()))
        try:
            asdu = Asdu.decode(facts["asdu"], facts["widths"])
            objects = asdu.objects(facts["widths"])
        except AsduError:
            return False
        return any((asdu.common_address, ioa) in self._objects for ioa, _ in objects)


def _addresses(device: Device) -> Iterator[tuple[int, int | None]]:
    """With object address 0, which interrogations have."""
    own: list[int | None] = [0, device.online.ioa if device.online else None]
    own += (device.tunnel.ioa, device.tunnel.attention_ioa) if device.tunnel else ()
    for ioa in own:
        yield device.common_address, ioa
    for entry in (*device.entries(), *device.archives):
        for ioa in (0, entry.ioa, getattr(entry, "readback_ioa", None)):
            yield entry.common_address, ioa


@contextlib.contextmanager
def _passing_on(layer: str, stream: _Stream, only: logging.Filter | None) -> Iterator[None]:
    handler = _Lines(layer, stream)
    if only is not None:
        handler.addFilter(only)
    traces.layer_logger(layer).addHandler(handler)
    traces.switch_on(layer, handler)
    try:
        yield
    finally:
        traces.switch_off(layer, handler)
        traces.layer_logger(layer).removeHandler(handler)
        handler.close()
