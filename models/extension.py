"""A user's extension applied to P1: its terms and constraints, checked, named and evaluated."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.constraints import Equality, Inequality

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.errors import InputError, described
from socwelfare.ledger import ROUNDING
from socwelfare.models.model import rewritten
from socwelfare.models.p1_model import P1Model, require_cvxpy_size
from socwelfare.optimum.p1_data import Pairs

Extend = Callable[[P1Model], object]

# A constraint may be passed by this share of its terms' size, as a solver's answer does.
TOLERANCE = 1e-6
# This share is more than a good solver's error, and less than that.
MARGIN = 1e-7
_LONGEST_TEXT = 120
_ADDED_TO = ("objective", "constraints")
# The shares by which amounts are cut, in turn, to bring a solver's answer within the constraints.
_CUTS, SMALL_CUT = np.append(0.0, 10.0 ** np.arange(-12, 1)), 1e-5


def name_of_extension(extend: object) -> str:
    """What results call an extension."""
    if not callable(extend):
        raise InputError(
            f"extend needs a function of P1's model, or module:name, not {checks.shown(extend)}; "
            "to combine extensions, call each of them in one function"
        )
    function = getattr(extend, "func", extend)
    return str(getattr(function, "__name__", type(function).__name__))


def _summands(expression: Any) -> Iterator[Any]:
    if isinstance(expression, AddExpression) and not expression.label:
        for argument in expression.args:
            yield from _summands(argument)
    else:
        yield expression


def _text(tree: Any) -> str:
    """An expression or a constraint in a line. cvxpy would print all of its matrices."""

    def placeholder(node: Any) -> Any:
        if not isinstance(node, cp.Expression):
            return None
        if node.label:
            return cp.Variable(node.shape, name=node.label)
        is_array = isinstance(node, cp.Constant) and node.size > 1
        return cp.Parameter(node.shape, name="[…]") if is_array else None

    text = tree.label or type(tree).__name__
    # Some atoms refuse a placeholder.
    with suppress(ValueError, TypeError, NotImplementedError):
        text = tree.label or str(rewritten(tree, placeholder))
    text = " ".join(text.replace(", None, False)", ")").split())
    text = re.sub(r"\[[^][]{20,}\]", "[…]", text)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."


def _magnitude(constraint: Any) -> Floats:
    """By row, the size of a constraint's terms at the variables' values."""
    sizes = [np.abs(term.value) for side in constraint.args for term in _summands(side)]
    if isinstance(constraint, Inequality | Equality):
        return np.broadcast_to(sum(sizes), constraint.shape)
    return np.array(max(np.max(size, initial=0.0) for size in sizes))


def sizes_of_constants(tree: Any) -> list[float]:
    return [float(abs(constant.value).sum()) for constant in tree.constants()]


class _Check(NamedTuple):
    """A constraint that an allocation must meet, and the term or constraint that it comes from."""

    constraint: Any
    source: Any
    has_variables: bool


class ExtendedModel:
    """P1's model, and what an extension has added to it.

    `added` is the sum of the new terms. Unless `keeps_welfare`, they replace P1's objective.
    `variables` are the user's own. `welfare` is P1's objective, and `job_welfare` the welfare by
    job if the extension read that. Methods read the variables' values: call `set_amounts` first.
    """

    def __init__(self, pairs: Pairs, extend: Extend) -> None:
        require_cvxpy_size(pairs.count)
        self.name, self.pairs, model = name_of_extension(extend), pairs, P1Model(pairs)
        self.x, self.welfare, limits = model.x, model.objective, list(model.constraints)
        try:
            returned = extend(model)
        except (Exception, SystemExit) as error:
            raise InputError(f"the extension {self.name} raised {described(error)}") from error
        if returned is not None and returned is not model:
            raise InputError(
                f"the extension {self.name} returned {type(returned).__name__}, which would be "
                "lost; add to m.objective and m.constraints, and return nothing"
            )
        self._require_no_stray(model)
        self.job_welfare = vars(model).get("welfare")
        self.terms = list(_summands(self._scalar(model.objective)))
        self.keeps_welfare = any(term is self.welfare for term in self.terms)
        if self.keeps_welfare:
            del self.terms[[term is self.welfare for term in self.terms].index(True)]
        if not isinstance(model.constraints, list | tuple):
            raise InputError(f"the extension {self.name} must leave m.constraints a list")
        self.constraints = [c for c in model.constraints if not any(c is old for old in limits)]
        self._require_convex()
        self.added = sum(self.terms, cp.Constant(0.0))
        trees = [*self.terms, *self.constraints]
        by_id = {variable.id: variable for tree in trees for variable in tree.variables()}
        self.variables = [variable for variable in by_id.values() if variable is not self.x]
        self._checks = list(self._list_checks())
        self.row_scales = list(map(self._row_scale, self.constraints))

    def _require_no_stray(self, model: P1Model) -> None:
        """What is assigned to a misspelt name, or to one of the model's expressions, is lost."""
        for name, value in vars(model).items():
            is_replaced = (
                name in ("work", "welfare", "usage") and getattr(value, "label", 0) != name
            )
            is_misspelt = name not in _ADDED_TO and get_close_matches(name, _ADDED_TO, cutoff=0.8)
            if is_replaced or is_misspelt or (name == "x" and value is not self.x):
                raise InputError(
                    f"the extension {self.name} assigned to m.{name}, which has no effect; add to "
                    "m.objective and m.constraints"
                )

    def _scalar(self, objective: Any) -> Any:
        if isinstance(objective, int | float):
            return cp.Constant(objective)
        if not isinstance(objective, cp.Expression):
            fault = f"a cvxpy expression to maximise, not {type(objective).__name__}"
        elif objective.size != 1:
            fault = f"one number, not the shape {objective.shape}; sum a term with cp.sum"
        else:
            return cp.sum(objective) if objective.shape else objective
        raise InputError(f"the extension {self.name} must leave m.objective {fault}")

    def label(self, tree: Any) -> str:
        """A term or a constraint, as messages name it."""
        is_term = isinstance(tree, cp.Expression)
        kind, trees = ("term", self.terms) if is_term else ("constraint", self.constraints)
        number = 1 + [other is tree for other in trees].index(True)
        text = _text(tree) if is_term or isinstance(tree, cp.Constraint) else checks.shown(tree)
        return f"{kind} {number} of the extension {self.name} ({text})"

    def _require_convex(self) -> None:
        for term in self.terms:
            if not term.is_concave():
                curvature = "convex" if term.is_convex() else "of unknown curvature"
                raise InputError(
                    f"{self.label(term)} is not concave: by cvxpy's rules it is {curvature}, and "
                    "only a concave term can be maximised"
                )
        for constraint in self.constraints:
            if not isinstance(constraint, cp.Constraint):
                raise InputError(f"{self.label(constraint)} is not a cvxpy constraint")
            if not constraint.is_dcp():
                raise InputError(
                    f"{self.label(constraint)} is not convex by cvxpy's rules, which ask for "
                    "convex <= concave, or affine == affine"
                )
        for tree in (*self.terms, *self.constraints):
            if any(parameter.value is None for parameter in tree.parameters()):
                raise InputError(f"{self.label(tree)} has a Parameter with no value")
            if not np.isfinite(sizes_of_constants(tree)).all():
                raise InputError(
                    f"{self.label(tree)} holds a number that is NaN or infinite; for no limit, "
                    "give one that cannot bind, such as the capacity"
                )

    def _list_checks(self) -> Iterator[_Check]:
        """Some atoms have a value outside their domain too, so domains are checked as well."""
        for tree in (*self.constraints, *self.terms):
            is_term = isinstance(tree, cp.Expression)
            domain = tree.domain if is_term else [c for side in tree.args for c in side.domain]
            for constraint in domain if is_term else (tree, *domain):
                yield _Check(constraint, tree, self._has_variables(constraint))

    def _has_variables(self, tree: Any) -> bool:
        return any(variable is not self.x for variable in tree.variables())

    @property
    def constraints_on_variables(self) -> list[Any]:
        return list(filter(self._has_variables, self.constraints))

    @property
    def has_integers(self) -> bool:
        return any(map(is_integer, self.variables))

    def set_amounts(self, amounts: Floats) -> None:
        self.x.save_value(amounts)

    def breach(self, tolerance: float = TOLERANCE, *, with_variables: bool = True) -> str | None:
        """Name the first constraint that is passed by more than this share, if there is one.

        Only a solver sets the user's variables, so constraints on them get its tolerance.
        """
        for constraint, source, has_variables in self._checks:
            if (has_variables and not with_variables) or not constraint.size:
                continue
            with np.errstate(all="ignore"):
                excess, size = np.asarray(constraint.residual), _magnitude(constraint)
                allowed = TOLERANCE * np.maximum(size, 1.0) if has_variables else tolerance * size
                broken = ~(excess <= allowed) | np.isposinf(excess)
            if broken.any():
                place = tuple(np.argwhere(broken)[0].tolist())
                part = "" if constraint is source else "the domain of "
                where = self._where(place, excess.shape)
                return f"{part}{self.label(source)}{where}, by {excess[place]:.6g}"
        return None

    def _where(self, place: tuple[int, ...], shape: tuple[int, ...]) -> str:
        mesh = self.pairs.instance.mesh
        if shape == mesh.capacity.shape:
            return f" on node {checks.shown(mesh.names[place[0]])} in slot {place[1]}"
        return f" in entry {', '.join(map(str, place))}" if place else ""

    def cut_to_fit(
        self, amounts: Floats, movable: Any = True, most: float = SMALL_CUT
    ) -> Floats | None:
        """A solver's amounts, with the `movable` ones cut until only rounding passes a constraint.

        It is None if no cut up to the share `most` does that, as where more work is asked for.
        """
        for share in _CUTS[most >= _CUTS]:
            cut = np.where(amounts > share * self.pairs.room, amounts * (1 - share), 0.0)
            self.set_amounts(trial := np.where(movable, cut, amounts))
            if not self.breach(ROUNDING):
                return trial
        self.set_amounts(amounts)
        return None

    def _row_scale(self, constraint: Any) -> Floats | float:
        """By row, the size of a constraint's terms with no work, or else with all that fits."""
        if not isinstance(constraint, Inequality | Equality) or self._has_variables(constraint):
            return 1.0
        scale = np.ones(constraint.shape)
        for amounts in (self.pairs.room, 0 * self.pairs.room):
            self.set_amounts(amounts)
            with np.errstate(all="ignore"):
                size = _magnitude(constraint)
            scale = np.where((size > 0) & (size < np.inf), size, scale)
        return scale

    def for_solver(self, slack: float = 0.0) -> list[Any]:
        """The constraints divided by their `row_scales`, with `slack` added to each inequality."""
        constraints = []
        for constraint, scale in zip(self.constraints, self.row_scales, strict=True):
            if isinstance(constraint, Inequality | Equality) and constraint.size:
                scaled = cp.multiply(1 / scale, constraint.expr)
                constraint = scaled == 0 if isinstance(constraint, Equality) else scaled <= slack
            constraints.append(constraint)
        return constraints

    def term_values(self) -> list[float]:
        """What the extension adds to P1's welfare, term by term."""
        with np.errstate(all="ignore"):
            values = [float(np.sum(term.value)) for term in self.terms]
        for term, value in zip(self.terms, values, strict=True):
            if not math.isfinite(value):
                raise InputError(
                    f"{self.label(term)} is {value} for this allocation; use a term that is "
                    "finite with no work, such as log(1 + work)"
                )
        return values


def is_integer(variable: Any) -> bool:
    return bool(variable.attributes["boolean"] or variable.attributes["integer"])
