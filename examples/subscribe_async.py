"""Counts blinks beside other asyncio work: python subscribe_async.py [ENDPOINT]

Start `facewire run --publish 5880` as well.
"""

import asyncio
import sys

import facewire


async def count_blinks(endpoint: str) -> None:
    gestures, blinks = facewire.Gestures(), 0
    async with facewire.subscribe(endpoint) as faces:
        async for face in faces:
            blinks += sum(e.name == "blink" and e.kind == "start" for e in gestures.update(face))
    print(f"Blinks: {blinks}")


async def main(endpoint: str = "5880") -> None:
    counting = asyncio.create_task(count_blinks(endpoint))
    while not (await asyncio.wait([counting], timeout=5))[0]:
        print("Still counting")
    await counting


asyncio.run(main(*sys.argv[1:2]))
