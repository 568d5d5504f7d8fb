"""A device's serial number, which shows that two readings of a counter are from the same device."""

from converter.mapping.device import DeviceMapping
from converter.polling.reading import MISSING, Readings

FIRST_PAUSE = 30.0
LONGEST_PAUSE = 86400.0


class SerialNumber:
    """No freeze waits for a serial number that the device seems to lack.

    It may only have failed to give its nameplate, though. So it is asked after a freeze, ever more rarely.
    """

    def __init__(self, device: DeviceMapping) -> None:
        self._device = device
        self._next_try, self._pause = 0.0, FIRST_PAUSE

    def elements(self, had_one: bool) -> tuple[str, ...]:
        """What to read with a counter."""
        profile = self._device.source.profile
        may_have_one = had_one or not profile.nameplate or self._expected
        return (profile.serial,) if profile.serial and may_have_one else ()

    def find(self, readings: Readings, now: float) -> str | None:
        """In the readings of a freeze. None if the device should have given one, and has not."""
        device, serial, expected = self._device, self._given(readings), self._expected
        profile = device.source.profile
        if serial != expected:
            device.identify()
        if serial:
            self._next_try, self._pause = 0.0, FIRST_PAUSE
        elif not expected and profile.nameplate and device.is_answering and now >= self._next_try:
            self._next_try, self._pause = now + self._pause, min(2 * self._pause, LONGEST_PAUSE)
            device.wait_for([profile.serial], self._learn)
        return None if expected and not serial else serial

    @property
    def _expected(self) -> str:
        return self._device.nameplate.get(self._device.source.profile.serial, "").strip()

    def _given(self, readings: Readings) -> str:
        return readings.get(self._device.source.profile.serial, MISSING).value.strip()

    def _learn(self, readings: Readings) -> None:
        if self._given(readings):
            self._device.identified(readings)
            self._device.identify()
