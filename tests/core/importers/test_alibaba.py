"""Alibaba's lists of pods and nodes."""

import pytest

import socwelfare as sw
from support import ROOT, SHARED, cli, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
SAMPLES = ROOT / "tests" / "samples"


def test_with_no_node_list_a_pod_is_spread_over_its_models(tmp_path):
    text = "num_gpu,gpu_spec,creation_time,deletion_time\n4,T4|A10,0,3600\n1,T4,0,3600"
    (tmp_path / "pods.csv").write_text(text)
    nodes = sw.import_alibaba(tmp_path / "pods.csv").instance.mesh.nodes
    assert dict(nodes) == pytest.approx({"T4": 3, "A10": 2})


def test_alibaba_by_hand():
    files = {"source": SAMPLES / "pods.csv", "nodes": SAMPLES / "gpus.csv"}
    result = sw.import_alibaba(**files, qos={"BE": 0.5})
    shown = [(job.name, job.size, job.rate, job.a, job.nodes) for job in result.instance.jobs]
    assert shown == [("half", 1, 0.5, 3, None), ("pair", 2, 2, 0.5, ("T4", "A10"))]
    assert dict(result.instance.mesh.nodes) == {"T4": 6, "A10": 1}
    assert result.skipped == {
        "asks for no GPU": 1,
        "never scheduled": 1,
        "no node has its GPU model": 1,
    }
    assert sw.import_alibaba(**files, pool=False).instance.jobs[1].nodes == ("m1", "m2", "m3")


@needs_shared
def test_the_pod_list_with_no_times_is_refused(tmp_path):
    source = SHARED / "data/alibaba/openb_pod_list_multigpu50.csv"
    message = cli("import", "alibaba", source, "-o", tmp_path / "i.json", status=2).stderr
    assert "missing columns creation_time, deletion_time" in message
