"""The left-hand side of a formula, read as data.

response   Surv(time), Surv(time, value), Surv(entry, exit, value), or a value
value      arithmetic, or conditions joined by &, | and !
condition  arithmetic compared by ==, !=, <, <=, > or >=, or a column %in% c(...)
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

from strand_r.errors import InputError
from strand_r.inference import formula
from strand_r.inference.formula import Column, Node
from strand_r.inference.r_names import r_level, r_name

Constant = str | float | bool

_EXAMPLE = "Surv(days, died) ~ age + stage"
_ORDERS = ("<", "<=", ">", ">=")
_LOGICAL = {("sign", x) for x in ("==", "!=", *_ORDERS, "%in%", "&", "|", "!")}
# R needs these around dates and conditions, and here they change nothing.
_NEEDLESS = (("name", "as.numeric"), ("name", "as.Date"))


@dataclass(frozen=True)
class Match:
    """Whether a column has one of some `values`, or, if `negated`, none of them."""

    column: Column
    values: tuple[Constant, ...]
    negated: bool = False


@dataclass(frozen=True)
class Logic:
    """A comparison of two numbers, or conditions under !, & or |."""

    sign: str
    operands: tuple["Value", ...]


Value = Node | Match | Logic


@dataclass(frozen=True)
class Response:
    """A left-hand side. With a `time` it is a Surv(), and then may have no value."""

    value: Value | None
    time: Node | None = None
    entry: Node | None = None

    @property
    def parts(self) -> list[Value]:
        return [part for part in (self.entry, self.time, self.value) if part is not None]

    def columns(self) -> list[Column]:
        return [column for part in self.parts for column in columns(part)]


def parse(text: object) -> tuple[Response, Node | None]:
    """The two sides of a formula. The right is None for "~ 1"."""
    return _Parser(text, _EXAMPLE).both_sides()


def columns(value: Value) -> Iterator[Column]:
    if isinstance(value, Match):
        yield value.column
    elif isinstance(value, Logic):
        for operand in value.operands:
            yield from columns(operand)
    else:
        yield from formula.columns(value)


def matches(value: Value | None) -> Iterator[Match]:
    if isinstance(value, Match):
        yield value
    elif isinstance(value, Logic):
        for operand in value.operands:
            yield from matches(operand)


def _own_name(column: Column) -> str:
    return r_name(column.name)


def _own_constant(column: Column, value: Constant) -> str:
    if not isinstance(value, str):
        return r_level(value)
    return f"'{value}'" if '"' in value else f'"{value}"'


def written(
    value: Value,
    name_of: Callable[[Column], str] = _own_name,
    constant_of: Callable[[Column, Constant], str] = _own_constant,
) -> str:
    """As R code, by default with the user's own names and labels."""
    if isinstance(value, Match):
        name = name_of(value.column)
        first, *others = constants = [constant_of(value.column, x) for x in value.values]
        if not others:
            return f"{name} {'!=' if value.negated else '=='} {first}"
        within = f"{name} %in% c({', '.join(constants)})"
        return f"!({within})" if value.negated else within
    if not isinstance(value, Logic):
        return formula.written(value, name_of)
    parts = []
    for operand in value.operands:
        text = written(operand, name_of, constant_of)
        is_joined = isinstance(operand, Logic) and operand.sign in ("&", "|")
        parts.append(f"({text})" if is_joined or value.sign == "!" else text)
    return f"!{parts[0]}" if value.sign == "!" else f" {value.sign} ".join(parts)


