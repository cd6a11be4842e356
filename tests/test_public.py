"""Everything that later releases must keep. Add to these lists, and never take from them."""

import inspect
import re
import sys
import zlib
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from textwrap import dedent

import numpy as np
import pytest

from calibration.findings import Kind
from drivers import Recording
from receiver import Block, Settings, Subscriber
from receiver.cli import COMMANDS, main
from receiver.cli.display import errors
from receiver.data.pattern import pattern_points
from receiver.monitor import Monitor
from receiver.options.commands import COMMAND_OPTIONS, SESSION_OPTIONS, options_in
from receiver.options.resolved import Options, parse_keywords
from receiver.session.sources.opening import is_live_address
from receiver.simulator.simulation import serve_simulated
from receiver.transport.publisher import TOPICS
from tests.receiver.cli.rig import LINK, RATES, STREAM, closed_port, results, summary_of

# A name, how it is called, and its members, in the notation of docs/python.md.
PYTHON = {
    "receiver": """
        decode(source, *, config=)
        SampleBlock: samples header()
        Result: symbols soft samples blocks summary plot()
        Session(source, *, config=, warn=): summary endpoint run() stop() close()
        Receiver(settings, *, prior=, keep_vectors=): process(samples, *, volts_per_code=,
            clip_codes=) flush() reset() prior
        Settings(*, sample_rate_hz, symbol_rate_hz, carrier_hz=, rolloff=, modulation=, invert=,
            signal=, reference=, architecture=, block=, taps=, combiner=, pattern=, train=, framed=,
            clean=, pulse=)
        Block: symbols soft vectors trained pattern_place frames header() symbol_snrs_db()
        Frame: number offset total_bytes transfer payload
        log_likelihood_ratios(block)
        Subscriber(endpoint=, *, timeout_s=, follow=): summary lost_blocks restarts
            malformed_messages close()
        EMCombiner(signal_channels, reference_channels, *, modulation=, warm_start=, calibrate=,
            detection=, prior=): process(vectors, *, after_gap=) reset() prior
        KnownCombiner(h, covariance, *, modulation=): process(vectors) reset()
        Combined: symbols soft h weights covariance noise_variance iterations
        Prior(h, covariance, *, taps=)
    """,
    "drivers": """
        open_capture(paths, options=)
        FileOptions(*, sample_rate_hz=, channels=, dtype=, variable=, iq=, as_channels=)
        open_live(address, options=)
        LiveOptions(*, driver=, sample_rate_hz=, record_length=, trigger=, scope_channels=,
            high_voltage=, records=, timeout_s=, max_failures=, channels=, dtype=, baud=,
            input_range_volts=, visa_library=, warn=)
        list_resources(*, network=, visa_library=)
        Source: channel_names sample_rate_hz total_samples identity summary() close()
        Prefetcher(source, *, max_bytes=)
        Chunk(samples, sample_rate_hz, *, starts_segment=, ends_segment=, volts_per_code=,
            offset_volts=, clip_codes=, dropped_samples=, unix_time_s=, warnings=): volts()
        Recording(path, channel_names, *, identity=, description=, overwrite=): write(chunk) close()
            meta_path
        CaptureError
        InstrumentError
    """,
    "calibration": """
        cross_spectra(volts, sample_rate_hz, *, frame=)
        CrossSpectra: frequencies_hz densities powers frames one_sided between(low_hz, high_hz)
        measure_cancellation(spectra, signal_channels, *, dark=)
        Cancellation: frequencies_hz channels coherence with_first_reference with_all_references
            dark band(centre_hz, width_hz) quietest_band(width_hz)
        Band: centre_hz alone cancelled dark
        measure_skews_s(spectra, signal_channels)
        Estimate: value error
        measure_sensitivity(spectra, signal_channels, *, tone_hz, field_v_m)
        Sensitivity: nv_cm_root_hz relative_error field_v_m tone_hz tone_volts_rms h noise_density
        field_from_splitting_v_m(splitting_hz, dipole_e_a0)
        Moments: of(vectors, symbols, *, energy=)
        measure_gains(batches, signal_channels)
        Gains: symbols h covariance snr_db gain_db b_over_c_db drift_db
        architecture_gains_db(h, covariance, signal_channels)
        bound_ser(modulation, snr_db)
        loss_db(modulation, ser, snr_db)
    """,
}

