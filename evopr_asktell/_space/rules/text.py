"""Reads the text of a rule. It is parsed by this grammar, and never given to Python.

rule    = sum relation sum {relation sum}
sum     = product {("+" | "-") product}
product = factor {("*" | "/") factor}
factor  = {"+" | "-"} (number | name | "(" sum ")")
"""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from evopr_asktell import _checks as check

MAX_LENGTH = 100_000  # characters
MAX_DEPTH = 20  # of parentheses
_MOST_DIGITS, _MOST_BITS, _LARGEST = 50, 2_000, 1e100

_BARE = r"[^\W\d][\w.]*(?:\[[0-9]+\])*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{_BARE})"
    r"""|(?P<quoted>'(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`)"""
    r"|(?P<sign>[<>=!]=|\*\*|\S)"
)
_SPELLINGS = {"\u2264": "<=", "\u2265": ">=", "\u2212": "-"}
_RELATIONS = {"<=", "<", "==", ">=", ">"}
_OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
_NOT_LINEAR = (
    "so it is not linear. A rule adds up variables times numbers; give anything else as one of the "
    "constraints of an evaluation"
)
_HINTS = {
    "=": "has '=': write ==, <= or >=",
    "!=": "has '!=', which no linear rule can say: use <, <=, ==, >= or >",
    "**": f"has a power, {_NOT_LINEAR}",
    "^": f"has a power, {_NOT_LINEAR}",
    ",": "has a comma: write 0.5 with a point, and give several rules one by one",
    "and": "has 'and': give several rules one by one",
}

CONSTANT = -1  # stands in a term where a variable's index would
Terms = list[tuple[int, Fraction]]
Step = float | tuple[int] | str  # in postfix: a number, a variable's index, or an operation


@dataclass(frozen=True, eq=False)
class Rule:
    """One comparison: the sum of `terms` stands in `relation` to 0."""

    place: int  # of its text in `require`
    relation: str  # "<=", "<" or "=="
    terms: dict[int, Fraction]
    sizes: dict[int, float]  # of the terms before any cancel, which is what rounding goes by
    whole: bool  # whether every term was written with a whole number
    steps: list[Step]  # of the smaller side, then of the larger

    def sides(self, values: Mapping[int, float]) -> tuple[float, float]:
        """Both sides, rounded as they are when a user computes them the way they were written."""
        stack: list[float] = []
        for step in self.steps:
            if isinstance(step, str):
                last = stack.pop()
                stack[-1] = _OPERATIONS[step](stack[-1], last)
            else:
                stack.append(values[step[0]] if isinstance(step, tuple) else step)
        return stack[0], stack[1]


class Unreadable(Exception):
    """Its message goes on from "The rule ..."."""


def parse(text: str, place: int, names: Mapping[str, int]) -> list[Rule]:
    """The comparisons in a text, which is a chain of one or more."""
    if len(text) > MAX_LENGTH:
        raise Unreadable(f"has {len(text):,} characters: the limit is {MAX_LENGTH:,}")
    return _Parser(text, names).rules(place)


def spelled(name: str) -> str:
    """A variable's name as a rule must have it."""
    return name if re.fullmatch(_BARE, name) else "'" + name.replace("'", "''") + "'"


def meant(number: float) -> Fraction:
    """What a float stands for: 1/10 for 0.1, and 1/3 for 0.3333333333333333."""
    if len(shown := repr(number)) > 15:
        simple = Fraction(number).limit_denominator(1_000)
        if float(simple) == number:
            return simple
    return Fraction(shown)


