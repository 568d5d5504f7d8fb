"""Control centres that others wrote."""

import asyncio
from asyncio import to_thread
from datetime import UTC, datetime

import c104
from hat.drivers import iec104, net

from converter.iec.points import CounterQuality, Quality
from tests.iec.link104.serving import serve
from tests.support.outstation import (
    ALARM,
    LEVEL,
    PRESSURE,
    SET_GUARDED,
    SET_PRESSURE,
    SET_TEMPERATURE,
    TEMPERATURE,
    VOLUME,
    floats,
)
from tests.support.scada import Scada, SlowReplies, start
from tests.support.waiting import until


async def test_c104_interrogates_gets_events_and_gives_commands(tmp_path):
    async with serve(tmp_path) as served:
        outstation = served.outstation
        outstation.update(ALARM, 1, Quality.GOOD)
        outstation.update(LEVEL, -16384, Quality.GOOD)
        outstation.update(TEMPERATURE, -7, Quality.NOT_TOPICAL)
        client = c104.Client(command_timeout_ms=20_000)
        connection = client.add_connection("127.0.0.1", SlowReplies(served.port).port, init=c104.Init.NONE)
        station = connection.add_station(1)
        types = {
            1: "M_SP_NA_1",
            2: "M_ME_NA_1",
            3: "M_ME_NB_1",
            4: "M_ME_TF_1",
            5: "M_IT_TB_1",
            22: "C_SE_NC_1",
        }
        points = {ioa: station.add_point(ioa, getattr(c104.Type, name)) for ioa, name in types.items()}
        guarded = station.add_point(23, c104.Type.C_SE_NC_1, command_mode=c104.CommandMode.SELECT_AND_EXECUTE)
        try:
            await to_thread(start, client, connection)
            assert await to_thread(connection.interrogation, 1)
            await until(lambda: int(points[3].value) == -7)
            assert (points[1].value, float(points[2].value)) == (True, -0.5)
            assert points[3].quality == c104.Quality.NonTopical

            outstation.report(PRESSURE, 4.25, Quality.GOOD)
            await until(lambda: points[4].value == 4.25)
            assert await to_thread(connection.counter_interrogation, 1, freeze=c104.Frz.FREEZE_WITHOUT_RESET)
            await until(lambda: points[5].value == 1000)

            points[22].value, guarded.value = 2.5, 3.5
            assert await to_thread(points[22].transmit, c104.Cot.ACTIVATION)
            assert await to_thread(guarded.transmit, c104.Cot.ACTIVATION)
            await until(lambda: points[4].value == 2.5)
            served.backend.objects = "above max"
            assert not await to_thread(points[22].transmit, c104.Cot.ACTIVATION)
            assert served.backend.writes == [(SET_PRESSURE, 2.5), (SET_GUARDED, 3.5)]

            outstation.update(TEMPERATURE, 12, Quality.GOOD)
            assert await to_thread(points[3].read)
            await until(lambda: int(points[3].value) == 12)
            assert await to_thread(connection.clock_sync, 1)
            assert await to_thread(connection.test, 1)
        finally:
            await to_thread(client.stop)


async def test_hat_drivers_reads_groups_and_totals_and_sends_timed_commands(tmp_path):
    async def exchange(request, count):
        await connection.send([request])
        replies = []
        while len(replies) < count:
            replies += await asyncio.wait_for(connection.receive(), 30)
        return replies

    head, activation = (False, 7, 1), iec104.CommandReqCause.ACTIVATION
    async with serve(tmp_path) as served:
        served.outstation.update(TEMPERATURE, -1, Quality.SUBSTITUTED)
        served.outstation.update_total(VOLUME, 999, 31, CounterQuality.CARRY, 1767225600.5)
        connection = await iec104.connect(net.TcpAddress("127.0.0.1", served.port))
        try:
            *announced, _, _, scaled, end = await exchange(
                iec104.InterrogationMsg(*head, 22, False, activation), 6
            )
            assert [(type(m), m.asdu_address) for m in announced] == [
                (iec104.InitializationMsg, n) for n in (1, 2)
            ]
            assert (scaled.data.value.value, scaled.data.quality.substituted) == (-1, True)
            assert (scaled.cause, scaled.originator_address) == (iec104.DataResCause.INTERROGATED_GROUP02, 7)
            assert end.cause == iec104.CommandResCause.ACTIVATION_TERMINATION

            read = iec104.CounterInterrogationMsg(*head, 1, iec104.FreezeCode.READ, False, activation)
            _, total, _ = await exchange(read, 3)
            assert (total.data.value.value, total.data.quality.sequence) == (999, 31)
            assert total.data.quality.overflow
            assert (total.time.milliseconds, total.time.years, total.time.day_of_week) == (500, 26, 4)

            now = datetime.now(UTC)
            fields = {"minutes": now.minute, "hours": now.hour, "day_of_month": now.day, "months": now.month}
            tag = total.time._replace(milliseconds=now.second * 1000, years=now.year % 100, **fields)
            command = iec104.ScaledCommand(iec104.ScaledValue(-300), False)
            confirmed, _ = await exchange(iec104.CommandMsg(*head, 21, command, False, tag, activation), 2)
            assert not confirmed.is_negative_confirm
            assert served.backend.writes == [(SET_TEMPERATURE, -300)]

            _, announced = await exchange(iec104.ResetMsg(*head, 1, iec104.ActivationReqCause.ACTIVATION), 2)
            assert isinstance(announced, iec104.InitializationMsg)
        finally:
            await connection.async_close()


async def test_c104_reads_an_interrogation_that_comes_as_sequences(tmp_path):
    points = floats(200)

    def interrogate(port):
        with Scada(port) as scada:
            assert scada.connection.interrogation(1)
            scada.wait_for({point.ioa: (point.ioa / 2, 0) for point in points})

    async with serve(tmp_path, station={"points": points}) as served:
        for point in points:
            served.outstation.update(point, point.ioa / 2, Quality.GOOD)
        await to_thread(interrogate, served.port)
