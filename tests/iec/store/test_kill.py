"""kill -9 of a real station process. Run as a module, this file is that process."""

import asyncio
import random
import struct
import subprocess
import sys
import time
from pathlib import Path

from converter.iec.points import Quality
from tests.iec.link104.serving import serve
from tests.support.outstation import PRESSURE
from tests.support.peers import ROOT
from tests.support.raw104 import Raw104
from tests.support.waiting import free_port


async def count_for_ever(directory, port):
    """A note holds the count, so the stored events have no gap unless the store has lost some."""
    async with serve(directory, port=port) as served:
        print("listening", flush=True)
        count = int(served.outstation.recall("count") or 0)
        while True:
            for _ in range(7):
                served.outstation.report(PRESSURE, count, Quality.GOOD)
                count += 1
            served.outstation.remember("count", str(count))
            await asyncio.sleep(0.002)


def events(asdu):
    """(value, time tag) of each."""
    starts = range(6, len(asdu), 15) if asdu[0] == 36 else ()
    return [(int(struct.unpack_from("<f", asdu, at + 3)[0]), asdu[at + 8 : at + 15]) for at in starts]


def test_every_stored_event_arrives_in_order_across_kills(tmp_path):
    chance, port = random.Random(3), free_port()
    tags = []  # by value
    acknowledged = 0
    for _ in range(6):
        command = [sys.executable, "-m", "tests.iec.store.test_kill", tmp_path, str(port)]
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout.readline() == b"listening\n"
                with Raw104(port, w=None).start() as client:
                    got, resumes_by = [], acknowledged
                    for _ in range(chance.randrange(3, 20)):
                        got += [event for _ in range(5) for event in events(client.receive())]
                        client.acknowledge()
                    acknowledged = max(acknowledged, got[-1][0] + 1)
                    time.sleep(chance.uniform(0, 0.03))  # the random moment, not a wait
                    process.kill()
                    got += [event for frame in client.rest() for event in events(frame[6:])]
            finally:
                process.kill()
        first = got[0][0]
        assert first <= resumes_by
        assert [value for value, _ in got] == list(range(first, first + len(got)))
        tags += [tag for value, tag in got if value >= len(tags)]
        assert [tag for _, tag in got] == tags[first : first + len(got)]  # stored before it was sent


if __name__ == "__main__":
    asyncio.run(count_for_ever(Path(sys.argv[1]), int(sys.argv[2])))
