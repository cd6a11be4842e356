"""Tables laid out as various makers and programs do. Only the layouts are theirs."""

import numpy as np
import pytest

from tests.drivers.files.reading import read

RATE_HZ = 2.5e6
VOLTS = np.random.default_rng(3).normal(size=(300, 2)).round(4)

# name: (header, row, channel names, rate). In a row, n counts, t is seconds, a and b are volts.
LAYOUTS = {
    "siglent": (
        "Record Length,Analog:300\nSample Interval,CH1:0.0000004 CH2:0.0000004\n"
        "Vertical Units,CH1:V CH2:V,,\nVertical Scale,CH1:0.05 CH2:0.05,,\nHorizontal Units,s\n"
        "Model Number,SDS1104X-E\nSource,CH1,CH2\nSecond,Volt,Volt\n",
        "{t:.11f},{a},{b}",
        ("CH1", "CH2"),
        RATE_HZ,
    ),
    "siglent, values": (
        "Sample Rate,2500000.0\nSource,C2,C3\nSecond,Value,Value\n",
        "{t:E},{a:E},{b:E}",
        ("C2", "C3"),
        RATE_HZ,
    ),
    "digilent": (
        "#Digilent WaveForms Oscilloscope Acquisition\n#Date Time: 2025-03-05 15:48:44.807\n"
        "#Sample rate: 2.5e+06Hz\n#Samples: 300\n#Channel 1: Range: 500 mV/div Offset: 0 V\n\n"
        "Time (s),Channel 1 (V),Channel 2 (V)\n",
        "{t},{a},{b}",
        ("Channel 1", "Channel 2"),
        RATE_HZ,
    ),
    "yokogawa": (
        '"Header Size",9\n"Model Name","DLM4000"\n"TraceName","CH1     ","CH3     "\n'
        '"BlockSize",300,300\n"VUnit","V","V"\n"SampleRate",2500000.0,2500000.0\n'
        '"HResolution",4.000000E-07,4.000000E-07\n"DisplayPointNo.",1,1\n'
        '"Date","2019/11/26","2019/11/26"\n"Time","12:33:56.1008","12:33:56.1008"\n\n',
        ", {a:.4E}, {b:.4E}",
        ("CH1", "CH3"),
        RATE_HZ,
    ),
    "labview": (
        "LabVIEW Measurement\t\nWriter_Version\t2\nTime\t17:18:18.93\n***End_of_Header***\t\n\t\n"
        "Channels\t2\t\t\nSamples\t100\t100\t\nY_Unit_Label\tVolts\tVolts\t\nX0\t0.0E+0\t0.0E+0\t\n"
        "Delta_X\t4.000000E-7\t4.000000E-7\t\n***End_of_Header***\t\t\t\n"
        "X_Value\tProbe\tProbe 1\tComment\n",
        "\t{a:.6f}\t{b:.6f}",
        ("Probe", "Probe 1"),
        RATE_HZ,
    ),
    "labview, a time for each channel": (
        "X_Value\tProbe\tX_Value\tRef\tComment\n",
        "{t:E}\t{a}\t{t:E}\t{b}",
        ("Probe", "Ref"),
        RATE_HZ,
    ),
    "rigol dho": (
        "CH1V,CH2V,t0 = -5e-5s, tInc = 4e-07,\n",
        "{a:e},{b:e},,",
        ("CH1V", "CH2V"),
        RATE_HZ,
    ),
    "owon": (
        "Channel  :,CH1,CH2\nFrequency :,F=1.498kHz,F=?\nProbe attenuation :,1X,1X\n"
        "Time interval  :,0.40uS,0.40uS\n\nindex,CH1_Voltage(mV),CH2_Voltage(mV)\n",
        "{n},{ma:.2f},{mb:.2f}",
        ("CH1_Voltage", "CH2_Voltage"),
        RATE_HZ,
    ),
    "gw instek": (
        "Memory Length,300,Memory Length,300,\nSource,CH1,Source,CH2,\n"
        "Sampling Period,4.000e-07,Sampling Period,4.000e-07,\nWaveform Data,,Waveform Data,,\n",
        "{t:e},{a:e},{t:e},{b:e},",
        ("CH1", "CH2"),
        RATE_HZ,
    ),
    "tektronix, two files side by side": (
        "",
        ",,,{t:016.12f},{a:9.5f},,,,,{t:016.12f},{b:9.5f},",
        ("CH1", "CH2"),
        RATE_HZ,
    ),
    "saleae": (
        "Time [s],Channel 0,Channel 1\n",
        "{t:.9f},{a},{b}",
        ("Channel 0", "Channel 1"),
        RATE_HZ,
    ),
    "red pitaya": ("TIME ms, IN1, IN2\n", "{ms:.6f}, {a}, {b}", ("IN1", "IN2"), RATE_HZ),
    "picoscope, tabs": (
        "Time\tChannel A\tChannel B\n(µs)\t(mV)\t(V)\n\n",
        "{us:.8f}\t{ma:.8f}\t{b:.8f}",
        ("Channel A", "Channel B"),
        RATE_HZ,
    ),
    "savetxt": ("", "{t:.18e} {a:.18e} {b:.18e}", ("CH1", "CH2"), RATE_HZ),
    "savetxt, header": ("# t probe ref\n", "{t:.18e} {a:.18e} {b:.18e}", ("probe", "ref"), RATE_HZ),
    "savetxt, header with commas": ("# t_us, p, r\n", "{us:g} {a} {b}", ("p", "r"), RATE_HZ),
    "aligned with spaces": (
        "Run 7 of 12\n   Time (us)   Probe (mV)   Ref arm (V)\n   ---------   ----------   ---\n",
        "{us:12.3f} {ma:12.2f} {b:+12.4f}  ",
        ("Probe", "Ref arm"),
        RATE_HZ,
    ),
    "pandas": (",time,probe,ref\n", "{n},{t},{a},{b}", ("probe", "ref"), RATE_HZ),
    "pandas, no names": (",0,1\n", "{n},{a},{b}", ("0", "1"), None),
    "pandas, no names or index": ("0,1\n", "{a},{b}", ("0", "1"), None),
    "r": ('"probe" "ref"\n', '"{n}" {a} {b}', ("probe", "ref"), None),
    "dates": ("stamp,p,r\n", "2024-05-01 12:00:{t:012.9f},{a},{b}", ("p", "r"), RATE_HZ),
    "time last": ("p;r;Time/ns\n", "{a};{b};{ns:.0f}", ("p", "r"), RATE_HZ),
    "columns that are not channels": (
        "Sample,Date,Time (s),p,State,r,Segment,Comment\n",
        "{n},2024-05-01,{t},{a},OK,{b},1,",
        ("p", "r"),
        RATE_HZ,
    ),
    "quoted": ('"t [s]","p","r"\n', '"{t}","{a}","{b}"', ("p", "r"), RATE_HZ),
    "excel": ("sep=;\nBench 3;;\n;;\nt (s);p;r\n", "{t:.3E};{a};{b}", ("p", "r"), RATE_HZ),
    "units in the cells": ("t,p,r\n", "{us:.1f} us,{ma:.1f} mV,{b}V", ("p", "r"), RATE_HZ),
    "rate with a prefix": ("Sampling rate: 2.5 MSa/s\np,r\n", "{a},{b}", ("p", "r"), RATE_HZ),
    "rate in the key": ("Sample rate (kHz),2500\n", "{a},{b}", ("CH1", "CH2"), RATE_HZ),
    "rate with thousands": ("fs = 2,500,000 Hz\np,r\n", "{a},{b}", ("p", "r"), RATE_HZ),
    "numbers above the header": ("300,2\np,r\n", "{a},{b}", ("p", "r"), None),
    "channels called A and B": ("Time,A,B\n", "{t},{a},{b}", ("A", "B"), RATE_HZ),
    "units that are not known": ("Time,p,r\nms,arb,arb\n", "{ms},{a},{b}", ("p", "r"), RATE_HZ),
    "names beside settings": (
        "Record Length,6,,Source,C1,C2\nModel,SDS,,Second,Volt,Volt\n",
        ",,,{t},{a},{b}",
        ("C1", "C2"),
        RATE_HZ,
    ),
    "initials": ("t,PS,UV\n", "{t},{a},{b}", ("PS", "UV"), RATE_HZ),
    "initials, no time": ("PS,PV\n", "{a},{b}", ("PS", "PV"), None),
    "letters that are no units": (
        "t,PD (S),ref_ps\n",
        "{t},{a},{b}",
        ("PD (S)", "ref_ps"),
        RATE_HZ,
    ),
    "other alphabets": ("t,ΔV,参考V\n", "{t},{a},{b}", ("ΔV", "参考V"), RATE_HZ),
    "wide brackets": ("t\uff08ms\uff09,p,r\n", "{ms},{a},{b}", ("p", "r"), RATE_HZ),
    "capital units": ("TIME,P,R\nMS,MV,V\n", "{ms},{ma:.1f},{b}", ("P", "R"), RATE_HZ),
    "bare": ("", "{a},{b}", ("CH1", "CH2"), None),
}


