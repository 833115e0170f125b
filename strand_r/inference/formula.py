"""An R formula, read as data.

Only the forms below are understood, and anything else is refused by name. What goes to R is
written afresh from the parsed form, with generated names in place of the user's.

    formula   term ("+" term)*, where a term joins variables or (formula) by "*" and ":"
    variable  a column, factor(column), or log, sqrt, I, scale, poly or ns of arithmetic
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from strand_r.errors import InputError

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?
    |(?P<name>(?:[^\W\d_]|\.)[\w.]*)
    |`(?P<quoted>(?:[^`\\]|\\.)+)`
    |(?P<sign>%[^%]*%|:::?|\*\*|<-|[=!<>]=|"[^"]*"|'[^']*'|\S))""",
    re.VERBOSE | re.DOTALL,
)
_DEEPEST, _LONGEST, _MOST_TERMS, _MOST_COLUMNS = 20, 400, 100, 20
_ARITHMETIC: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
# Each function's options with their kinds. The first may be given without its name, where R
# still finds the function's constants again.
_OPTIONS = {
    "I": {},
    "sqrt": {},
    "log": {"base": "number"},
    "scale": {"center": "switch or number", "scale": "switch or number"},
    "poly": {"degree": "count", "raw": "switch"},
    "ns": {"df": "count", "knots": "numbers", "Boundary.knots": "numbers"},
}
_LEARNED = ("scale", "poly", "ns")
_KNOWN = "log, sqrt, scale, factor, poly, ns and I"
_ADVICE = {
    "~": "Give only the right-hand side: the response is always a feature's lifetime. For a "
    "patient's outcome, use prognosis.",
    "-": "Leave out the terms that you do not want, and put arithmetic inside I().",
    "^": "For a square write I(x^2), and for interactions a * b.",
    "**": "For a square write I(x^2).",
    "/": "For a ratio write I(a / b), and for nesting a + a:b.",
    "%in%": "For nesting write a + a:b.",
    "|": "There are no random effects. Name the subject with cluster=.",
    ".": "Name each column.",
}


@dataclass(frozen=True)
class Column:
    name: str
    as_factor: bool = False


@dataclass(frozen=True)
class Operation:
    """An operator, a pair of brackets "(" or a function, with its operands and options."""

    head: str
    operands: tuple["Node", ...]
    options: tuple[tuple[str, Any], ...] = ()


Node = Column | Operation | float


def parse(formula: object) -> Node:
    return Parser(formula, "age + sex").whole()


def variables(node: Node) -> Iterator[Column | Operation]:
    """The columns and calls that the formula's operators join."""
    if isinstance(node, Operation) and node.head not in _OPTIONS:
        for operand in node.operands:
            yield from variables(operand)
    elif not isinstance(node, float):
        yield node


def columns(node: Node) -> Iterator[Column]:
    if isinstance(node, Column):
        yield node
    elif isinstance(node, Operation):
        for operand in node.operands:
            yield from columns(operand)


def written(node: Node, name_of: Callable[[Column], str]) -> str:
    """The node as R code, in which the caller names each column."""
    if isinstance(node, Column):
        return name_of(node)
    if isinstance(node, float):
        return _constant(node)
    parts = [written(operand, name_of) for operand in node.operands]
    if node.head == "(" or node.head in _OPTIONS:
        parts += [f"{name} = " * bool(name) + _constant(value) for name, value in node.options]
        return f"{node.head.strip('(')}({', '.join(parts)})"
    if len(parts) == 1:
        return node.head + parts[0]
    return (node.head if node.head in ":^/" else f" {node.head} ").join(parts)


