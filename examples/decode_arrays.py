"""Decode an array, as in a notebook. To make one: whrx simulate capture"""

import numpy as np

from receiver import Receiver, Settings

samples = np.fromfile("capture.sigmf-data", "<i2").reshape(-1, 4)  # (time, channels)
receiver = Receiver(Settings(sample_rate_hz=20e6, carrier_hz=2.5e6, symbol_rate_hz=1e6))
blocks = [block for block in receiver.process(samples) + receiver.flush() if block.locked]
symbols = np.concatenate([block.symbols for block in blocks])
print(f"{len(symbols)} symbols at {np.median([block.snr_db for block in blocks]):.1f} dB")
