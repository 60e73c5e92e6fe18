"""Every public trace imports whole, and reaches a verdict."""

import pytest

import socwelfare as sw
from socwelfare.analysis import verify
from support import SHARED, cli_json, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")


@needs_shared
@pytest.mark.parametrize(
    ("kind", "file", "options", "rows"),
    [
        ("table", "ev/acn_caltech_2019-09_2019-12.csv", ["--capacity", 30, "--rate", 7], 3177),
        ("sacct", "sacct/groningen_parsable2.txt", [], 242),
        ("sacct", "sacct/slurm2sql.txt", [], 5),
        (
            "alibaba",
            "alibaba/openb_pod_list_gpuspec33.csv",
            ["--nodes", SHARED / "data/alibaba/openb_node_list_gpu_node.csv"],
            8152,
        ),
        ("swf", "swf/NASA-iPSC-1993-3.1-cln.swf", [], 18239),
        ("swf", "swf/KTH-SP2-1996-2.1-cln.swf", [], 28476),
    ],
)
def test_real_traces_reach_a_verdict(tmp_path, kind, file, options, rows):
    account = cli_json("import", kind, SHARED / "data" / file, *options, "-o", tmp_path / "i.json")
    assert account["rows"] == rows == account["jobs"] + sum(account["skipped"].values())
    result = verify(sw.load(tmp_path / "i.json"))
    assert (result.verdict, result.optimum.converged) == ("holds", True)
