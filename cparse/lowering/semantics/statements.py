"""Statements of the syntax tree as typed statements."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

from pycparser import c_ast

from cparse.lowering.semantics import declarations, literals, operands
from cparse.lowering.semantics.conversions import convert, is_lvalue, promote, require_scalar
from cparse.lowering.semantics.scope import Cases, Scope
from cparse.lowering.syntax import nodes
from cparse.lowering.syntax.nodes import Node
from cparse.lowering.typed import tree, types
from cparse.lowering.typed.places import Place, Rejection, Unsupported
from cparse.lowering.typed.tree import Statement
from cparse.lowering.typed.types import Integer, bare
from cparse.meaning.constants import wrapped

_DECLARATIONS = (c_ast.Decl, c_ast.Typedef, c_ast.StaticAssert)
_REGISTER_CONSTRAINT = re.compile(r"([=+]?&?)([a-lnp-zA-Z]+|\d)")
_TEMPLATE_FIELD = re.compile(r"%([a-zA-Z]?)(\d+|\[\w+\])|%[%=]|[$]")


def block(node: Node, scope: Scope) -> tree.Block:
    """A compound statement whose declarations go into `scope` itself."""
    return _sequence(node.items, node.coord, scope, node.end)


def _sequence(items: Iterable[Node], place: Place, scope: Scope, end: Place | None = None) -> tree.Block:
    statements: list[Statement | None] = []
    for item in items:
        with scope.recovering():
            statements.append(
                declarations.declare(item, scope) if isinstance(item, _DECLARATIONS) else _one(item, scope)
            )
    return tree.Block(place, tuple(filter(None, statements)), end or place)


def _one(node: Node, scope: Scope) -> Statement:
    handler = _HANDLERS.get(type(node))
    return handler(node, scope) if handler else tree.Evaluation(node.coord, operands.value(node, scope))


def _condition(node: Node, scope: Scope) -> tree.Expression:
    return require_scalar(operands.value(node, scope))


def _if(node: Node, scope: Scope) -> Statement:
    condition, then = _condition(node.cond, scope), _one(node.iftrue, scope)
    return tree.If(node.coord, condition, then, _one(node.iffalse, scope) if node.iffalse else None)


def _loop(keyword: str, node: Node, scope: Scope) -> Statement:
    condition = _condition(node.cond, scope) if node.cond else None
    advance = operands.value(node.next, scope) if keyword == "for" and node.next else None
    return tree.Loop(node.coord, keyword, condition, _one(node.stmt, replace(scope, in_loop=True)), advance)


def _for(node: Node, scope: Scope) -> Statement:
    scope = scope.nested()
    setup = node.init.decls if isinstance(node.init, c_ast.DeclList) else filter(None, [node.init])
    return tree.Block(node.coord, (_sequence(setup, node.coord, scope), _loop("for", node, scope)), node.coord)


def _switch(node: Node, scope: Scope) -> Statement:
    selector = promote(operands.value(node.cond, scope), scope.abi)
    if not isinstance(kind := bare(selector.type), Integer):
        raise Rejection(node.coord, "a switch needs an integer")
    cases = Cases(kind, {})
    return tree.Switch(node.coord, selector, _one(node.stmt, replace(scope, cases=cases)), cases.labels)


def _case(node: Node, scope: Scope) -> Statement:
    if scope.cases is None:
        raise Rejection(node.coord, "a case label must be inside a switch")
    is_default, kind = isinstance(node, c_ast.Default), scope.cases.selector
    label = tree.Label(node.coord, "sw.default" if is_default else "sw.bb")
    written = () if is_default else operands.integers(node.expr, scope)
    values: list[int | None] = [wrapped(each, kind.bits, kind.signed) for each in written]
    for value in values or [None]:
        if scope.cases.labels.setdefault(value, label) is not label:
            raise Rejection(node.coord, "duplicate case label")
    return tree.Block(node.coord, (label, _sequence(node.stmts, node.coord, scope)), node.coord)


def _label(node: Node, scope: Scope) -> Statement:
    assert scope.body is not None
    if node.name in scope.body.labels:
        raise Rejection(node.coord, f"redefinition of the label '{node.name}'")
    scope.body.labels.add(node.name)
    return tree.Block(node.coord, (tree.Label(node.coord, node.name), _one(node.stmt, scope)), node.coord)


def _goto(node: Node, scope: Scope) -> Statement:
    assert scope.body is not None
    scope.body.jumps.append(tree.Goto(node.coord, node.name))
    return scope.body.jumps[-1]


def _break(node: Node, scope: Scope) -> Statement:
    if not (scope.in_loop or scope.cases):
        raise Rejection(node.coord, "'break' must be inside a loop or a switch")
    return tree.Break(node.coord)


def _continue(node: Node, scope: Scope) -> Statement:
    if not scope.in_loop:
        raise Rejection(node.coord, "'continue' must be inside a loop")
    return tree.Continue(node.coord)


def _return(node: Node, scope: Scope) -> Statement:
    assert scope.body is not None
    return tree.Return(node.coord, convert(operands.value(node.expr, scope), scope.body.result) if node.expr else None)


def _assembly(node: Node, scope: Scope) -> Statement:
    outputs, inputs, clobbers = (node.sections + [[]] * 3)[:3]
    template = _text(node.template)
    numbers = {
        spelling: number
        for number, operand in enumerate(outputs + inputs)
        for spelling in (str(number), f"[{operand.name}]")
    }

    def field(match: re.Match[str]) -> str:
        if match[2] and match[2] not in numbers:
            raise Rejection(node.coord, f"the asm statement has no operand {match[2]}")
        number = numbers.get(match[2])
        operand = f"${{{number}:{match[1]}}}" if match[1] else f"${number}"
        return {"$": "$$", "%%": "%", "%=": "${:uid}"}.get(match[0], operand)

    return tree.Assembly(
        node.coord,
        _TEMPLATE_FIELD.sub(field, template) if node.sections else template.replace("$", "$$"),
        tuple(_operand(operand, scope, output=True) for operand in outputs),
        tuple(_operand(operand, scope, output=False) for operand in inputs),
        tuple(_text(clobber.constraint) for clobber in clobbers),
        node.volatile or not outputs,
    )


def _operand(given: nodes.Operand, scope: Scope, output: bool) -> tuple[str, tree.Expression]:
    text, node = _text(given.constraint), given.value
    match = _REGISTER_CONSTRAINT.fullmatch(text.replace("n", "i"))
    if node is None or match is None or bool(match[1]) != output:
        raise Unsupported(given.constraint.coord, f'the asm constraint "{text}"')
    operand = scope.checkers.expression(node, scope) if output else operands.value(node, scope)
    if not types.is_scalar(operand.type) or (output and not is_lvalue(operand)):
        raise Unsupported(node.coord, "this asm operand")
    return match[1] + "|".join(match[2]), operand


def _text(string: Node) -> str:
    return literals.string_bytes(string).decode(errors="replace")


_HANDLERS: dict[type, Callable[[Node, Scope], Statement]] = {
    nodes.Block: lambda node, scope: block(node, scope.nested()),
    nodes.Assembly: _assembly,
    c_ast.EmptyStatement: lambda node, _: tree.Block(node.coord, (), node.coord),
    c_ast.If: _if,
    c_ast.While: lambda node, scope: _loop("while", node, scope),
    c_ast.DoWhile: lambda node, scope: _loop("do", node, scope),
    c_ast.For: _for,
    c_ast.Switch: _switch,
    c_ast.Case: _case,
    c_ast.Default: _case,
    c_ast.Label: _label,
    c_ast.Goto: _goto,
    c_ast.Break: _break,
    c_ast.Continue: _continue,
    c_ast.Return: _return,
}