class _Parser(formula.Parser):
    _on_the_left = True

    def both_sides(self) -> tuple[Response, Node | None]:
        if self._tokens.count(("sign", "~")) != 1 or self._peek() == ("sign", "~"):
            raise InputError(f'the formula needs an outcome and one ~, as in "{_EXAMPLE}".')
        for place in reversed(range(self._tokens.index(("sign", "~")))):
            if self._tokens[place] in _NEEDLESS and self._tokens[place + 1] == ("sign", "("):
                del self._tokens[place]
        response = self._response()
        if not response.columns():
            raise InputError("the outcome, on the left of ~, must hold a column.")
        if not self._take("~"):
            self._unexpected()
        if not self._tokens:
            raise InputError("nothing follows ~. Name the clinical terms, or write ~ 1 for none.")
        self._on_the_left = False
        return response, None if self._tokens == [("number", "1")] else self.whole()

    def _response(self) -> Response:
        if self._tokens[:3] == [("name", "survival"), ("sign", "::"), ("name", "Surv")]:
            del self._tokens[:2]
        if self._tokens[:2] != [("name", "Surv"), ("sign", "(")]:
            return Response(self._value())
        del self._tokens[:2]
        given = self._bracketed(self._survival)
        if "event" not in given and "time2" in given:  # As in R.
            given["event"] = given.pop("time2")
        times = [given.get("time"), *[given["time2"] for _ in {"time2"} & given.keys()]]
        if any(isinstance(x, Match | Logic | None) for x in times) or isinstance(times[-1], float):
            raise InputError("Surv() needs the follow-up time first, as in Surv(days, died).")
        return Response(given.get("event"), *reversed(times))

    def _survival(self) -> dict[str, Value]:
        names = ["time", "time2", "event"]
        given: dict[str, Value] = {}
        unnamed: list[Value] = []
        while not (given or unnamed) or self._take(","):
            name = ""
            if self._tokens[1:2] == [("sign", "=")]:
                name = self._tokens.pop(0)[1]
                self._take("=")
            if name not in ("", *names) or len(unnamed) == len(names):
                raise InputError(
                    "Surv() takes a time and an event, as in Surv(days, died), or with delayed "
                    "entry Surv(entry, exit, died). Other kinds of censoring cannot be fitted."
                )
            if name:
                given[name] = self._value()
                names.remove(name)
            else:
                unnamed.append(self._value())
        return given | dict(zip(names, unnamed, strict=False))

    def _value(self) -> Value:
        if self._tokens[:2] == [("name", "factor"), ("sign", "(")]:
            return self._named(outermost=True)
        return self._either("|", lambda: self._either("&", self._negated))

    def _either(self, sign: str, operand: Callable[[], Value]) -> Value:
        operands = [operand()]
        while self._take(sign):
            operands.append(operand())
        return Logic(sign, tuple(operands)) if operands[1:] else operands[0]

    def _negated(self) -> Value:
        if not self._take("!"):
            return self._condition()
        value = self._deeper(self._negated)
        if isinstance(value, Match):
            return Match(value.column, value.values, not value.negated)
        return Match(value, (False,)) if isinstance(value, Column) else Logic("!", (value,))

    def _condition(self) -> Value:
        if self._opens_a_condition():
            self._take("(")
            return self._bracketed(self._value)
        left = self._sum()
        while isinstance(left, formula.Operation) and left.head == "(":
            left = left.operands[0]
        if sign := self._take(*_ORDERS):
            return Logic(sign, (left, self._sum()))
        if not (sign := self._take("==", "!=", "%in%")):
            return left
        if not isinstance(left, Column):
            raise InputError(f"in the outcome, {sign} takes one column on its left.")
        if sign == "%in%" and self._tokens[:2] == [("name", "c"), ("sign", "(")]:
            del self._tokens[:2]
            return Match(left, self._bracketed(self._constants))
        return Match(
            left, self._range(sign) if sign == "%in%" else (self._constant(sign),), sign == "!="
        )

    def _opens_a_condition(self) -> bool:
        depth = 0
        for token in self._tokens:
            depth += (token == ("sign", "(")) - (token == ("sign", ")"))
            if depth <= 0 or token in _LOGICAL:
                return depth > 0
        return False

    def _constants(self) -> tuple[Constant, ...]:
        values = self._range("%in%")
        while self._take(","):
            values += self._range("%in%")
        return values

    def _range(self, sign: str) -> tuple[Constant, ...]:
        """One constant, or whole numbers such as 1:3."""
        first = self._constant(sign)
        if not isinstance(first, float) or not self._take(":"):
            return (first,)
        count = int(self._number() - first) + 1
        if not 1 <= count <= 100:
            raise InputError("a range in the outcome must rise, by at most 100, as 1:3 does.")
        return tuple(first + step for step in range(count))

    def _constant(self, sign: str) -> Any:
        kind, text = self._peek()
        if kind == "sign" and len(text) > 1 and text[0] in "\"'":
            return self._tokens.pop(0)[1][1:-1]
        if kind == "name" and text not in ("TRUE", "FALSE", "T", "F"):
            raise InputError(f'put the label after {sign} in quotes: "{text}".')
        return self._option(sign, "switch or number")

    def _refuse(self, what: str, advice: str = "") -> NoReturn:
        if self._on_the_left:
            advice = (
                "The outcome takes arithmetic, log and sqrt, comparisons, %in%, !, & and |. Put "
                "`backticks` around a name with spaces or signs, or compute a new column."
            )
        super()._refuse(what, advice)
