"""The grammar of option expressions, in programmers' notation and in car makers'."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import lark

from ..base import limits
from ..base.errors import InputError
from ..base.text import shortened

# Which operator binds tighter is decided afterwards, since car makers differ.
_GRAMMAR = r"""
chain: term (OPERATOR term)*
term: NOT* (CODE | QUOTED | "(" chain ")")

OPERATOR.2: "&&" | "&" | "||" | "|" | "+" | "//" | "/" | /(and|or)(?![\w.=:#-])/i
NOT.2: "!" | "-" | /not(?![\w.=:#-])/i
CODE: /[\w$#](?:[\w.=:#-]*\w)?/
QUOTED: /"[^"]+"/

%ignore /\s+/
"""
_SPELLINGS = {"&&": "&", "and": "&", "||": "|", "or": "|"}
_MEANS_AND = {"&", "+"}
_PROGRAMMERS = {"&", "|"}
_MAKERS = {"+", "/"}
# By the operator that binds tighter in car makers' notation: all operators, the loosest first.
_LOOSEST_FIRST = {"or": ("//", "|", "&", "+", "/"), "and": ("//", "|", "&", "/", "+")}
# Some makers write a + before the first code of a chain too, or end with a semicolon.
_IDLE_MARKS = re.compile(r'(?P<quoted>"[^"]+")|(?:^|(?<=[(/]))\s*\+(?=\s*[^\s;])|;\s*$')
_SHOWN_CHARACTERS = 60


@dataclass(frozen=True)
class Code:
    name: str


@dataclass(frozen=True)
class Not:
    operand: "Expression"


@dataclass(frozen=True)
class AllOf:
    """An expression that holds when all its operands do. With no operands, it always holds."""

    operands: tuple["Expression", ...]


@dataclass(frozen=True)
class AnyOf:
    operands: tuple["Expression", ...]


Expression = Code | Not | AllOf | AnyOf


def parse(text: str, place: str) -> dict[str, Expression]:
    """Parse an expression twice, keyed by what binds tighter where + and / meet: "or" or "and".

    The two results are mostly equal.
    """
    bare = _IDLE_MARKS.sub(lambda found: found["quoted"] or " " * len(found[0]), text)
    if not bare.strip():
        return dict.fromkeys(_LOOSEST_FIRST, AllOf(()))
    try:
        _check_size(text)
        tree = _parsed(bare)
        return {tighter: _chain(tree, operators) for tighter, operators in _LOOSEST_FIRST.items()}
    except _SyntaxError as error:
        start = max(0, error.position - _SHOWN_CHARACTERS // 2)
        shown = ("..." if start else "") + shortened(text[start:], _SHOWN_CHARACTERS)
        raise InputError(f"{place}, column {error.position + 1} of the expression {shown!r}: {error.cause}") from None


def codes_in(expression: Expression) -> Iterator[str]:
    if isinstance(expression, Code):
        yield expression.name
    elif isinstance(expression, Not):
        yield from codes_in(expression.operand)
    else:
        for operand in expression.operands:
            yield from codes_in(operand)


@dataclass
class _SyntaxError(Exception):
    position: int
    cause: str


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, start="chain", parser="lalr", lexer="basic")


def _check_size(text: str) -> None:
    if len(text) > limits.EXPRESSION_CHARACTERS:
        cause = (
            f"it is longer than the limit of {limits.EXPRESSION_CHARACTERS:,} characters. Split it over several rows."
        )
        raise _SyntaxError(limits.EXPRESSION_CHARACTERS, cause)
    open_at = []
    for found in re.finditer(r'"[^"]+"|[()]', text):
        if found[0] == "(":
            open_at.append(found.start())
        elif found[0] == ")" and not open_at:
            raise _SyntaxError(found.start(), "this ')' closes nothing. Remove it, or add its '('.")
        elif found[0] == ")":
            open_at.pop()
        if len(open_at) > limits.EXPRESSION_DEPTH:
            cause = f"parentheses are nested deeper than the limit of {limits.EXPRESSION_DEPTH}. Simplify it."
            raise _SyntaxError(found.start(), cause)
    if open_at:
        raise _SyntaxError(open_at[-1], "this '(' is never closed. Add its ')'.")


def _parsed(text: str) -> lark.ParseTree:
    try:
        return _parser().parse(text)
    except lark.UnexpectedCharacters as error:
        cause = f"{error.char!r} is no operator, and no part of a code. Remove it, or put the code in double quotes."
        raise _SyntaxError(error.pos_in_stream or 0, cause) from None
    except lark.UnexpectedToken as error:
        token = error.token
        if token.type == "$END":
            raise _SyntaxError(
                len(text), "it ends where a code should follow. Add one, or remove the operator."
            ) from None
        if "CODE" in error.expected:
            raise _SyntaxError(token.start_pos, f"a code is missing before {token.value!r}. Add one.") from None
        cause = f"an operator is missing before {token.value!r}. Add one, or put a code with spaces in double quotes."
        raise _SyntaxError(token.start_pos, cause) from None


def _chain(tree: lark.ParseTree, loosest_first: tuple[str, ...]) -> Expression:
    terms = [_term(child, loosest_first) for child in tree.children if isinstance(child, lark.Tree)]
    tokens = [child for child in tree.children if isinstance(child, lark.Token)]
    operators = [_SPELLINGS.get(token.lower(), str(token)) for token in tokens]
    _check_one_notation(tokens, operators)
    return _grouped(terms, operators, loosest_first)


def _check_one_notation(tokens: list[lark.Token], operators: list[str]) -> None:
    seen: set[str] = set()
    for token, operator in zip(tokens, operators, strict=True):
        seen.add(operator)
        if seen & _PROGRAMMERS and seen & _MAKERS and seen & _MEANS_AND and seen & {"|", "/"}:
            cause = f"{token.value!r} mixes two notations, so what binds tighter is not clear. Add parentheses."
            raise _SyntaxError(token.start_pos or 0, cause)


def _grouped(terms: list[Expression], operators: list[str], loosest_first: tuple[str, ...]) -> Expression:
    """Cut the chain at its loosest operator, and then each part at the next."""
    if not operators:
        return terms[0]
    loosest = next(each for each in loosest_first if each in operators)
    ends = [place + 1 for place, operator in enumerate(operators) if operator == loosest]
    parts = zip([0, *ends], [*ends, len(terms)], strict=True)
    operands = tuple(_grouped(terms[start:end], operators[start : end - 1], loosest_first) for start, end in parts)
    return AllOf(operands) if loosest in _MEANS_AND else AnyOf(operands)


def _term(tree: lark.ParseTree, loosest_first: tuple[str, ...]) -> Expression:
    *negations, inner = tree.children
    operand = _chain(inner, loosest_first) if isinstance(inner, lark.Tree) else Code(inner.strip('"'))
    return Not(operand) if len(negations) % 2 else operand
