import numpy as np
import pytest

from drivers.simulation import Bench, SimulatedBench, bare_carrier
from drivers.simulation.response_table import read_response_table

TABLE = "freq_hz,probe_re,probe_im,coupling_re,coupling_im\n0,1,0,0.5,0\n2000000,0.25,-0.5,1,2\n"


@pytest.mark.parametrize(
    "saved",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-16"),
        ("Zelle bei 20 °C\n\n" + TABLE.replace(",", ";").replace(".", ",") + ";;;;\n").encode(
            "cp1252"
        ),
        ("# " + TABLE.replace(",", "  ")).encode(),
        b"Coupling Im,Coupling Re,Freq (MHz),note,Probe Re,Probe Im\n2,1,2,a,.25,-.5\n0,.5,0,,1,0",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "cell.csv").write_bytes(saved)
    frequencies_hz, beams = read_response_table(str(tmp_path / "cell.csv"))
    assert list(frequencies_hz) == [0, 2e6]
    assert np.array_equal(beams, [[1, 0.25 - 0.5j], [0.5, 1 + 2j]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "row of names"),
        (TABLE.replace("probe_im", "phase"), "named probe_im"),
        (TABLE.replace("0.25", ""), "line 3: probe_re"),
        (TABLE.replace("0.25", "0,25"), "line 3 has 6 cells"),
        (TABLE.replace("2000000", "0"), "each of them once"),
        (TABLE, "covers 0 to 2e\\+06 Hz"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "cell.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        SimulatedBench(Bench(response=str(tmp_path / "cell.csv")), bare_carrier)
