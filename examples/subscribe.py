"""Print each block of a running receiver: python subscribe.py [ENDPOINT]"""

import sys

from receiver import Subscriber

endpoint = sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556"

try:
    # The loop ends with the run. With follow=True it would wait for the next one.
    with Subscriber(endpoint) as subscriber:
        for block in subscriber:
            for warning in block.warnings:  # clipping, lost blocks, a restart
                print(f"block {block.seq}: {warning}")
            if block.locked:
                print(f"block {block.seq}: {block.count} symbols at {block.snr_db:.1f} dB")
except ValueError as error:  # a mistyped endpoint, or a receiver newer than this whrx
    sys.exit(str(error))

print(f"The run ended; {subscriber.lost_blocks} blocks were lost.")
