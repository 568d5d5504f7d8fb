import gc
import weakref

from converter.cli.run import _sweep_regularly


def test_garbage_in_cycles_is_freed_although_python_sees_no_need(clock):
    class Connection:
        pass

    _sweep_regularly(clock)
    gc.disable()
    try:
        for _ in range(2):
            connection = Connection()
            connection.itself, left = connection, weakref.ref(connection)
            del connection
            assert left() is not None
            clock.advance(30)
            assert left() is None
    finally:
        gc.enable()