# The manual shows these under Simulation, and leaves their arguments to their docstrings.
SIMULATION = """
    drivers.simulation.Bench(*, sample_rate_hz=, carrier_hz=, bandwidth_hz=, iq=, direct=, snr_db=,
        signal_volts=, gains=, references=, lasers=, noise_volts=, leak=, rf=, dark=,
        detector_share=, skew_s=, cell_hz=, response=, flicker_hz=, stray_hz=, stray_volts=,
        stray_gains=, interferers=, resonances=, noise_burst_ratio=, noise_burst_s=,
        noise_burst_period_s=, carrier_leak_db=, image_db=, compression=, gain_drift=, fading=,
        fading_period_s=, phase_drift_rad=, drift_time_s=, invert=, carrier_offset_hz=,
        carrier_phase_rad=, linewidth_hz=, clock_ppm=, start_s=, burst_on_s=, burst_off_s=,
        dc_volts=, adc_bits=, adc_range_volts=, adc_noise_volts=, upsets=): h covariance
    drivers.simulation.SimulatedBench(bench, waveform, *, total_samples=, record_samples=,
        gap_samples=, paced=, seed=): read(count)
    drivers.simulation.Upset(kind, start_s=, duration_s=, channel=, *, source=)
    drivers.simulation.Interferer(offset_hz, level_db, gains=, wander_hz=)
    drivers.simulation.Resonance(offset_hz, width_hz, height_db, gains=)
    receiver.data.pattern.pattern_points(pattern, modulation)
    receiver.transmitter.Transmitter(points, samples_per_symbol, rolloff=, *, power=, loop=, pulse=,
        staggered=)
"""

# Keywords of `decode` and `Session`, besides the flags' own names.
KEYWORDS_WITH_UNITS = """carrier_hz symbol_rate_hz sample_rate_hz bandwidth_hz tones_hz
    integration_s timeout_s input_range_volts snr_db"""
NO_KEYWORDS = "files --each --jobs --scheduler --json"

LINK_FLAGS = """--carrier --symbol-rate --rolloff --modulation --invert --no-invert --pattern
    --pulse --framed --no-framed"""
ROLE_FLAGS = "--signal --reference"
DECODING_FLAGS = """--architecture --block --taps --combiner --train --no-train --calibration
    --publish --wait-for --out --overwrite --clean --no-clean --mode --bandwidth --tones
    --integration"""
LAYOUT_FLAGS = "--sample-rate --channels --dtype"
FILE_FLAGS = "--as-channels --as-segments --variable --iq --no-iq"
LIMIT_FLAGS = "--records --seconds"
INSTRUMENT_FLAGS = """--driver --record-length --trigger --scope-channels --timeout --max-failures
    --high-voltage --low-voltage --input-range --baud --visa-library"""
SIMULATOR_FLAGS = """--bench --snr --seed --payload --complex --real --drive --signal-volts --gains
    --lasers --leak --skew --cell --response --flicker --stray --stray-level --gain-drift --fading
    --phase-drift --linewidth --carrier-offset --clock-ppm --dc --adc-bits --adc-range --adc-noise
    --bursts --upset --interferer --resonance --noise-bursts --carrier-leak --image --compression
    --fading-period"""
LIVE_FLAGS = f"{LINK_FLAGS} {LAYOUT_FLAGS} {LIMIT_FLAGS} {INSTRUMENT_FLAGS} {SIMULATOR_FLAGS}"

