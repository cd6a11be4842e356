"""Which options each command takes, under the headings of its help."""

from collections.abc import Mapping
from dataclasses import replace

from receiver.link.option import Option
from receiver.link.values import COUNT, FILE, FOLDER, SECONDS, SWITCH, Choice, Count, FilePath, Kind
from receiver.options import simulator
from receiver.options.measuring import MEASURING
from receiver.options.receiving import (
    DECODING,
    JSON,
    LINK,
    LIVE_OUTPUTS,
    MODE,
    OVERWRITE,
    RECORD,
    REPLAY_OUTPUTS,
    ROLES,
    SETTINGS,
)
from receiver.options.sources import FILES, INSTRUMENTS, LAYOUT, LIMITS, SOURCE
from receiver.options.sweeping import CUSTOM_CURVES, EXPERIMENTS, job_options
from receiver.transport.endpoint import DEFAULT_ENDPOINT

USUAL_PORT = 5580

Groups = Mapping[str, tuple[Option, ...]]

_PORT = Count(0, 65535)
_SOURCE = Option("source", SOURCE, required=True)
_ENDPOINT = Option("endpoint", Kind("ENDPOINT"), default=DEFAULT_ENDPOINT)
_LINK = {"Link": LINK}
_DECODING = _LINK | {"Channels": ROLES, "Decoding": DECODING, "Other outputs than symbols": MODE}
_SIMULATOR = {"Simulated bench": simulator.SIMULATOR}
_FILES = {"Samples": LAYOUT, "Files": FILES}
_LIVE = {"Samples": LAYOUT, "Instruments": INSTRUMENTS, **_SIMULATOR}
_LIMITS = {"When to stop": LIMITS}


def _switch(flag: str, text: str) -> Option:
    return Option(flag, SWITCH, text, default=False)


def _sample_rate(text: str) -> Option:
    return replace(SETTINGS["sample_rate_hz"], help=text)


