"""Measures the receiver's loss against the bound, and prints the table in docs/method.md.

Run as `python -m scripts.accuracy`. The cases are those that the tests hold to their limits.
"""

from typing import Any

import numpy as np
from tqdm import tqdm

from calibration.theory import loss_db
from tests.benches import capture
from tests.receiver.decoding import decode, snr_db_of
from tests.receiver.links import CLEAN, IMPERFECT, ODD_RATIO, SLOW_CELL

SYMBOLS = 150_000
SEEDS = 4


def measure(changes: dict[str, Any], record_symbols: int | None = None) -> str:
    captures = [capture(SYMBOLS, seed=seed, **changes) for seed in range(SEEDS)]
    decoded = [decode(taken, record_symbols) for taken in captures]
    scores = [taken.score(blocks) for taken, blocks in zip(captures, decoded, strict=True)]
    ser = sum(score.errors for score in scores) / sum(score.count for score in scores)
    modulation, snr_db = captures[0].settings.modulation, captures[0].bench.snr_db
    share = np.mean([score.share for score in scores]) / (1 + captures[0].bench.clock_ppm * 1e-6)
    reported_db = snr_db_of([block for blocks in decoded for block in blocks])
    return (
        f"{modulation}, {snr_db:g} dB | {ser:.4f} | {loss_db(modulation, ser, snr_db):.2f} dB"
        f" | {reported_db:.2f} dB | {decoded[0][-1].taps} | {100 * share:.1f} %"
    )


def main() -> None:
    cases: dict[str, tuple[dict[str, Any], int | None]] = {
        **{name: (changes, None) for name, changes in CLEAN.items()},
        "blocks of 32 symbols": (ODD_RATIO | {"block": 32}, None),
        "records of 1,000 symbols": (ODD_RATIO, 1000),
        **{name: (ODD_RATIO | changes, None) for name, changes in IMPERFECT.items()},
        "one-pole cell of 200 kHz": (SLOW_CELL, None),
    }
    rows = [f"| {name} | {measure(*case)} |" for name, case in tqdm(cases.items(), leave=False)]
    print("| case | link and bound | SER | loss | reported SNR | taps | symbols out |")
    print("|---" * 7 + "|", *rows, sep="\n")


if __name__ == "__main__":
    main()