# Arguments are here too, since their names are keys of a settings file. All have --config.
FLAGS = {
    "demo": "--rough --view --seconds --port --no-browser --json",
    "run": f"source {LIVE_FLAGS} {ROLE_FLAGS} {DECODING_FLAGS} --record --json",
    "replay": f"""files {LINK_FLAGS} {ROLE_FLAGS} {DECODING_FLAGS} {LAYOUT_FLAGS} {FILE_FLAGS}
        --plot --each --jobs --scheduler --json""",
    "listen": "endpoint --follow --blocks --silence --headers --json",
    "view": "endpoint --port --host --no-browser",
    "inspect": f"targets {LAYOUT_FLAGS} {FILE_FLAGS} {INSTRUMENT_FLAGS} --network --json",
    "record": f"source record {LIVE_FLAGS} --overwrite --json",
    "calibrate": f"""targets {LIVE_FLAGS} {ROLE_FLAGS} {FILE_FLAGS} --dark --rf-off --field
        --splitting --dipole --tone --symbols --out --overwrite --json""",
    "simulate": f"""capture {LINK_FLAGS} {SIMULATOR_FLAGS} {LIMIT_FLAGS} --sample-rate --symbols
        --record-length --serve --protocol --driver --port --overwrite --json""",
    "transmit": f"""waveform {LINK_FLAGS} --sample-rate --format --payload --complex --real
        --overwrite --json""",
    "sweep": """experiments --modulation --quick --runs --seed --bench --gains --lasers --adc-noise
        --probe-snr --block-lengths --architectures --combiners --jobs --scheduler --out
        --overwrite --json""",
}

# Words that a flag takes, by command and flag.
CHOICES = {
    ("run", "--modulation"): "bpsk qpsk 8psk 16qam 64qam 256qam 32qam 128qam oqpsk ook",
    ("run", "--pulse"): "rrc rect",
    ("run", "--architecture"): "A B C D",
    ("run", "--combiner"): "em balanced wiener lms rls",
    ("run", "--mode"): "symbols baseband lockin am fm",
    ("run", "--drive"): "signal tone am fm off dark",
    ("run", "--trigger"): "free external",
    ("run", "--driver"): """keysight tektronix tektronix-mdo rigol-ds1000z rigol-mso5000 rigol-dho
        siglent siglent-legacy rohde-schwarz lecroy red-pitaya framed keysight-infiniium
        rigol-mso7000 rigol-mho rohde-schwarz-rto rohde-schwarz-mxo""",
    ("run", "--bench"): "reference deep rough",
    ("transmit", "--format"): "sigmf csv wv keysight",
    ("simulate", "--protocol"): "socket vxi11 hislip vicp",
    ("sweep", "experiments"): """short-blocks long-blocks block-length warm-start alternatives drift
        deep-drift adc-noise""",
}
ADDRESSES = """sim - TCPIP::HOST::INSTR serial:PORT tcp://HOST:1 zmq:tcp://HOST:1
    zmq-pull:tcp://HOST:1 daqmx:Dev1/ai0:3 audio:NAME"""
FINDINGS = """swapped misordered unrelated leak dead copy non_finite clipping rounding too_short
    low_snr high_snr unsteady not_noise"""

# A CRC of each pattern's points, since generators hold waveforms that earlier releases made.
PATTERNS = {
    ("prbs9", "bpsk"): 0x9DC30E48,
    ("prbs9", "qpsk"): 0x25B92322,
    ("prbs9", "oqpsk"): 0x25B92322,
    ("prbs9", "ook"): 0xF2F1A079,
    ("prbs9", "8psk"): 0x0F7F0653,
    ("prbs9", "16qam"): 0x66AEE71A,
    ("prbs9", "32qam"): 0x01CC5B0D,
    ("prbs9", "64qam"): 0x89D66E06,
    ("prbs9", "128qam"): 0xAC4F8496,
    ("prbs9", "256qam"): 0x4E6B28D0,
    ("prbs7", "16qam"): 0xAD753AC9,
    ("prbs11", "16qam"): 0xA2C6141E,
    ("prbs15", "16qam"): 0xBF404904,
    ("prbs20", "16qam"): 0x9288112C,
    ("prbs23", "16qam"): 0x689E7FE2,
}

