import argparse

import pandas as pd
import pytest

from stocktss.cli._from_index import index_cautions
from stocktss.saving.record import Run, run_record

FILES = {"indices.csv": b"year,a\n2000,0\n", "cautions.txt": b"North: it stopped\n"}
CODED = {"answer": "", "cautions": [{"code": "not_converged", "text": "North: it\nstopped"}]}


@pytest.mark.parametrize(
    ("findings", "code"), [(CODED, "not_converged"), ({}, "uncoded"), ({"cautions": 3}, "uncoded")]
)
def test_the_cautions_of_an_index_keep_the_codes_that_its_record_has(findings, code, tmp_path):
    for name, data in FILES.items():
        (tmp_path / name).write_bytes(data)
    (tmp_path / "run.json").write_bytes(run_record(Run("index", {}, 1, {}), FILES, **findings))
    args = argparse.Namespace(indices=[tmp_path / "indices.csv"], zeros="gap")
    zeros, doubt = index_cautions(args, pd.DataFrame({"a": [0]}, [2000]))
    assert zeros.code == "zeros_as_gaps" and "a in 2000" in zeros
    assert (doubt, doubt.code) == ("From the hauls: North: it stopped", code)
