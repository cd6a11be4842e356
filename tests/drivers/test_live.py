import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.errors import CaptureError
from drivers.layout import parse_sample_type
from drivers.live import LiveOptions, list_resources, open_live


@pytest.mark.parametrize(
    ("address", "options", "cause"),
    [
        ("scope", {}, "not a live source"),
        ("tcp://127.0.0.1", {}, "a host and a port"),
        ("tcp://127.0.0.1:99999", {}, "a host and a port"),
        ("TCPIP::127.0.0.1::x::SOCKET", {}, "must be a number"),
        ("TCPIP::127.0.0.1::SOCKET", {}, "not a VISA resource"),
        ("serial:", {}, "needs a port"),
        ("-", {"channels": 33}, "limit is 1 to 32"),
        ("-", {"dtype": "int12"}, "unknown sample type"),
        ("-", {"driver": "acme"}, "unknown driver"),
        ("-", {"trigger": "edge"}, "unknown trigger"),
        ("-", {"timeout_s": float("nan")}, "above 0"),
        ("-", {"record_length": 10**12}, "record length"),
        ("-", {"scope_channels": (1, 1)}, "different numbers"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_opened(address, options, cause):
    with pytest.raises(ValueError, match=cause):
        open_live(address, LiveOptions(**options))


def test_the_network_is_searched_only_when_asked(monkeypatch):
    searches = []

    def search():
        searches.append("network")
        return ("TCPIP::scope::INSTR", "ASRL7::INSTR")

    monkeypatch.setattr("pyvisa.ResourceManager", lambda _: SimpleNamespace(list_resources=search))
    monkeypatch.setattr(
        "serial.tools.list_ports.comports", lambda: [SimpleNamespace(device="COM7")]
    )
    monkeypatch.setattr("drivers.live._usb_resources", lambda: ["USB0::1::2::3::INSTR"])
    assert list_resources() == ["USB0::1::2::3::INSTR", "serial:COM7"]
    assert not searches
    assert list_resources(network=True) == ["TCPIP::scope::INSTR", "serial:COM7"]


def test_importing_the_package_does_not_load_pyvisa():
    program = "import sys, drivers.live; from drivers import *; sys.exit('pyvisa' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 0


@pytest.mark.parametrize(
    ("names", "stored", "is_complex"),
    [
        ("int16 <i2 ri16_le S16LE", "<i2", False),
        (">i2 int16_be ri16_be", ">i2", False),
        ("uint8 ru8 u8", "u1", False),
        ("float64 f8 rf64_le", "<f8", False),
        ("cint16 ci16_le cs16 sc16", "<i2", True),
        ("cu8", "u1", True),
        ("complex64 cf32_le fc32 c8", "<f4", True),
        (">c16 cf64_be", ">f8", True),
    ],
)
def test_sample_types_are_read_in_every_common_spelling(names, stored, is_complex):
    numbers = np.arange(1, 9)
    expected = numbers[::2] + 1j * numbers[1::2] if is_complex else numbers
    for name in names.split():
        samples = parse_sample_type(name).decode(numbers.astype(stored).tobytes(), 2)
        np.testing.assert_array_equal(samples, expected.reshape(-1, 2))
        assert samples.dtype.isnative


@pytest.mark.parametrize("name", ["", "int64", "<i8", "object", ">int16_le"])
def test_an_unknown_or_ambiguous_sample_type_is_refused(name):
    with pytest.raises(CaptureError, match="--dtype"):
        parse_sample_type(name)
