"""What earlier releases wrote must open whole, and what they offered must still be there.

Each folder beside this file was written by the release that it is named after,
so never write these files again with later code.
"""

import inspect
import json
import pkgutil
from pathlib import Path

import numpy as np
import pytest

from drivers import open_capture
from drivers.simulation import Bench, SimulatedBench, Upset
from receiver import Block, Settings, decode
from receiver.cli import main
from receiver.data.pattern import pattern_points
from receiver.transmitter import Transmitter
from receiver.transport.calibration_file import load_prior
from tests.benches import align
from tests.receiver.cli.rig import results, summary_of

HERE = Path(__file__).parent


@pytest.fixture(params=["1.0.0", "1.1.0", "shared 1.0.0"])
def release(request):
    where, _, version = request.param.rpartition(" ")
    return (request.getfixturevalue(where) / "released" if where else HERE) / version


def test_a_recording_opens_whole(release):
    with open_capture(release / "recording.sigmf-meta") as source:
        chunks = list(source)
    codes = np.fromfile(release / "recording.sigmf-data", "<i2").reshape(-1, 4)
    np.testing.assert_array_equal(np.vstack([chunk.volts() for chunk in chunks]), codes / 2**15)
    assert source.channel_names == ("CH1", "CH2", "CH3", "CH4")
    assert not any(chunk.warnings for chunk in chunks)


def test_its_settings_and_calibration_decode_it_as_before(release):
    result = decode(release / "recording.sigmf-meta", config=release / "bench.toml")
    summary = json.loads((release / "results" / "summary.json").read_text())
    assert result.summary["warnings"] == []
    assert result.summary["snr_db"] == pytest.approx(summary["snr_db"], abs=0.1)
    assert len(result.symbols) >= summary["symbols"] - 2
    before = np.load(release / "results" / "symbols.npy")
    assert np.mean(abs(result.symbols - align(result.symbols, before, "16qam")) < 0.1) > 0.98


def test_a_calibration_keeps_every_number(release):
    stored = json.loads((release / "calibration.json").read_text())
    link = {key: stored[key] for key in ("carrier_hz", "symbol_rate_hz")}
    settings = Settings(sample_rate_hz=20e6, **link)
    prior, _ = load_prior(release / "calibration.json", settings, stored["channel_names"])
    np.testing.assert_array_equal(prior.h, np.array(stored["h"]) @ [1, 1j])
    np.testing.assert_array_equal(prior.covariance, np.array(stored["covariance"]) @ [1, 1j])


def test_results_open_as_blocks_and_as_a_capture(release):
    symbols, headers = results(release / "results")
    for header in headers:
        points = symbols[: header["count"]]
        assert header.items() <= Block.from_header(header, points, points).header().items()
    with open_capture(release / "results" / "soft.npy") as source:
        assert source.total_samples == len(symbols)


@pytest.mark.parametrize(
    ("mode", "name"),
    [("lockin", "lockin.npy"), ("baseband", "baseband.sigmf-meta"), ("am", "audio.wav")],
)
def test_another_mode_writes_the_files_keys_and_outputs_that_it_did(mode, name, tmp_path):
    def read(folder):
        with open_capture(folder / name) as source:
            outputs = np.vstack([chunk.volts() for chunk in source])
        header = json.loads((folder / "blocks.jsonl").read_text().splitlines()[0])
        summary = json.loads((folder / "summary.json").read_text())
        return outputs, header, [{file.name for file in folder.iterdir()}, {*header}, {*summary}]

    modes = HERE / "1.1.0" / "modes"
    flags = "--config", modes / "bench.toml", "--mode", mode, "--out", tmp_path
    assert not summary_of("replay", modes / "recording", *flags)["warnings"]
    (old, old_header, old_names), (new, header, names) = read(modes / mode), read(tmp_path)
    assert all(map(set.issubset, old_names, names))
    # The baseband's rate is the receiver's choice, so the samples themselves may differ.
    slack = 0.02 * abs(old).max()
    assert [new.mean(), new.std()] == pytest.approx([old.mean(), old.std()], abs=slack)
    if mode == "lockin":
        field_v_m = old_header["lockin"][0]["field_v_m"]
        assert header["lockin"][0]["field_v_m"] == pytest.approx(field_v_m, rel=0.02)


@pytest.mark.parametrize("release", ["1.0.0", "shared 1.0.0"], indirect=True)
@pytest.mark.parametrize("name", ["framed.sigmf-meta", "letter.wv"])
def test_its_frames_give_the_file_that_was_sent(release, name, tmp_path):
    link = "--config", release / "bench.toml", *(("--carrier", 0) if name == "letter.wv" else ())
    if name == "letter.wv":
        link += "--signal", 1, "--reference", "none"
    summary = summary_of("replay", release / name, *link, "--framed", "--out", tmp_path)
    assert summary["payload_complete"]
    assert (tmp_path / "payload.bin").read_bytes() == (release / "letter.txt").read_bytes()


def test_the_imports_that_its_manual_showed_still_work():
    bench = Bench(snr_db=22, upsets=[Upset("unlock", start_s=2e-3, duration_s=1e-3)])
    waveform = Transmitter(pattern_points("prbs15", "16qam"), samples_per_symbol=20, power=10)
    codes = SimulatedBench(bench, waveform, seed=1).read(38_000)
    link = {"sample_rate_hz": 20e6, "carrier_hz": 2.5e6, "symbol_rate_hz": 1e6}
    assert decode(codes, **link, pattern="prbs15").summary["ser"] == 0


def is_offered(entry):
    """An entry is `whrx COMMAND FLAG`, `package.name` or `package.name(argument)`."""
    if entry.startswith("whrx "):
        _, name, flag = entry.split()
        command = main.get_command(None, name)
        parameters = command.get_params(command.make_context(name, []))
        return any(flag in each.opts + each.secondary_opts for each in parameters)
    name, _, argument = entry.rstrip(")").partition("(")
    offered = pkgutil.resolve_name(name)
    return not argument or argument in inspect.signature(offered).parameters


def test_every_name_argument_and_flag_is_still_there(shared):
    entries = json.loads((shared / "released" / "1.0.0" / "interface.json").read_text())
    assert len(entries) > 600
    assert [entry for entry in entries if not is_offered(entry)] == []