def rows(row, volts=VOLTS):
    for n, (a, b) in enumerate(volts):
        t = n / RATE_HZ
        times = {"t": t, "ms": t * 1e3, "us": t * 1e6, "ns": t * 1e9}
        yield row.format(n=n, a=a, b=b, ma=a * 1e3, mb=b * 1e3, **times) + "\n"


@pytest.mark.parametrize("count", [300, 6])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_is_worked_out(tmp_path, layout, count):
    header, row, names, rate_hz = LAYOUTS[layout]
    path = tmp_path / "export.csv"
    path.write_text(header + "".join(rows(row, VOLTS[:count])), encoding="utf-8")
    contents = read(path)
    np.testing.assert_allclose(contents.volts, VOLTS[:count], atol=1e-12)
    assert (contents.names, contents.rate_hz) == (names, rate_hz)
    assert contents.segment_lengths == [count]


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "mac-roman", "utf-8", "utf-16-be"])
def test_microseconds_survive_any_code_page(tmp_path, encoding):
    path = tmp_path / "export.txt"
    path.write_text("Zeit (µs);p;r\n" + "".join(rows("{us:.1f};{a};{b}")), encoding=encoding)
    assert read(path).rate_hz == RATE_HZ


@pytest.mark.parametrize(
    "header", ["I,Q\n", "real,imag\n", "ch1_i,ch1_q\n", "InputZoom,TRUE\nXDelta,4e-7\nY\n"]
)
def test_i_and_q_columns_are_one_complex_channel(tmp_path, header):
    path = tmp_path / "iq.csv"
    path.write_text(header + "".join(rows("{a},{b}")))
    np.testing.assert_array_equal(read(path).volts, VOLTS.view(complex))


