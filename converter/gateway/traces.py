"""Keeps a layer's trace switched on while anyone in the gateway wants it. Off, it costs nothing."""

import logging

from converter.gateway.logs import TRACE, TRACE_LAYERS

# Polls alone are a hundred lines a second.
USUAL_LAYERS = tuple(layer for layer in TRACE_LAYERS if layer != "bus")

# By layer: its level before we switched it on, and who wants it.
_switched: dict[str, tuple[int, set[object]]] = {}


def layer_logger(layer: str) -> logging.Logger:
    return logging.getLogger(f"{TRACE}.{layer}")


def switch_on(layer: str, who: object) -> None:
    logger = layer_logger(layer)
    _switched.setdefault(layer, (logger.level, set()))[1].add(who)
    logger.setLevel(logging.DEBUG)


def switch_off(layer: str, who: object) -> None:
    """A trace that `run` was asked for stays on."""
    if layer not in _switched:
        return
    former_level, wanting = _switched[layer]
    wanting.discard(who)
    if not wanting:
        del _switched[layer]
        layer_logger(layer).setLevel(former_level)