HEADER_KEYS = """version seq segment first_sample sample_count count locked continues phase_resolved
    modulation snr_db gain_db evm taps h weights covariance iterations carrier_offset_hz clock_ppm
    warnings errors unix_time_s snr_steps image_db compression_db mode tones carrier_leak_db
    resonances_hz delays_s"""
RATE_KEYS = "symbol_errors bit_errors ser ber ser_interval ber_interval"
SUMMARY_KEYS = """version symbols blocks locked_blocks snr_db gain_db samples decoded_samples
    unlocked_samples dropped_samples warnings mode weights channel_numbers"""
FLAW_KEYS = "tones carrier_leak_db image_db compression_db resonances_hz delays_s"
MONITOR_KEYS = f"""version run seq time_s modulation sample_rate_hz symbol_rate_hz carrier_hz locked
    snr_db gain_db checked_symbols symbol_errors carrier_offset_hz clock_ppm warnings
    dropped_samples in_volts channels spectrum correlation correlation_of weights probe combined
    mode trace {FLAW_KEYS}"""
CALIBRATE_KEYS = """version mode identity source created sample_rate_hz unit samples segments
    warnings files channels.number channels.name channels.role channels.range_used
    channels.adc_step spectra.frequency_hz spectra.channels spectra.coherence
    spectra.with_first_reference spectra.with_all_references spectra.dark findings reliable
    wiring_unverified silent_channels"""

# What --json gives, by command line. A dot leads into an object, or into a list's objects.
JSON_KEYS = {
    "replay capture LINK --pattern prbs15": f"""{SUMMARY_KEYS} {RATE_KEYS} counted_symbols
        counted_bits unmatched_symbols training_symbols slips {FLAW_KEYS}""",
    "replay capture LINK --framed": f"""{SUMMARY_KEYS} payload_bytes payload_complete holes
        hole_count slips frames.good frames.bad frames.repeated frames.foreign frames.missing""",
    "replay capture --mode lockin --tones 1M --integration 1ms": f"""{SUMMARY_KEYS} outputs rate_hz
        ratio_from lockin.frequency_hz lockin.amplitude_rms lockin.noise_density lockin.gain_db
        lockin.field_v_m lockin.sensitivity_nv_cm_root_hz""",
    "replay --each capture LINK": """version skipped files.file files.status files.symbols
        files.blocks files.locked_blocks files.snr_db files.gain_db files.ser files.ber
        files.dropped_samples files.good_frames files.bad_frames files.missing_frames files.error
        files.warnings files.results files.version""",
    "inspect capture": """identity sample_rate samples segments dropped_samples dtype warnings
        channels.name channels.min channels.max channels.mean channels.ac_rms
        channels.clipped_fraction channels.non_finite channels.adc_step channels.range_used
        findings""",
    "record sim raw --records 1": """version path sample_rate samples segments dropped_samples
        warnings""",
    "simulate other --symbols 2k": """capture sent sample_rate channels samples segments symbols
        command h covariance snr_db bound_ser gain_db.A gain_db.B gain_db.C gain_db.D""",
    "transmit wave.wv --symbol-rate 1M --pattern prbs7": """waveform format samples symbols
        sample_rate symbol_rate carrier command""",
    "calibrate capture LINK --out signal": f"""{CALIBRATE_KEYS} found wiring carrier_hz
        symbol_rate_hz rolloff modulation invert symbols taps snr_db snr_error_db gain_db.A
        gain_db.B gain_db.C gain_db.D gain_error_db one_tap_snr_db one_tap_gain_db balanced_gain_db
        balanced_error_db bound_ser architecture b_or_c h covariance correlation leak_db skew_s
        skew_error_s rounding_share pulse {FLAW_KEYS}""",
    "calibrate capture --rf-off --out noise": f"""{CALIBRATE_KEYS} band_hz quietest at_carrier
        bands tones""",
    "calibrate sim --drive tone --field 0.01 --records 2 --out tone": f"""{CALIBRATE_KEYS}
        sensitivity_nv_cm_root_hz rms_sensitivity_nv_cm_root_hz sensitivity_relative_error
        volts_per_v_m field_v_m tone_hz tone_volts_rms tone_h gain_db architecture
        tones.frequency_hz tones.volts_rms tones.channels""",
    "sweep warm-start --quick --runs 2 --jobs 1 --out curves": "version files",
    "simulate --serve --seconds 1ms": "resource command h covariance snr_db bound_ser gain_db",
    "demo --rough": """version modulation architectures.D.symbols architectures.D.snr_db
        architectures.D.gain_db architectures.D.symbol_errors architectures.D.ser
        architectures.D.ser_interval architectures.D.bound_snr_db architectures.D.bound_ser
        architectures.D.tones.frequency_hz architectures.D.tones.level_db
        architectures.D.tones.shares architectures.D.carrier_leak_db architectures.D.delays_s
        without_cleaning.snr_db""",
}

