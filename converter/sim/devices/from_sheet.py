"""Builds the simulated device for a sheet's device, so that every element it names has a plausible value."""

import time
from collections import Counter as Tally
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import fmean

from converter.dsfg.recorder import group_of
from converter.dsfg.values import DataType
from converter.sheet import settings
from converter.sim.devices import models
from converter.sim.devices.device import NOTICE, REVISION, Device
from converter.sim.devices.recorder import Channel
from converter.sim.devices.signals import Counter, Signal, Wave, constant, write_number

_MODELS = {
    "b": models.volume_converter,
    "c": models.recorder,
    "d": models.chromatograph,
    "q": models.new_chromatograph,
}
_UNSCALED = {"normalized": (-1.0, 1.0), "scaled": (-32767.0, 32767.0)}
_ANY = (-1e30, 1e30)


def build_devices(entries: Sequence[settings.Device]) -> list[Device]:
    """Those of one bus."""
    devices = [build_device(entry) for entry in entries]
    models.share_logbooks(devices)
    return devices


def build_device(entry: settings.Device, wall: Callable[[], float] = time.time) -> Device:
    """The branch that most elements are in picks the model. A device with only a tunnel is a recorder."""
    points = (*entry.entries(), *entry.archives)
    branches = Tally(point.element[0] for point in points if point.element[0] in _MODELS)
    branch = branches.most_common(1)[0][0] if branches else "c" if entry.tunnel else "b"
    device = _MODELS[branch](Device(entry.address, entry.name, entry.timezone, wall))
    memory = device.memory
    for other in sorted(branches.keys() - {branch, "c"}):
        _borrow(device, _MODELS[other])
    if branch != "c" and (entry.tunnel or "c" in branches):
        models.add_archives(device)
    _add_archive_points(device, entry)
    codes = tuple(code.reveal() for code in entry.access_codes)
    memory.access_codes = codes if all(codes) else ()  # a secret that is not at hand here is empty
    memory.crc_start = entry.crc_start or None
    memory.stamped |= entry.time_tags == "device"
    _add_events(device, entry)
    _add_setpoints(device, entry)
    _add_indications(device, entry)
    _add_totals(device, entry)
    _add_measurements(device, entry)
    return device


def _borrow(device: Device, model: Callable[[Device], Device]) -> None:
    """Add another model's elements, but keep the device's own nameplate and habits."""
    memory = device.memory
    own = dict(memory.signals), dict(device.routines), memory.stamped, memory.measured_at
    model(device)
    signals, device.routines, memory.stamped, memory.measured_at = own
    memory.signals |= signals


def _add_archive_points(device: Device, entry: settings.Device) -> None:
    """A channel that the model has is kept, unless it does not suit its point."""
    books, archives = device.recorder, device.memory.archives
    for index, point in enumerate(entry.archives):
        address = point.element
        if isinstance(point, settings.Event):
            books.add_logbook(address, device.logbook)
            continue
        if (group := group_of(address)) not in books.groups:
            books.add_group(group, "More hourly values")
        usual = archives[address].signal if address in archives else None
        if isinstance(point, settings.Total):
            counter = usual if isinstance(usual, Counter) else Counter(Wave(3000, 4200, phase=index))
            signal: Signal = replace(counter, data_type=point.data_type or counter.data_type)
        else:
            signal = fit_wave(usual if isinstance(usual, Wave) else Wave(40, 60, phase=index), point)
        if usual is not None and type(usual) is type(signal):
            archives[address].signal = signal
        else:
            source = "baaa" if isinstance(signal, Counter) else "bdde"
            books.add_channel(address, Channel(f"Channel {address}", device.address, source, "", signal))


def _add_events(device: Device, entry: settings.Device) -> None:
    signals = device.memory.signals
    for event in entry.events:
        signals.setdefault(event.element, signals["aea"])
        if event.time_element:
            signals.setdefault(event.time_element, signals["aeb"])


def _add_setpoints(device: Device, entry: settings.Device) -> None:
    memory = device.memory
    writable: dict[str, bool] = {}
    for setpoint in entry.setpoints:
        if setpoint.is_access_code:
            continue
        element = setpoint.element
        writable[element] = writable.get(element, True) and setpoint.access != "open"
        scale = setpoint.scale
        limits = (scale.x0, scale.x100) if scale else (setpoint.min, setpoint.max)
        start = fmean([limit for limit in limits if limit is not None] or [0])
        text = write_number(start, setpoint.data_type or DataType.RATIONAL, 3)
        memory.signals.setdefault(element, constant(text))
    memory.writable |= writable


def _add_indications(device: Device, entry: settings.Device) -> None:
    """Bits of an unknown element follow the device's notice. A revision bit is where the sheet says."""
    signals = device.memory.signals
    by_element: dict[str, list[settings.Indication]] = {}
    for indication in entry.indications:
        by_element.setdefault(indication.element, []).append(indication)
    for element, indications in by_element.items():
        revisions = [each for each in indications if each.revision]
        if element in signals and not revisions:
            continue
        conditions = {each.bit: NOTICE for each in indications}
        if element in signals:
            conditions = {bit: name for bit, name in models.STATUS_BITS.items() if name != REVISION}
        conditions |= {each.bit: REVISION for each in revisions}
        inverted = sum({1 << each.bit for each in revisions if each.invert})
        signals[element] = models.status_bits(device, conditions, inverted, indications[0].data_type)


def _add_totals(device: Device, entry: settings.Device) -> None:
    signals = device.memory.signals
    for index, total in enumerate(entry.totals):
        counter = signals.setdefault(total.element, Counter(Wave(3000, 4200, phase=index)))
        if isinstance(counter, Counter) and total.data_type is not None:
            signals[total.element] = replace(counter, data_type=total.data_type)


def _add_measurements(device: Device, entry: settings.Device) -> None:
    signals = device.memory.signals
    for index, measurement in enumerate(entry.measurements):
        wave = signals.setdefault(measurement.element, Wave(40, 60, period=120 + index % 90, phase=index))
        if isinstance(wave, Wave):
            signals[measurement.element] = fit_wave(wave, measurement)
    if device.memory.measured_at is None and any(each.attention is not None for each in entry.measurements):
        models.announce_values_every(device, models.ANALYSIS_INTERVAL)


def fit_wave(wave: Wave, measurement: settings.Measurement) -> Wave:
    """Keep it within the scale, or else within what the IEC type holds."""
    low, high = _UNSCALED.get(measurement.type.value, _ANY)
    if measurement.scale:
        low, high = sorted((float(measurement.scale.x0), float(measurement.scale.x100)))
    if measurement.data_type is DataType.HEX:
        low = max(low, 0)
    if not low <= wave.low <= wave.high <= high:
        span = high - low
        wave = replace(wave, low=low + 0.55 * span, high=low + 0.75 * span, decimals=2 if span > 10 else 6)
    return replace(wave, data_type=measurement.data_type or wave.data_type)