def evaluated(node: Node, values_of: Callable[[Column], Any]) -> Any:
    """The numbers that a call works on or, for log, sqrt and I, gives. To find bad values."""
    if isinstance(node, Column):
        return values_of(node)
    if isinstance(node, float):
        return node
    values = [evaluated(operand, values_of) for operand in node.operands]
    with np.errstate(all="ignore"):
        if node.head in _ARITHMETIC:
            return _ARITHMETIC[node.head](*([0.0, *values][-2:]))
        if node.head == "log":
            return np.log(values[0]) / np.log(node.options[0][1] if node.options else math.e)
        return np.sqrt(values[0]) if node.head == "sqrt" else values[0]


def _constant(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, tuple):
        return f"c({', '.join(map(_constant, value))})"
    return repr(value).removesuffix(".0")


def _count_terms(node: Node) -> int:
    if not isinstance(node, Operation) or node.head in _OPTIONS:
        return 1
    counts = [_count_terms(operand) for operand in node.operands]
    return sum(counts) * (node.head != ":") + math.prod(counts) * (node.head in "*:")


class Parser:
    """Of a right-hand side. `example` is for the error if the formula is no text."""

    def __init__(self, text: object, example: str) -> None:
        if not isinstance(text, str):
            raise InputError(
                f'formula must be text, such as "{example}", not a {type(text).__name__}.'
            )
        self._tokens = [(str(m.lastgroup), m[str(m.lastgroup)]) for m in _TOKEN.finditer(text)]
        self._depth = 0
        if len(self._tokens) > _LONGEST:
            raise InputError(f"the formula is too long: it has more than {_LONGEST} parts.")

    def whole(self) -> Node:
        if ("sign", "~") in self._tokens[1:]:
            self._refuse("~")
        self._take("~")
        if not self._tokens:
            raise InputError('the formula is empty. Name at least one column, as in "age + sex".')
        node = self._formula()
        if self._tokens:
            self._unexpected()
        if _count_terms(node) > _MOST_TERMS:
            raise InputError(f"the formula expands to more than {_MOST_TERMS} terms. Use fewer.")
        return node

    def _formula(self) -> Node:
        return self._joined("+", lambda: self._joined("*", lambda: self._joined(":", self._factor)))

    def _joined(self, signs: str, operand: Callable[[], Node]) -> Node:
        node = operand()
        while sign := self._take(*signs):
            node = Operation(sign, (node, operand()))
        return node

    def _factor(self) -> Node:
        if self._take("("):
            return Operation("(", (self._bracketed(self._formula),))
        if self._peek()[0] == "number":
            raise InputError(
                f"the formula cannot hold the number {self._peek()[1]} outside a function. A Cox "
                "model has no intercept, others keep theirs, and arithmetic goes inside I()."
            )
        return self._named(outermost=True)

    def _named(self, outermost: bool) -> Node:
        kind, name = self._peek()
        if kind not in ("name", "quoted") or (kind, name) == ("name", "."):
            self._unexpected()
        self._tokens.pop(0)
        if self._peek() in (("sign", "::"), ("sign", ":::")):
            self._refuse(f"{name}::", f"Its functions are {_KNOWN}, each without a package.")
        if not self._take("("):
            return Column(re.sub(r"\\(.)", r"\1", name) if kind == "quoted" else name)
        if name in ("strata", "cluster"):
            inner = self._peek()[1]
            self._refuse(f"{name}()", f'Pass {name}="{inner}" as an option.')
        if name != "factor" and name not in _OPTIONS:
            self._refuse(f"{name}()", f"Its functions are {_KNOWN}. Or compute a new column.")
        if not outermost and name in ("factor", *_LEARNED):
            self._refuse(f"{name}() inside another function", "Compute a new column instead.")
        return self._bracketed(lambda: self._level_of() if name == "factor" else self._call(name))

    def _level_of(self) -> Node:
        node = self._sum()
        if not isinstance(node, Column) or self._peek() == ("sign", ","):
            raise InputError(
                "factor() takes one column and no options. To choose the order of its levels, "
                "make the column a pandas Categorical."
            )
        return Column(node.name, as_factor=True)

    def _call(self, function: str) -> Node:
        operand, options = self._sum(), list[tuple[str, Any]]()
        if not any(columns(operand)) and self._depth == 1:
            raise InputError(f"{function}() in the formula must hold a column.")
        known, seen = _OPTIONS[function], set()
        while self._take(","):
            name = ""
            if self._tokens[1:2] == [("sign", "=")]:
                name = self._tokens.pop(0)[1]
                self._take("=")
            meant = name or (next(iter(known), "") if function != "scale" and not options else "")
            if meant not in known or meant in seen:
                takes = f"It takes {', '.join(f'{x}=' for x in known) or 'none'}."
                self._refuse(f"the option {name or self._peek()[1]} of {function}()", takes)
            seen.add(meant)
            options.append((name, self._option(f"{meant} of {function}()", known[meant])))
        return Operation(function, (operand,), tuple(options))

    def _option(self, what: str, kind: str) -> Any:
        value: Any = None
        if self._peek() in [("name", word) for word in ("TRUE", "FALSE", "T", "F")]:
            value = self._tokens.pop(0)[1][0] == "T"
        elif self._tokens[:2] == [("name", "c"), ("sign", "(")]:
            del self._tokens[:2]
            value = self._bracketed(self._numbers)
        elif self._peek()[0] == "number" or self._peek() == ("sign", "-"):
            value = self._number()
        fits = {
            bool: "switch" in kind,
            tuple: kind == "numbers",
            float: "number" in kind or (kind == "count" and value in range(1, _MOST_COLUMNS + 1)),
        }
        if not fits.get(type(value)):
            wanted = kind.replace("switch", "TRUE or FALSE").replace("number", "plain number")
            wanted = wanted.replace("count", f"a whole number from 1 to {_MOST_COLUMNS}")
            raise InputError(f"the option {what} in the formula takes {wanted}.")
        return value

    def _numbers(self) -> tuple[float, ...]:
        numbers = [self._number()]
        while self._take(","):
            numbers.append(self._number())
        return tuple(numbers)

    def _number(self) -> float:
        sign = -1 if self._take("-") else 1
        if self._peek()[0] != "number" or math.isinf(float(self._peek()[1])):
            self._unexpected()
        return sign * float(self._tokens.pop(0)[1])

    def _sum(self) -> Node:
        return self._joined("+-", lambda: self._joined("*/", self._signed))

    def _signed(self) -> Node:
        if sign := self._take("-", "+"):
            return Operation(sign, (self._deeper(self._signed),))
        node: Node
        if self._take("("):
            node = Operation("(", (self._bracketed(self._sum),))
        else:
            node = self._number() if self._peek()[0] == "number" else self._named(outermost=False)
        return Operation("^", (node, self._deeper(self._signed))) if self._take("^", "**") else node

    def _deeper(self, inside: Callable[[], Any]) -> Any:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise InputError(f"the formula is nested more than {_DEEPEST} deep.")
        node = inside()
        self._depth -= 1
        return node

    def _bracketed(self, inside: Callable[[], Any]) -> Any:
        node = self._deeper(inside)
        if not self._take(")"):
            self._unexpected()
        return node

    def _peek(self) -> tuple[str, str]:
        return self._tokens[0] if self._tokens else ("end", "")

    def _take(self, *signs: str) -> str:
        kind, text = self._peek()
        return self._tokens.pop(0)[1] if kind == "sign" and text in signs else ""

    def _unexpected(self) -> NoReturn:
        kind, text = self._peek()
        if kind == "end":
            raise InputError("the formula ends too soon: a term or a closing bracket is missing.")
        self._refuse(text)

    def _refuse(self, what: str, advice: str = "") -> NoReturn:
        usual = "Join terms by +, * or :, and put `backticks` around a name with spaces or signs."
        raise InputError(f"the formula cannot hold {what!r}. {advice or _ADVICE.get(what, usual)}")
