"""Which column of a user's table holds which field."""

from collections.abc import Mapping

from socwelfare.files.sheet import Sheet

Found = dict[str, int | None]
_COUNTS = (
    *("{} num", "num {}", "num {}s", "{}s", "{} count", "n {}s", "n {}", "number of {}s"),
    *(
        "{}s requested",
        "requested {}s",
        "req {}s",
        "{} request",
        "alloc {}s",
        "allocated {}s",
        "{}",
    ),
)


def _counts(*things: str) -> list[str]:
    return [form.format(thing) for thing in things for form in _COUNTS]


# The names that a field's column is found under, best first.
JOB_COLUMNS = {
    "name": ("name", "job", "job name", "job id", "id", "session id"),
    "arrival": (
        "arrival",
        "arrival time",
        "submit",
        "submit time",
        "release",
        "start",
        "start time",
    ),
    "deadline": ("deadline", "due", "due date", "departure", "departure time", "end", "end time"),
    "relative_deadline": (
        *("relative deadline", "rel deadline", "deadline offset", "due in", "time to deadline"),
        *("expect time", "expect time list"),
    ),
    "duration": ("duration", "run time"),
    "start": ("start", "start time"),
    "end": ("end", "end time"),
    "width": (*_counts("gpu"), "width", *_counts("processor", "proc", "cpu", "core")),
    "size": ("size", "work", "workload", "demand", "requested energy", "energy"),
    "rate": ("rate", "rate cap", "max rate"),
    "a": ("a", "coefficient", "value", "weight"),
    "beta": ("beta",),
    "nodes": ("nodes", "node", "allowed nodes"),
    "utility": ("utility",),
    "exponent": ("exponent",),
}
MOMENTS = ("arrival", "deadline", "start", "end")
NODE_COLUMNS = {"node": ("node", "name", "id"), "capacity": ("capacity", "limit")}
_ADVICE = " (name one with --column FIELD=NAME)"
_FOR_SIZE = "; a width and a duration, or a width, a start and an end, can stand for the size"


def _named(sheet: Sheet, aliases: Mapping[str, object], chosen: Mapping[str, str]) -> Found:
    """The columns that the user chose, which must exist. An empty title leaves a field out."""
    return {
        field: sheet.require({repr(title): (title,)}, f" for {field}")[repr(title)]
        if title
        else None
        for field, title in chosen.items()
        if field in aliases
    }


def node_columns(sheet: Sheet, chosen: Mapping[str, str]) -> Found:
    named = _named(sheet, NODE_COLUMNS, chosen)
    found = dict(named)
    for field in NODE_COLUMNS.keys() - named.keys():
        column = sheet.find(*NODE_COLUMNS[field])
        found[field] = None if column in named.values() else column
    if found["capacity"] is None:
        sheet.require({"capacity": ()}, _ADVICE)
    return found


def job_columns(
    sheet: Sheet, chosen: Mapping[str, str], *, has_size: bool, has_duration: bool
) -> Found:
    """Each field's column, where options may give the size and the duration.

    A column chosen for one field also serves another only if the import needs that.
    """
    named = _named(sheet, JOB_COLUMNS, chosen)
    found = {**dict.fromkeys(JOB_COLUMNS), **named}

    def seek(field: str, *, share: bool = False) -> bool:
        if field not in named and found[field] is None:
            column = sheet.find(*JOB_COLUMNS[field])
            found[field] = column if share or column not in named.values() else None
        return found[field] is not None

    for field in JOB_COLUMNS:
        if field not in ("width", "deadline", "relative_deadline", "start", "end"):
            seek(field)
    sized = has_size or seek("size", share=found["width"] is None)
    by_width = not sized and seek("width", share=True)
    timed = has_duration or seek("duration", share=by_width)
    if (by_width and not timed) or found["start"] is not None or found["end"] is not None:
        lacking = [field for field in ("start", "end") if not seek(field, share=True)]
        if chosen.get("start") or chosen.get("end"):
            sheet.require(dict.fromkeys(lacking, ()), _ADVICE)
        timed = timed or not lacking
    if found["relative_deadline"] is None and seek("deadline") and "deadline" not in named:
        # In a log of what ran, the end is when a job finished, and not when it was due.
        is_end = found["deadline"] == sheet.find(*JOB_COLUMNS["end"])
        if is_end and timed and by_width:
            found["deadline"] = None
    due = found["deadline"] is not None or seek("relative_deadline")
    met = {
        "arrival": found["arrival"] is not None,
        "deadline": due or timed or seek("duration", share=True),
        "size": sized or (by_width and timed),
    }
    hint = "" if met["size"] else _FOR_SIZE
    sheet.require({field: () for field, there in met.items() if not there}, _ADVICE + hint)
    return found


def known_titles(aliases: Mapping[str, tuple[str, ...]], chosen: Mapping[str, str]) -> list[str]:
    return [*(name for names in aliases.values() for name in names), *filter(None, chosen.values())]