class _Parser:
    def __init__(self, text: str, names: Mapping[str, int]) -> None:
        found = [(m.lastgroup, _SPELLINGS.get(m[0], m[0])) for m in _TOKEN.finditer(text)]
        self._tokens = [("end", ""), *reversed(found)]
        self._names = names
        self._steps: list[Step] = []

    def rules(self, place: int) -> list[Rule]:
        rules, left = [], self._side()
        while self._next in _RELATIONS:
            relation, right = self._take(), self._side()
            (less, first), (more, second) = (right, left) if ">" in relation else (left, right)
            terms = less + [(index, -factor) for index, factor in more]
            rules.append(_rule(place, relation.replace(">", "<"), terms, first + second))
            left = right
        if self._next:
            raise self._unexpected("+, -, * or a comparison")
        if not rules:
            raise Unreadable("compares nothing: use <, <=, ==, >= or >, as in 'a + b <= 1'")
        return rules

    @property
    def _next(self) -> str:
        return self._tokens[-1][1]

    def _take(self) -> str:
        return self._tokens.pop()[1]

    def _side(self) -> tuple[Terms, list[Step]]:
        self._steps = []
        return self._sum(0), self._steps

    def _sum(self, depth: int) -> Terms:
        terms = self._product(depth)
        while self._next in ("+", "-"):
            sign = self._take()
            terms += self._product(depth, -1 if sign == "-" else 1)
            self._steps.append(sign)
        return terms

    def _product(self, depth: int, sign: int = 1) -> Terms:
        scale, varying, operation = Fraction(sign), None, ""
        while True:
            terms = self._factor(depth)
            if all(index == CONSTANT for index, _ in terms):
                number = _merged(terms)[CONSTANT]
                # In floats, a difference that is next to nothing may be 0.
                if operation == "/" and abs(number) <= 1e-12 * sum(abs(n) for _, n in terms):
                    raise Unreadable("divides by zero: mend the divisor")
                scale = _checked(scale / number if operation == "/" else scale * number)
            elif operation == "/":
                raise Unreadable(f"divides by a variable, {_NOT_LINEAR}")
            elif varying is not None:
                raise Unreadable(f"multiplies two variables, {_NOT_LINEAR}")
            else:
                varying = terms
            self._steps += [operation] if operation else []
            if self._next not in ("*", "/"):
                return [(i, _checked(n * scale)) for i, n in varying or [(CONSTANT, Fraction(1))]]
            operation = self._take()

    def _factor(self, depth: int) -> Terms:
        negative = False
        while self._next in ("+", "-"):
            negative ^= self._take() == "-"
        kind = self._tokens[-1][0]
        if kind == "number":
            terms = [(CONSTANT, self._number(self._take()))]
        elif kind in ("name", "quoted"):
            terms = [(self._variable(self._take(), kind == "quoted"), Fraction(1))]
        elif self._next == "(":
            terms = self._bracket(depth + 1)
        else:
            raise self._unexpected("a number or a variable")
        self._steps += [-1, "*"] if negative else []
        return [(index, -factor) for index, factor in terms] if negative else terms

    def _bracket(self, depth: int) -> Terms:
        if depth > MAX_DEPTH:
            raise Unreadable(f"has parentheses more than {MAX_DEPTH} deep: multiply some out")
        self._take()
        terms = self._sum(depth)
        if self._next != ")":
            raise self._unexpected("+, -, * or ')'")
        self._take()
        return terms

    def _number(self, word: str) -> Fraction:
        if len(word) > _MOST_DIGITS:
            raise Unreadable(f"has a number of more than {_MOST_DIGITS} digits: round it")
        number = float(word) if set(word) & set(".eE") else int(word)
        if number > _LARGEST or (number == 0 and re.match("[0._]*[1-9]", word)):
            raise _out_of_range()
        self._steps.append(number)
        return _checked(meant(number) if isinstance(number, float) else Fraction(number))

    def _variable(self, word: str, quoted: bool) -> int:
        name = word[1:-1].replace(2 * word[0], word[0]) if quoted else word
        if name not in self._names:
            if self._next == "(":
                raise Unreadable(f"calls {check.show(name)}, {_NOT_LINEAR}")
            known = [spelled(each) for each in self._names]
            hint = check.suggest(name[:100], known).rstrip(".")
            if awkward := next((each for each in known if each[0] == "'" and name in each), None):
                hint = f"A name such as {awkward} needs its quotes"
            raise Unreadable(f"has {check.show(name)}, which is no variable. {hint}")
        self._steps.append((self._names[name],))
        return self._names[name]

    def _unexpected(self, wanted: str) -> Unreadable:
        if not self._next:
            return Unreadable(f"ends where {wanted} should follow")
        found = f"has {check.show(self._next)} where {wanted} should be"
        return Unreadable(_HINTS.get(self._next, found))


def _rule(place: int, relation: str, terms: Terms, steps: Sequence[Step]) -> Rule:
    sizes = {CONSTANT: 0.0}
    for index, factor in terms:
        sizes[index] = sizes.get(index, 0.0) + abs(float(factor))
    if len(sizes) == 1:
        raise Unreadable("compares two numbers: name a variable on one side")
    whole = "/" not in steps and all(n % 1 == 0 for n in steps if isinstance(n, float))
    return Rule(place, relation, _merged(terms), sizes, whole, list(steps))


def _merged(terms: Terms) -> dict[int, Fraction]:
    merged = {CONSTANT: Fraction(0)}
    for index, factor in terms:
        merged[index] = _checked(merged[index] + factor) if index in merged else factor
    return merged


def _checked(number: Fraction) -> Fraction:
    """Keeps exact arithmetic quick, and floats finite."""
    above, below = number.numerator.bit_length(), number.denominator.bit_length()
    if max(above, below) > _MOST_BITS or abs(above - below) > 333:
        raise _out_of_range()
    return number


def _out_of_range() -> Unreadable:
    return Unreadable("has a number that is too large, small or long: keep within 1e-100 to 1e100")