_PAGE = (
    Option(
        "--port", _PORT, f"The page's port; 0 takes any.  [default: {USUAL_PORT}, or any if in use]"
    ),
    _switch("--no-browser", "Print the page's address, but do not open it."),
)
_DEMO = (
    _switch(
        "--rough", "Add tones, a carrier leak and late references, and show them being removed."
    ),
    _switch("--view", "Keep running with all four channels, and show it live in the browser."),
    Option("--seconds", SECONDS, "With --view: how long to run.  [default: until Ctrl-C]"),
    *_PAGE,
    JSON,
)
_REPLAY = (
    Option("files", FILE, many=True, required=True),
    JSON,
    _switch("--each", "Decode each file by itself, into one summary table."),
    *job_options("1"),
)
_LISTEN = (
    _ENDPOINT,
    _switch("--follow", "When a run ends, wait for the next."),
    Option("--blocks", COUNT, "Stop after this many blocks."),
    Option(
        "--silence",
        SECONDS,
        "Give up after this many seconds without a message.  [default: never]",
        name="silence_s",
    ),
    _switch("--headers", "Print each block's header, as a line of JSON."),
    replace(JSON, help="Print only the run's summary, as JSON."),
)
_VIEW = (
    _ENDPOINT,
    *_PAGE,
    Option(
        "--host",
        Kind("ADDRESS"),
        "Where the page is served. 0.0.0.0 shows it to the whole network, with no password.",
        default="127.0.0.1",
    ),
)
_INSPECT = (
    Option("targets", SOURCE, many=True),
    _switch("--network", "When listing, also broadcast for LAN instruments."),
    JSON,
)
_RECORD = (_SOURCE, replace(RECORD, flag="record", required=True), OVERWRITE, JSON)
_CALIBRATE = (
    Option("targets", SOURCE, many=True, required=True),
    Option(
        "--out",
        FOLDER,
        "For bench.toml, calibration.json and report.html.  [default: whrx-calibration, then -2]",
    ),
    OVERWRITE,
    JSON,
)
_SIMULATE = (
    Option("capture", FilePath("OUT")),
    _sample_rate("On each channel.  [default: 20 samples a symbol, or more to clear the carrier]"),
    Option("--symbols", COUNT, "The length.  [default: 100k, or the whole payload]"),
    Option("--seconds", SECONDS, "The length as a time; or how long to serve."),
    Option("--records", COUNT, "The length as a number of scope records."),
    Option(
        "--record-length",
        COUNT,
        "Samples in a scope record, with gaps between.  [default: no gaps; served, 100k]",
    ),
    _switch("--serve", "Act as a scope on loopback, until Ctrl-C."),
    Option("--driver", Kind("NAME"), "Which family of scope to act as.", default="keysight"),
    Option(
        "--protocol",
        Choice(("socket", "vxi11", "hislip", "vicp")),
        "Which LAN protocol to serve.",
        default="socket",
    ),
    Option("--port", _PORT, "The port to serve on. 0 takes a free one.", default=0),
    JSON,
    OVERWRITE,
)
_TRANSMIT = (
    Option("waveform", FilePath("OUT"), required=True),
    _sample_rate("The generator's.  [default: 8 samples a symbol, or more to clear the carrier]"),
    Option(
        "--format",
        Choice(("sigmf", "csv", "wv", "keysight")),
        "The file's format.  [default: by OUT's extension: none, .csv, .wv or .arb]",
    ),
    simulator.PAYLOAD,
    simulator.COMPLEX,
    JSON,
    OVERWRITE,
)
_SWEEP = (
    Option("experiments", Choice(EXPERIMENTS, "EXPERIMENT"), many=True),
    Option("--out", FOLDER, "Write each experiment's table and figure here.  [default: sweep]"),
    SETTINGS["modulation"],
    _switch("--quick", "Fewer points, runs and blocks, for a first look."),
    Option("--runs", Count(2, 10_000), "Independent runs for each point.  [default: 8; quick: 4]"),
    simulator.SEED,
    *job_options("every core"),
    JSON,
    OVERWRITE,
)
_PLAIN_BENCH = replace(
    simulator.BENCH,
    kind=Choice(("reference", "deep")),
    help="Combining gains 13 dB on the reference bench, and 28 dB on the deep one.",
)
SWEPT_BENCH = (_PLAIN_BENCH, simulator.GAINS, simulator.LASERS, simulator.ADC_NOISE)

COMMAND_OPTIONS: dict[str, Groups] = {
    "demo": {"Options": _DEMO},
    "run": {"Options": (_SOURCE, JSON), **_DECODING, **_LIMITS, "Output": LIVE_OUTPUTS, **_LIVE},
    "replay": {"Options": _REPLAY, **_DECODING, **_FILES, "Output": REPLAY_OUTPUTS},
    "listen": {"Options": _LISTEN},
    "view": {"Options": _VIEW},
    "inspect": {"Options": _INSPECT, **_FILES, "Instruments": INSTRUMENTS},
    "record": {"Options": _RECORD, **_LIMITS, **_LIVE, **_LINK},
    "calibrate": {"Options": _CALIBRATE, "Measuring": MEASURING, **_LINK, "Channels": ROLES}
    | _FILES
    | _LIVE,
    "simulate": {"Options": _SIMULATE, **_LINK, **_SIMULATOR},
    "transmit": {"Options": _TRANSMIT, **_LINK},
    "sweep": {
        "Options": _SWEEP,
        "Simulated bench": SWEPT_BENCH,
        "Your own curves, in place of the named experiments": CUSTOM_CURVES,
    },
}

SESSION_OPTIONS = (
    *(_SOURCE, *LINK, *ROLES, *DECODING, *MODE, *REPLAY_OUTPUTS, RECORD),
    *(*LIMITS, *LAYOUT, *FILES, *INSTRUMENTS, *simulator.SIMULATOR),
)
"""The keywords of `Session` and `decode`."""


def options_in(groups: Groups) -> list[Option]:
    return [option for group in groups.values() for option in group]
