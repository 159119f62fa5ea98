import pytest

import rbcontrol as rb
from rbcontrol.files.tables.loads import read_load_table
from rbcontrol.files.units import FORCE, Units


@pytest.mark.parametrize("header", ["time (s),force (kN)", "frequency (Hz),S (kN^2/Hz)"])
def test_a_load_in_per_cent_is_refused(tmp_path, header):
    (path := tmp_path / "tunnel.csv").write_text(f"{header}\n0.1,1%\n0.2,2%\n0.3,3%\n")
    with pytest.raises(rb.InputError, match="per cent"):
        read_load_table(path, FORCE, Units("kN", "m"))
