"""Volts against the vendors' worked examples, with no mock between the two."""

import re
import struct

import numpy as np
import pytest

from drivers.errors import InstrumentError
from drivers.live import LiveOptions
from drivers.scopes.families import FAMILIES, family_for
from drivers.scopes.link import Link, identity_in
from drivers.scopes.port import ScopeError
from drivers.scopes.record import Preamble, Trace, join_traces
from drivers.scopes.replies import number
from drivers.waiting import Stop
from tests.drivers.scopes.rig import ScriptedPort

pytestmark = pytest.mark.usefixtures("skipped_pauses")


def block(codes, dtype, prefix=b"", trailer=b"\n", head=b""):
    payload = head + np.array(codes, dtype).tobytes()
    return prefix + b"#9%09d" % len(payload) + payload + trailer


def descriptor(order, *fields):
    data = bytearray(b"WAVEDESC".ljust(346, b"\0"))
    for offset, code, value in fields:
        struct.pack_into(order + code, data, offset, value)
    return bytes(data)


def read(family, replies):
    scope = FAMILIES[family]("", LiveOptions())
    scope.attach(Link(ScriptedPort(replies), 1.0, Stop()))
    chunk = join_traces([scope.read(1)], scope.clip_codes)
    return pytest.approx(list(chunk.volts()[:, 0]), rel=3e-5, abs=1e-9), chunk.sample_rate_hz


def test_keysight_origin_is_in_volts():
    replies = {
        ":WAV:PRE?": "+1,+0,+2,+1,+2.0E-09,-1.0E-06,+0,+1.0E-05,+5.0E-01,+32768",
        ":WAV:DATA?": block([32768, 22768], "<u2"),
    }
    assert read("keysight", replies) == ([0.5, 0.4], 500e6)


def test_infiniium_words_are_signed_and_count_from_the_origin():
    """The scale is that of a record which an MSO9254A saved."""
    scale = "5.0E-10,-2.90766E-05,0,6.58455E-04,5.82115E-01,0"
    replies = {
        ":WAV:PRE?": f'2,1,2,1,{scale},1,5.0E-05,-2.9E-05,40,-5.3,"1 JAN 2026","12:00:00:00"',
        ":WAV:DATA?": b"#0" + struct.pack("<2h", 0, -1000) + b"\n",
    }
    assert read("keysight-infiniium", replies) == ([0.582115, -0.07634], 2e9)


def rohde_schwarz_replies(scale, position, offset, data):
    settings = {"SCAL": scale, "POS": position, "OFFS": offset, "DATA:HEAD": "-1E-10,1E-10,2,1"}
    replies = {f"CHAN1:{name}?": value for name, value in settings.items()}
    return replies | {"ACQ:RES?": "1E-010", "CHAN1:DATA?": data}


@pytest.mark.parametrize(
    ("scale", "position", "offset", "code", "volts"),
    [(0.11, 1, 0.05, 13 * 256, -3.478260869559e-3), (0.05, 0, 0, -61, -0.47091146e-3)],
)
def test_the_two_worked_examples_of_the_rto_manual(scale, position, offset, code, volts):
    """The manual prints the second result ten times larger than its own formula gives."""
    replies = rohde_schwarz_replies(scale, position, offset, block([code] * 2, "<i2"))
    assert read("rohde-schwarz-rto", replies) == ([volts] * 2, 10e9)


def test_mxo_volts_are_kept_whatever_the_screen_shows():
    replies = rohde_schwarz_replies(0.11, 1, 0.05, block([-3.47826e-3, 0.25], "<f4"))
    assert read("rohde-schwarz-mxo", replies) == ([-3.47826e-3, 0.25], 10e9)