NAME = re.compile(r"[\w.]+(?:\([^)]*\))?")


def entries(listing):
    """Each is a list: the name as it is called, then its members."""
    unwrapped = re.sub(r"\n +", " ", dedent(listing).strip())
    return [NAME.findall(line) for line in unwrapped.splitlines()]


def assert_callable_as(function, notation):
    """With every argument by keyword, with those before the * by position, and with the fewest."""
    words = re.findall(r"[\w=*]+", notation.partition("(")[2])
    by_position = words[: words.index("*")] if "*" in words else words
    names = [word.rstrip("=") for word in words if word != "*"]
    signature = inspect.signature(function)
    signature.bind(**dict.fromkeys(names))
    signature.bind(**{word: None for word in words if word.isidentifier()})
    bound = signature.bind_partial(*by_position)
    assert list(bound.arguments) == [word.rstrip("=") for word in by_position]


def assert_has_member(owner, notation):
    name = notation.partition("(")[0]
    if "(" not in notation:
        assert hasattr(owner, name) or name in owner.__annotations__
    elif inspect.isclass(owner) and inspect.isfunction(method := getattr(owner, name)):
        assert_callable_as(method.__get__(owner), notation)  # bound, so that self is filled
    else:
        assert_callable_as(getattr(owner, name), notation)


def keys_of(value):
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item)}
    if not isinstance(value, dict):
        return set()
    return {*value, *(f"{key}.{inner}" for key in value for inner in keys_of(value[key]))}


def missing(keys, value):
    return set(keys.split()) - keys_of(value)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("public")
    summary_of("simulate", folder / "capture", *STREAM, "--pattern", "prbs15", "--symbols", "20k")
    return folder


@pytest.mark.parametrize("package", PYTHON)
def test_a_package_exports_these_names_with_these_arguments_and_members(package, tmp_path):
    module = import_module(package)
    names = [entry[0].partition("(")[0] for entry in entries(PYTHON[package])]
    assert sorted(module.__all__) == sorted(names)
    with closed_port() as port, Subscriber(str(port)) as subscriber:
        # These two have attributes that only an instance shows.
        instances = {"Subscriber": subscriber, "Recording": Recording(tmp_path / "raw", ["CH1"])}
        for name, (call, *members) in zip(names, entries(PYTHON[package]), strict=True):
            exported = getattr(module, name)
            if "(" in call:
                assert_callable_as(exported, call)
            for member in members:
                assert_has_member(instances.get(name, exported), member)


@pytest.mark.parametrize("package", PYTHON)
def test_the_manual_lists_the_same(package):
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    table = manual.split(f"| from `{package}` | members |\n|---|---|\n")[1].split("\n\n")[0]
    assert [re.findall("`(.*?)`", row) for row in table.splitlines()] == entries(PYTHON[package])


def test_the_simulator_has_these_names_arguments_and_members():
    for call, *members in entries(SIMULATION):
        exported = resolve_name(call.partition("(")[0])
        assert_callable_as(exported, call)
        for member in members:
            assert_has_member(exported, member)


