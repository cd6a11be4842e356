"""Count symbols while other tasks run: python subscribe_asyncio.py [ENDPOINT]"""

import asyncio
import sys

from receiver import Subscriber


async def main(endpoint: str) -> None:
    symbols = 0

    async def report() -> None:
        """Stands for the rest of the experiment."""
        while True:
            await asyncio.sleep(1)
            print(f"{symbols} symbols so far")

    reporting = asyncio.create_task(report())
    async with Subscriber(endpoint) as subscriber:
        async for block in subscriber:
            symbols += block.count
            for warning in block.warnings:  # clipping, lost blocks, a restart
                print(f"block {block.seq}: {warning}")
    reporting.cancel()
    print(f"The run ended after {symbols} symbols; {subscriber.lost_blocks} blocks were lost.")


try:
    asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556"))
except ValueError as error:  # a mistyped endpoint, or a receiver newer than this whrx
    sys.exit(str(error))
