import pytest

from tests.receiver.cli.rig import summary_of, whrx


def test_every_architecture_is_measured_near_its_bound():
    measured = summary_of("demo")["architectures"]
    gains_db = {"A": 0, "B": 9.38, "C": 1.76, "D": 12.93}
    for name, gain_db in gains_db.items():
        assert measured[name]["symbols"] > 39_000
        assert measured[name]["gain_db"] == pytest.approx(gain_db, abs=0.3)
        assert measured[name]["snr_db"] == pytest.approx(measured[name]["bound_snr_db"], abs=0.3)
        assert measured[name]["ser"] == pytest.approx(measured[name]["bound_ser"], 0.2, 3e-4)


def test_the_table_has_a_row_an_architecture(monkeypatch):
    monkeypatch.setattr("receiver.cli.demo._RECORDS", 1)
    rows = [line for line in whrx("demo").stdout.splitlines() if line.startswith("WH-")]
    assert [(row[:4], row.count(" dB")) for row in rows] == [(f"WH-{n}", 2) for n in "ABCD"]


def test_the_flaws_of_a_rough_bench_are_named_and_removed():
    summary = summary_of("demo", "--rough")
    cleaned, uncleaned = summary["architectures"]["D"], summary["without_cleaning"]
    assert cleaned["snr_db"] > cleaned["bound_snr_db"] - 0.5 > uncleaned["snr_db"] + 5
    assert cleaned["tones"] and cleaned["carrier_leak_db"] and any(cleaned["delays_s"])