def test_unnamed_columns_are_paired_only_when_asked(tmp_path):
    np.savetxt(tmp_path / "iq.txt", VOLTS)
    np.testing.assert_array_equal(read(tmp_path / "iq.txt", iq=True).volts, VOLTS.view(complex))


def test_columns_can_be_chosen_and_ordered_by_name(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text("t,p,r\n" + "".join(rows("{t},{a},{b}")))
    np.testing.assert_array_equal(read(path, variable="r,p").volts, VOLTS[:, ::-1])


def test_one_column_with_decimal_commas_is_not_two(tmp_path):
    path = tmp_path / "one.csv"
    path.write_text("".join(rows("{a:.4f}")).replace(".", ","))
    np.testing.assert_array_equal(read(path).volts, VOLTS[:, :1])


@pytest.mark.parametrize("first", ["sine", "steps", "flat", "sawtooth"])
def test_a_slow_first_channel_is_not_mistaken_for_time(tmp_path, first):
    n = np.arange(300)
    slow = {"sine": np.sin(n / 200), "steps": n // 100, "flat": n * 0, "sawtooth": n % 20 * 0.1}
    np.savetxt(tmp_path / "slow.txt", np.column_stack([slow[first], VOLTS]), fmt="%.4f")
    assert read(tmp_path / "slow.txt").volts.shape == (300, 3)


def test_an_assumed_time_column_is_announced_and_can_be_overruled(tmp_path):
    path = tmp_path / "bare.csv"
    path.write_text("".join(rows("{ms},{a},{b}")))
    assert "taken as time in seconds" in read(path).warnings
    assert read(path, sample_rate_hz=RATE_HZ).rate_hz == RATE_HZ


@pytest.mark.parametrize(
    ("setting", "rate_hz"),
    [
        ("Sample rate: 2.5 Msamp/s", RATE_HZ),
        ("Sample rate: 2.5 megahertz", RATE_HZ),
        ("Sample rate: 2,5 MHz", RATE_HZ),
        ("Sample rate (MSa),2.5", RATE_HZ),
        ("Sample rate,2500000,Gain,10", RATE_HZ),
        ("Sample Interval,400n", RATE_HZ),
        ("N=300 fs=2.5e6 gain=10", RATE_HZ),
        ("Sample rate = 2.5*10^6", None),
        ("dt = 1/2500000", None),
        ("Interval: 5 min", None),
        ("Interval (min): 5", None),
        ("Pulses: 100 fs, 80 MHz", None),
    ],
)
def test_a_stated_rate_is_read_rightly_or_not_at_all(tmp_path, setting, rate_hz):
    path = tmp_path / "export.csv"
    path.write_text(f"# {setting}\np,r\n" + "".join(rows("{a},{b}")))
    assert read(path).rate_hz == rate_hz
