import numpy as np
import pytest

import socwelfare as sw


class Rising(sw.ArrivalPolicy):
    def start(self, mesh, bounds):
        self.price = 0.0

    def decide(self, offer):
        work = offer.best_response(self.price)
        self.price += 0.02 * work.sum()
        return work

    def get_state(self):
        return self.price

    def set_state(self, state):
        self.price = state


STREAMS = {
    "alone": lambda: sw.get_policy("dual-descent", jobs=[6, 9], step=0.5),
    "advising": lambda: sw.Guarded(4, "dual-descent", advice_options={"jobs": 6}),
    "curve": lambda: sw.Guarded(4, "balance"),
    "own": lambda: sw.Guarded(4, Rising),
}


@pytest.mark.parametrize("kind", STREAMS)
def test_a_stream_with_previews_and_restarts_decides_as_a_run(kind, tmp_path):
    make, draw, nodes = STREAMS[kind], np.random.default_rng(1).uniform, {"A": 1.0, "B": 2.0}
    jobs = [sw.Job(f"j{n}", n / 4, n / 4 + draw(1, 4), draw(1, 2), a=draw(1, 4)) for n in range(80)]
    whole = sw.run(sw.Instance(sw.Mesh(nodes, slots=25), jobs, (1, 4)), make())
    stream, file = sw.Dispatcher(sw.Mesh(nodes), (1, 4), make()), tmp_path / "state.json"
    for job, work in zip(jobs, whole.work, strict=True):
        assert stream.preview(job).work == stream.submit(job).work == pytest.approx(work)
        if stream.jobs % 7 == 0:
            stream.save(file)
            stream = sw.Dispatcher.restore(file, policy=make() if kind == "own" else None)
    if kind == "alone":
        assert len(stream.policy.get_state()["numbers"][0]) <= 10
