"""Dispatchers that are saved halfway through a stream, and what they decide next."""

from releases.programs.own_policies import Thrifty

import socwelfare as sw

SETTINGS = {
    "curve": lambda: {"policy": "balance"},
    "guarded": lambda: {"policy": sw.Guarded(6, advice=[[0.5, 1.5, 1], [2, 0, 1]], name="advised")},
    "table": lambda: {"policy": sw.Curve.from_table([(0, 1), (0.4, 1), (1, 8)], name="steps")},
    "function": lambda: {"policy": sw.Curve.from_function(lambda w, _, top: top * w**2, "square")},
    "own-class": lambda: {"policy": Thrifty(0.5)},
    "indivisible": lambda: {"indivisible": True},
    "clarabel": lambda: {"solver": "clarabel"},
    "alm-paper": lambda: {"solver": "alm-paper"},
    "alm-paper-settings": lambda: {"solver": sw.PaperALM(learning_rate=0.05, max_iterations=40)},
    "alm-settings": lambda: {"solver": sw.ALM(penalty=100)},
    "dual-descent": lambda: {"policy": sw.get_policy("dual-descent", jobs=3, step=0.5)},
    "learning-advice": lambda: {
        "policy": sw.Guarded(6, "dual-descent", advice_options={"jobs": 3})
    },
}
SUPPLIED_AGAIN = {"function", "own-class"}
JOBS = [
    sw.Job(f"j{n}", n // 3, n // 3 + 2, 2 + n % 3, utility="log", a=[6 - n / 2, 4 + n / 3], beta=1)
    for n in range(8)
]


def tolerance(name):
    return 1e-6 if name == "clarabel" else 1e-9


def save(settings, path):
    dispatcher = sw.Dispatcher(sw.Mesh({"x": 4, "y": 3}), sw.Bounds(1, 8), **settings)
    for job in JOBS[:5]:
        dispatcher.submit(job)
    dispatcher.save(path)


def next_decisions(name, path):
    policy = SETTINGS[name]()["policy"] if name in SUPPLIED_AGAIN else None
    dispatcher = sw.Dispatcher.restore(path, policy=policy)
    welfare = [dispatcher.submit(job).welfare for job in JOBS[5:]]
    return {
        "policy": dispatcher.policy.name,
        "jobs": dispatcher.jobs,
        "welfare": dispatcher.welfare,
        "next welfare": welfare,
        "usage": [dispatcher.usage(slot).tolist() for slot in (2, 3, 4)],
    }
