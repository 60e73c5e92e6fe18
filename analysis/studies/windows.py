"""Which stretch of a log each seed takes, and which jobs it and its past hold."""

import math
from bisect import bisect_left
from operator import attrgetter, lt
from typing import NamedTuple

from socwelfare import checks
from socwelfare.errors import InputError
from socwelfare.importers.import_options import ImportOptions
from socwelfare.importers.lengths import span
from socwelfare.importers.log import Log, Request
from socwelfare.importers.log_to_instance import slot_length, time_range, window_of
from socwelfare.instance.mesh import in_slots

_GOLDEN = (math.sqrt(5) - 1) / 2
_MOST_DRAWS = 10_000
# The share of a window's work that is too little for its oldest jobs to count as an overlap.
_MINOR_WORK = 0.05


class WindowSpec(NamedTuple):
    """A trace's `window`, `past` and `window_holds`, as the study gives them."""

    length: float | str
    past: float | str | None
    holds: str | None


class Stretch(NamedTuple):
    """A time of the log, and the jobs that it holds, by their places in order of arrival.

    `slots` are the log's slots that it covers, if it starts on a boundary.
    """

    start: float
    end: float
    jobs: dict[int, Request]
    slots: range | None


class Windows:
    """The windows of one log, whose requests are in order of arrival."""

    def __init__(self, log: Log, options: ImportOptions, spec: WindowSpec) -> None:
        self._log, self._options, self._spec = log, options, spec
        self._slot, self._alive = slot_length(log, options), spec.holds == "alive"
        self._length = self._length_of(spec.length, "window", whole=self._alive)
        self._past = 0.0 if spec.past is None else self._length_of(spec.past, "past", whole=True)
        self._low, self._high = map(self._place_of, time_range(log, options))

    def _length_of(self, given: float | str, key: str, whole: bool) -> float:
        log = self._log
        length = checks.number(span(given, key, log.in_seconds, log.scale), key, positive=True)
        if length < self._slot:
            hint = '; give it a unit, as in "14d"' if log.in_seconds else ""
            raise InputError(f"{key} is {given}, which is shorter than one slot{hint}")
        if whole and (slots := in_slots(length, self._slot)) % 1:
            raise InputError(
                f"{key} is {given}, which is {slots:.6g} slots; make it a whole number of them, "
                "or change slot_length"
            )
        return length

    def _place_of(self, time: float) -> int:
        return bisect_left(self._log.requests, time, key=attrgetter("arrival"))

    def _arriving(self, start: float, end: float) -> dict[int, Request]:
        places = range(max(self._place_of(start), self._low), min(self._place_of(end), self._high))
        jobs, slack = self._log.requests, self._options.slack
        return {n: jobs[n] for n in places if lt(*window_of(jobs[n], slack, self._slot))}

    def _cut_to(self, slots: range) -> dict[int, Request]:
        """Each job that may use any of the slots, with their share of its size."""
        slot, slack, jobs = self._slot, self._options.slack, {}
        start = slots.start * slot
        for place in range(self._low, min(self._place_of(slots.stop * slot), self._high)):
            job = self._log.requests[place]
            # Most have long ended. Rounding to slots adds less than two to a job's time.
            if job.arrival + job.window(slack) + 2 * slot < start:
                continue
            first, after = window_of(job, slack, slot)
            if (inside := min(after, slots.stop) - max(first, slots.start)) > 0:
                jobs[place] = job._replace(
                    arrival=max(job.arrival, start),
                    due=min(after, slots.stop) * slot,
                    work=job.work * (inside / (after - first)),
                )
        return jobs

    def _from_slot(self, first: int, length: float) -> Stretch:
        slots = range(first, first + math.ceil(count := in_slots(length, self._slot)))
        start, end = first * self._slot, (first + count) * self._slot
        jobs = self._cut_to(slots) if self._alive else self._arriving(start, end)
        return Stretch(start, end, jobs, slots)

    def _too_short(self, whole: float) -> InputError:
        spec = self._spec
        asked = f"window is {spec.length}" + (f" and past is {spec.past}" if self._past else "")
        unit = f"{whole / 86400:.3g}d" if self._log.in_seconds else f"{whole:.3g}"
        return InputError(f"{asked}, but the arrivals span only {unit}")

    def _at(self, share: float) -> Stretch:
        """The window at this share of the way from the earliest that fits to the latest."""
        if self._low >= self._high:
            raise self._too_short(0.0)
        earliest, latest = (self._log.requests[n].arrival for n in (self._low, self._high - 1))
        whole, length = latest - earliest, self._length
        if not (self._alive or self._past):
            if whole < length:
                raise self._too_short(whole)
            start = earliest + (whole - length) * share
            return Stretch(start, start + length, self._arriving(start, start + length), None)
        firsts = range(
            math.ceil(in_slots(earliest + self._past, self._slot)),
            math.floor(in_slots(latest - length, self._slot)) + 1,
        )
        if not firsts:
            raise self._too_short(whole)
        return self._from_slot(firsts[int(share * len(firsts))], length)

    def window(self, seed: int) -> Stretch:
        """Seeds step through the log by the golden ratio, so that any run of them spreads evenly.
        A window with no job is drawn again."""
        for again in range(_MOST_DRAWS):
            window = self._at((0.5 + seed * _GOLDEN + again * 2**0.5) % 1)
            if window.jobs:
                kept = list(window.jobs.items())[: self._options.max_jobs]
                return window._replace(jobs=dict(kept))
        raise InputError(f"hardly any window of {self._spec.length} holds a job; use a longer one")

    def past_of(self, window: Stretch) -> Stretch:
        assert window.slots is not None
        first = window.slots.start - round(in_slots(self._past, self._slot))
        return self._from_slot(first, self._past)

    def work_within(self, window: Stretch) -> float:
        """The work that falls in a window, if each job's is spread evenly from its arrival."""
        work = 0.0
        for job in window.jobs.values():
            first, after = window_of(job, self._options.slack, self._slot)
            work += job.work * min(
                in_slots(window.end - job.arrival, self._slot) / (after - first), 1
            )
        return work

    def ends_of(self, window: Stretch) -> tuple[int, int]:
        """The places, from 1, of the first and last job by which it overlaps other windows.

        These reach back over the jobs that run on into it. One small job that lasts for the whole
        log would then make all windows alike, so the oldest are left out while they are minor.
        """
        spare = _MINOR_WORK * sum(job.work for job in window.jobs.values())
        for first, job in window.jobs.items():
            spare -= job.work
            if spare <= 0 or self._log.requests[first].arrival >= window.start:
                break
        return first + 1, max(window.jobs) + 1