def test_a_session_takes_the_flags_as_keywords():
    flags = set(f"{FLAGS['run']} {FLAGS['replay']}".split()) - set(NO_KEYWORDS.split())
    opposites = {each.flag.partition("/")[2] for each in SESSION_OPTIONS}
    keywords = [flag.lstrip("-").replace("-", "_") for flag in flags - opposites]
    parse_keywords(SESSION_OPTIONS, dict.fromkeys([*keywords, *KEYWORDS_WITH_UNITS.split()]))


@pytest.mark.parametrize(
    "changed",
    [
        lambda source, *, max_bytes: None,
        lambda source, *, limit=1: None,
        lambda *, source, max_bytes=1: None,
        lambda queue=None, source=None, *, max_bytes=1: None,
        lambda source, queue, *, max_bytes=1: None,
    ],
)
def test_a_change_that_would_break_a_caller_is_noticed(changed):
    with pytest.raises((TypeError, AssertionError)):
        assert_callable_as(changed, "Prefetcher(source, *, max_bytes=)")


def test_the_commands_have_these_flags():
    assert set(COMMANDS) == set(FLAGS)
    for name, flags in FLAGS.items():
        parameters = main.get_command(None, name).params
        found = {flag for each in parameters for flag in each.opts + each.secondary_opts}
        assert found == {*flags.split(), "--config"}, name


@pytest.mark.parametrize(("command", "flag"), CHOICES)
def test_a_flag_takes_these_words(command, flag):
    (option,) = (each for each in options_in(COMMAND_OPTIONS[command]) if each.flag == flag)
    assert set(CHOICES[command, flag].split()) <= set(option.kind.choices)


def test_the_patterns_have_these_points():
    for names, crc in PATTERNS.items():
        hundredths = np.rint(100 * pattern_points(*names).view(np.float32))
        assert zlib.crc32(hundredths.astype("<i2")) == crc, names


def test_the_addresses_findings_topics_and_exit_statuses():
    assert all(map(is_live_address, ADDRESSES.split()))
    assert set(FINDINGS.split()) <= set(Kind)
    assert {b"block", b"iq", b"llr", b"payload", b"samples", b"monitor", b"end"} <= set(TOPICS)
    assert (errors.BAD_INPUT, errors.NEVER_LOCKED, errors.INSTRUMENT_FAILED) == (2, 3, 4)


def test_the_result_files_and_the_keys_of_a_header(folder, tmp_path):
    summary_of("replay", folder / "capture", *LINK, "--pattern", "prbs15", "--out", tmp_path)
    assert {"symbols.npy", "soft.npy", "blocks.jsonl", "summary.json"} <= {
        file.name for file in tmp_path.iterdir()
    }
    header = results(tmp_path)[1][0]
    assert not missing(HEADER_KEYS, header)
    assert not missing(f"symbols bits {RATE_KEYS}", header["errors"])
    assert all(hasattr(Block, key) for key in HEADER_KEYS.split() if key != "version")


def test_the_keys_of_a_monitor_message():
    settings = Settings(symbol_rate_hz=1e6, **RATES)
    assert not missing(MONITOR_KEYS, Monitor(settings, ("1", "2", "3", "4")).message())


@pytest.mark.parametrize("command_line", JSON_KEYS)
def test_the_keys_that_a_command_prints(command_line, folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setitem(sys.modules, "matplotlib", None)  # figures take long, and add no key
    monkeypatch.setattr("receiver.cli.demo._RECORDS", 1)
    summary = summary_of(*command_line.replace("LINK", " ".join(LINK)).split())
    assert not missing(JSON_KEYS[command_line], summary)


def test_the_keys_of_a_live_run():
    link = Options({"carrier_hz": 1.25e6, "sample_rate_hz": 5e6})
    with serve_simulated(link, record_length=20_000) as scope:
        summary = summary_of("run", scope.resource, *LINK, "--records", 2, "--publish", "none")
    assert not missing(f"{SUMMARY_KEYS} records discarded_records observed_fraction", summary)
    zeros = np.zeros((20_000, 4), np.int16).tobytes()
    summary = summary_of("run", "-", *STREAM, "--publish", "none", stdin=zeros, status=3)
    assert not missing(f"{SUMMARY_KEYS} stalls overruns diagnosis", summary)