@pytest.mark.parametrize(
    ("family", "preamble", "data"),
    [
        ("rigol-mso7000", "0,2,600,1,1e-09,-0.000006,0,0.008000,50,127", block([127, 202], "u1")),
        ("rigol-mho", "1,2,600,1,1e-09,0,0,3.125e-05,12800,32768", block([32768, 51968], "<u2")),
    ],
)
def test_newer_rigols_keep_the_formula_of_the_guide(family, preamble, data):
    """The scale is that of the example in Rigol's DS1000Z guide, in bytes and in words."""
    replies = {":ACQ:MDEP?": "2", ":WAV:PRE?": preamble, ":WAV:DATA?": data}
    assert read(family, replies) == ([-0.4, 0.2], 1e9)


def test_rigol_origin_is_in_codes():
    replies = {
        ":ACQ:MDEP?": "2",
        ":WAV:PRE?": "0,2,1200,1,2.000000e-05,-1.456000e-02,0,4.000000e-02,-75,127",
        ":WAV:DATA?": block([127, 2], "u1"),
    }
    assert read("rigol-ds1000z", replies) == ([3.0, -2.0], 50e3)


@pytest.mark.parametrize(("y_offset", "volts"), [(0, [0.1, -0.1]), (-6400, [0.2, 0.0])])
def test_tektronix_has_6400_codes_to_a_division_of_100_millivolts(y_offset, volts):
    scale = {"NR_PT": 2, "XINCR": "80.0E-12", "YMULT": "15.625E-6", "YOFF": y_offset, "YZERO": 0}
    replies = {f"WFMOUTPRE:{name}?": value for name, value in scale.items()}
    replies |= {"HOR:RECO?": 2, "CURVE?": block([6400, -6400], "<i2"), "CH1:CLIPPING?": 0}
    assert read("tektronix", replies) == (volts, 12.5e9)


@pytest.mark.parametrize("codes_per_division", [30, 7680])
@pytest.mark.parametrize("probe", [1, 10])
def test_siglent_words_are_not_256_times_off(codes_per_division, probe):
    fields = [(32, "h", 1), (116, "i", 2), (156, "f", 10), (160, "f", 14.5), (176, "f", 2e-10)]
    head = descriptor("<", *fields, (164, "f", codes_per_division), (328, "f", probe))
    replies = {
        ":WAV:PRE?": block([], "u1", head=head, trailer=b"\n\n"),
        ":WAV:MAXP?": "5.00E+06",
        ":WAV:DATA?": block([-11 * 256, 0], "<i2", b"C1:WF DAT2,", b"\n\n"),
    }
    assert read("siglent", replies) == ([-18.167 * probe, -14.5 * probe], 5e9)


def test_legacy_siglent_has_25_signed_codes_to_a_division():
    replies = {
        "SARA?": "SARA 500MSa/s",
        "SANU? C1": "SANU 2.00E+00pts",
        "C1:VDIV?": "C1:VDIV 5.00E-01V",
        "C1:OFST?": "C1:OFST -5.00E-01V",
        "C1:WF? DAT2": block([2, 0xFC], "u1", b"C1:WF ALL,", b"\n\n"),
    }
    assert read("siglent-legacy", replies) == ([0.54, 0.42], 500e6)


def test_rohde_schwarz_mid_code_is_a_tenth_of_a_millivolt():
    replies = {
        "*OPC?": 1,
        "CHAN1:DATA:HEAD?": "0,8E-010,2,1",
        "CHAN1:DATA:XINC?": "8E-010",
        "CHAN1:DATA:YINC?": "7.8125E-7",
        "CHAN1:DATA:YOR?": "-2.55E-2",
        "CHAN1:DATA?": block([32768, 0], "<u2"),
    }
    assert read("rohde-schwarz", replies) == ([0.0001, -0.0255], 1.25e9)


@pytest.mark.parametrize("order", "<>")
def test_lecroy_subtracts_its_offset_and_keeps_only_valid_samples(order):
    lengths = [(36, "i", 346), (48, "i", 16), (116, "i", 4), (124, "i", 1), (128, "i", 2)]
    scale = [(156, "f", 1e-4), (160, "f", -0.5), (176, "f", 1e-8)]
    head = descriptor(order, (32, "h", 1), (34, "h", order == "<"), *lengths, *scale) + bytes(16)
    replies = {"C1:WF? ALL": block([9, 0, -1000, 9], f"{order}i2", b"C1:WF ALL,", head=head)}
    assert read("lecroy", replies) == ([0.5, 0.4], 100e6)


