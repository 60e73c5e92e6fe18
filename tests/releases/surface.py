"""The public surface of whichever socwelfare is installed, in Python, as JSON values."""

import inspect
from pathlib import Path

import numpy as np

import socwelfare as sw
import socwelfare.analysis as analysis
import socwelfare.models as models

MODULES = {module.__name__: module for module in (sw, models, analysis)}
SAMPLES = Path(__file__).parent.parent / "samples"
# Users get these from the package, and their constructors are not public.
HANDED_OUT = {
    *("Allocation", "Attack", "Audit", "Comparison", "Curve", "Finding", "Guarantee", "Imported"),
    *("Offer", "Optimum", "Reservation", "Result", "Slot", "Table", "Verification"),
    *("Checked", "Interventions", "JobProblem", "P1Model", "P1Problem", "P3Model"),
}


def public():
    return {name: getattr(module, name) for module in MODULES.values() for name in module.__all__}


def parameters(function):
    """Such as `path`, `seed=0` and `**options`, with `*` before those that are only keywords."""
    signature = inspect.signature(function)
    listed = []
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(p[0] == "*" for p in listed):
            listed.append("*")
        only = "/" if parameter.kind is parameter.POSITIONAL_ONLY else ""
        listed.append(only + str(parameter.replace(annotation=parameter.empty)))
    return listed


def signatures():
    """The parameters of each function, public constructor and method."""
    found = {}
    for name, value in public().items():
        if not inspect.isclass(value):
            if callable(value):
                found[name] = parameters(value)
        elif not issubclass(value, Exception):
            if name not in HANDED_OUT:
                found[name] = parameters(value)
            for method, function in inspect.getmembers(value, _is_method):
                if not method.startswith("_"):
                    found[f"{name}.{method}"] = parameters(function)
    return found


def _is_method(value):
    return inspect.isfunction(value) or inspect.ismethod(value)


def bases():
    """Each class's ancestors among the public and the built-in classes."""
    classes = {name: value for name, value in public().items() if inspect.isclass(value)}
    return {
        name: [
            base.__name__
            for base in value.__mro__[1:-1]
            if base in classes.values() or base.__module__ == "builtins"
        ]
        for name, value in classes.items()
    }


def abstract_methods():
    """What a user's subclass must define."""
    kinds = sw.Policy, sw.ArrivalPolicy, sw.SlotPolicy, sw.Guarded
    return {kind.__name__: sorted(getattr(kind, "__abstractmethods__", ())) for kind in kinds}


def attributes(value):
    return [name for name in dir(value) if not name.startswith("_") and hasattr(value, name)]


def live_objects():
    """An object of each public class, under a name that starts with it, and their parts."""
    found = {}

    class OnArrival(sw.ArrivalPolicy):
        def decide(self, offer):
            found["Offer"] = offer
            return np.zeros_like(offer.room)

    class BySlot(sw.SlotPolicy):
        def share(self, slot):
            found["Slot"] = slot
            return np.zeros_like(slot.room)

    instance = sw.generate(jobs=3, nodes=2, slots=3)
    sw.run(instance, OnArrival())
    sw.run(instance, BySlot())
    bounds, curve = sw.Bounds(1, 4), sw.get_policy("onsocmax")
    dispatcher = sw.Dispatcher(sw.Mesh({"n": 4}), bounds)
    verification = analysis.verify(instance, cross_check=True)
    unbounded = analysis.verify(sw.generate(jobs=3, nodes=2, slots=3, utility="sqrt"))
    study = {"policies": ["greedy"], "generator": {"jobs": 3, "nodes": 2, "slots": 3}}
    table = analysis.table(analysis.sweep(study, workers=1))
    verification.save_certificate("proof")
    return found | {
        "ALM": sw.ALM(),
        "Checked": analysis.check("proof"),
        "Latex": analysis.Latex("$x$"),
        "Allocation": verification.optimum.allocation,
        "ArrivalPolicy": OnArrival(),
        "Attack": analysis.adversary(4, construction="staircase", steps=5),
        "Bounds": bounds,
        "Comparison": analysis.compare(instance, tolerances=(1e-3,), samples=1),
        "Curve": curve,
        "Curve from a function": sw.Curve.from_function(lambda w, iota, upsilon: upsilon * w),
        "Curve from a table": sw.Curve.from_table([(0, 1), (1, 4)]),
        "Dispatcher": dispatcher,
        "Guarantee": curve.analyse(bounds),
        "Guarded": sw.Guarded(),
        "Imported": sw.import_swf(SAMPLES / "log.swf"),
        "Instance": instance,
        "Job": instance.jobs[0],
        "Mesh": instance.mesh,
        "Optimum": verification.optimum,
        "Optimum.attempts[0]": verification.optimum.attempts[0],
        "PaperALM": sw.PaperALM(),
        "Policy": sw.Policy(),
        "Reservation": dispatcher.submit(sw.Job("j", 0, 0, 1)),
        "Result": verification.online,
        "Result of a baseline": sw.run(instance, "jsq"),
        "SlotPolicy": BySlot(),
        "SlotPolicy built in": sw.get_policy("jsq"),
        "Table": table,
        "Table.body[0][0]": table.body[0][0],
        "Utility": sw.Utility("own", np.log1p, lambda x: 1 / (1 + x)),
        "Verification": verification,
        "Verification.additive": unbounded.additive,
        "Verification.cross_check": verification.cross_check,
    }


def slow_objects():
    audit = analysis.audit()
    return {"Audit": audit, "Finding": audit.claims[0]}
