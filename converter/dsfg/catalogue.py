"""The DSfG elements that we know by name. Most are one vendor's practice; an unknown address is no error."""

from dataclasses import dataclass

from converter.dsfg.values import DataType


@dataclass(frozen=True, slots=True)
class Known:
    name: str
    unit: str = ""  # the usual one; a device states its own in `afa`..`afj`
    data_type: DataType | None = None  # None: some decimal form
    is_counter: bool = False
    is_writable: bool = False
    time_element: str | None = None  # set for an event number


def _counter(name: str, unit: str) -> Known:
    return Known(name, unit, is_counter=True)


_GENERAL = {
    "aaa": Known("Instance type", data_type=DataType.TEXT),
    "aba": Known("Maker", data_type=DataType.TEXT),
    "abb": Known("Model", data_type=DataType.TEXT),
    "aca": Known("Clock", data_type=DataType.TIME, is_writable=True),
    "acb": Known("Time zone", data_type=DataType.TEXT, is_writable=True),
}

_VOLUME_CONVERTER = {
    "baaa": _counter("Standard volume", "m³"),
    "baac": _counter("Energy", "kWh"),
    "baae": _counter("Actual volume", "m³"),
    "baca": _counter("Standard volume under disturbance", "m³"),
    "bacc": _counter("Energy under disturbance", "kWh"),
    "bace": _counter("Actual volume under disturbance", "m³"),
    "bba": Known("Standard flow", "m³/h"),
    "bbb": Known("Energy flow", "kW"),
    "bbc": Known("Actual flow", "m³/h"),
    "bccba": Known("Substitute standard density", "kg/m³", is_writable=True),
    "bcjba": Known("Substitute calorific value", "kWh/m³", is_writable=True),
    "bckba": Known("Substitute CO2", "mol%", is_writable=True),
    "bdce": Known("Standard density", "kg/m³"),
    "bdde": Known("Pressure", "bar"),
    "bdfe": Known("Temperature", "°C"),
    "bdje": Known("Calorific value", "kWh/m³"),
    "bdke": Known("CO2", "mol%"),
    "bfa": Known("Conversion factor"),
    "bhfa": Known("Last event", data_type=DataType.INTEGER, time_element="bhfb"),
    "bhfb": Known("Time of the last event", data_type=DataType.TIME),
    "bhfc": Known("Status bits", data_type=DataType.HEX),
}

_GAS_QUALITY = {
    "daaa": Known("Calorific value", "kWh/m³"),
    "daba": Known("Standard density", "kg/m³"),
    "daca": Known("Relative density"),
    "dada": Known("CO2", "mol%"),
    "dagd": Known("Wobbe index", "kWh/m³"),
    "dei": Known("Status bits", data_type=DataType.HEX),
    "deq": Known("Last event", data_type=DataType.INTEGER, time_element="der"),
    "der": Known("Time of the last event", data_type=DataType.TIME),
}

CATALOGUE = _GENERAL | _VOLUME_CONVERTER | _GAS_QUALITY

# A device's own elements, by its instance type (`aaa`).
BY_INSTANCE_TYPE = {"U": _VOLUME_CONVERTER, "G": _GAS_QUALITY, "Q": _GAS_QUALITY}