def test_red_pitaya_rate_is_exact_though_its_reply_is_rounded():
    volts = [0.25, -0.5] * 8192
    replies = {"ACQ:SRAT?": "      1907 Hz", "ACQ:SOUR1:DATA?": block(volts, ">f4", b"", b"\r\n")}
    assert read("red-pitaya", replies) == (volts, pytest.approx(125e6 / 65536, rel=1e-9))


@pytest.mark.parametrize(
    "preamble",
    [
        "1,0,2,1,0,0,0,1e-5,0,32768",
        "1,0,2,1,-1e-9,0,0,1e-5,0,32768",
        "1,0,2,1,1e-9,0,0,0,0,32768",
        "1,0,2,1,1e-9,0,0,nan,0,32768",
        "1,0,2,1,1e-9,0,0,1e-5,9.9E+37,32768",
        "1,0,0,1,1e-9,0,0,1e-5,0,32768",
        "1,0,4000000000,1,1e-9,0,0,1e-5,0,32768",
        "0,0,2,1,1e-9,0,0,1e-5,0,128",
        "1,1,2,1,1e-9,0,0,1e-5,0,32768",
        "1,0,2",
    ],
)
def test_a_senseless_preamble_is_refused_before_any_sample_is_asked_for(preamble):
    with pytest.raises(ScopeError, match="preamble"):
        read("keysight", {":WAV:PRE?": preamble})


@pytest.mark.parametrize(
    ("length", "interval_s", "stamp", "cause"),
    [(3, 1e-9, b"", "length"), (2, 2e-9, b"", "interval"), (2, 1e-9, b"later", "triggers")],
)
def test_channels_that_cannot_be_of_one_acquisition_are_refused(length, interval_s, stamp, cause):
    first = Trace(Preamble(2, 1e-9, 1, 0), np.zeros(2))
    second = Trace(Preamble(length, interval_s, 1, 0), np.zeros(length), trigger_stamp=stamp)
    with pytest.raises(ScopeError, match=cause):
        join_traces([first, second], (0, 1))


@pytest.mark.parametrize(
    ("reply", "value"),
    [
        ("+8", 8),
        ("2.0000E+08", 2e8),
        (":WFMOUTPRE:XINCR 80.0E-12", 80e-12),
        ("SARA 1.00GSa/s", 1e9),
        ("-20mV", -0.02),
        ("700kpts", 7e5),
        ("700pts", 700),
        ("TDIV 5.00ns", 5e-9),
        ("  125000000 Hz", 125e6),
    ],
)
def test_numbers_are_read_with_any_header_prefix_and_unit(reply, value):
    assert number(reply) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("answer", "family"),
    [
        ("AGILENT TECHNOLOGIES,DSO-X 3024A,MY00000000,02.30.2013032600", "keysight"),
        ("KEYSIGHT TECHNOLOGIES,MSOX3104T,MY00000000,07.50", "keysight"),
        ("TEKTRONIX,MSO58LP,C000000,CF:91.1CT FV:2.0", "tektronix"),
        ("TEKTRONIX,MSO64B,C000000,CF:91.1CT FV:2.0", "tektronix"),
        ("TEKTRONIX,MSO4104B,C000000,CF:91.1CT FV:v3.2", "tektronix-mdo"),
        ("TEKTRONIX,MDO34,C000000,CF:91.1CT FV:v1.6", "tektronix-mdo"),
        ("RIGOL TECHNOLOGIES,DS1104Z Plus,DS1ZA000000000,00.04.04.SP4", "rigol-ds1000z"),
        ("RIGOL TECHNOLOGIES,DHO4204,HDO4A000000000,00.02.11", "rigol-dho"),
        ("Siglent Technologies,SDS2104X Plus,SDS2P000000000,1.3.9R6", "siglent"),
        ("Siglent Technologies,SDS2104X+,SDS2P000000000,1.3.5R3", "siglent"),
        ("Siglent Technologies,SDS1204X HD,SDS10000000000,1.1.3.3", "siglent"),
        ("*IDN Siglent Technologies,SDS2352X-E,SDS2E000000000,1.1.19", "siglent-legacy"),
        ("Rohde&Schwarz,RTM3004,1335.8794k04/000000,01.700", "rohde-schwarz"),
        ("*IDN LECROY,WP760ZI,LCRY0000N00000,5.9.0", "lecroy"),
        ("REDPITAYA,INSTR2024,0,01-16\r", "red-pitaya"),
    ],
)
def test_the_driver_follows_from_the_identity(answer, family):
    assert family_for(identity_in(answer.encode())) is FAMILIES[family]


MODELS = {
    "keysight": "KEYSIGHT:DSOX1204G,EDUX1052A,DSO-X 2024A,MSO-X 4154A,DSOX6004A,MSO7104B,DSO6014L",
    "keysight-infiniium": "KEYSIGHT:DSOS254A,MSOS804A,MXR058A,EXR104A,UXR0134A,DSOV164A,DSAZ634A,"
    "DSOX92004A,DSO-X 93204A,MSO9254A,DSO9054H,DSO90254A",
    "tektronix": "TEKTRONIX:MSO24,MSO44B,MSO58LP,LPD64",
    "tektronix-mdo": "TEKTRONIX:MDO34,MDO3104,MDO4104C,DPO4054B,DPO3034",
    "rigol-mso7000": "RIGOL:MSO7054,DS7014,MSO8204,MSO8154A,DS8104-R",
    "rigol-mho": "RIGOL:MHO98,MHO954,MHO2034,MHO5104",
    "siglent": "Siglent:SDS814X HD,SDS3034X HD,SDS5104X,SDS6204A",
    "siglent-legacy": "Siglent:SDS1202X+,SDS1104X-U,SDS2304X",
    "rohde-schwarz": "Rohde&Schwarz:RTB2004,RTB24,RTM2054,RTA4004",
    "rohde-schwarz-rto": "Rohde&Schwarz:RTO,RTO6,RTE,RTP",
    "rohde-schwarz-mxo": "Rohde&Schwarz:MXO4,MXO44,MXO58",
    "lecroy": "LECROY:HDO6104A,WS3024,WAVERUNNER8254M",
}
UNDRIVEN = (
    "KEYSIGHT:DSO1024A,DSO3202A,DSO8064A,DSO80604B,HD304MSO,N1000A,33622A",
    "TEKTRONIX:DPO7254C,DPO72004B,MSO5204B,MSO2024B,DPO714AX,TBS2104B,AFG31052",
    "RIGOL:DS1052E,DS2202A,MSO4054,DS70504,DG1062Z",
    "Siglent:SDS1102CML+,SDS1052DL+,SDG2042X",
    "Rohde&Schwarz:RTM1054,RTC1002,RTH1004,SMB100B",
    "LECROY:WaveAce2024,WJ354T,WaveStation 2012",
)


def identities(models):
    maker, _, names = models.partition(":")
    return [f"{maker},{name},0,1.0" for name in names.split(",")]


@pytest.mark.parametrize("family", MODELS)
def test_each_pattern_claims_the_makers_models(family):
    assert {family_for(identity) for identity in identities(MODELS[family])} == {FAMILIES[family]}


@pytest.mark.parametrize("identity", [name for maker in UNDRIVEN for name in identities(maker)])
def test_a_model_with_other_commands_is_refused_by_name(identity):
    with pytest.raises(InstrumentError, match=re.escape(identity)):
        family_for(identity)


def test_an_unknown_instrument_is_named_and_can_be_given_a_driver():
    with pytest.raises(InstrumentError, match=r"ACME,SCOPE.*--driver"):
        family_for("ACME,SCOPE,1,1")
    assert family_for("ACME,SCOPE,1,1", "keysight") is FAMILIES["keysight"]
