"""Solves a reliability block diagram: its life without repair, and its availability with repair."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hangard.model.errors import quoted
from hangard.model.text.formatting import figure
from hangard.reliability.availability import repair, survival
from hangard.reliability.availability.layout import top_block
from hangard.reliability.availability.questions import (
    MAX_HOURS,
    MIN_HOURS,
    Block,
    Diagram,
    Kind,
    block_error,
    validated_arguments,
)
from hangard.reliability.availability.repair import Cycle
from hangard.reliability.availability.survival import Curve, Unit
from hangard.reliability.lives import Exponential

_SLOW_REPAIR = 0.1  # an MTTR above this share of the MTBF is too long for the approximations
_MAX_HORIZON = 1e30  # hours: the grid of ages has to end somewhere


@dataclass(frozen=True)
class Replacement:
    """The effect of replacing a unit whenever it reaches an age. Times are in hours."""

    age: float
    failing: float  # the share that fails before that age
    failure_age: float  # the mean age of those failures
    mtbf: float
    mtbf_without: float  # the MTBF if the unit ran to failure


@dataclass(frozen=True)
class Figures:
    """The results for one block. Those from `mtbf` on are None if the block is not repaired.

    All but `share` are for one copy of the block.
    """

    name: str
    kind: Kind
    depth: int  # how many groups lie above it
    copies: int  # in its group
    life: float  # the mean time to its first failure, if no member is repaired
    reliability: float | None  # over the diagram's hours, if no member is repaired
    replacement: Replacement | None
    mtbf: float | None
    mttr: float | None
    availability: float | None
    share: float | None  # of the whole diagram's downtime
    published_mtbf: float | None  # of a standby pair


@dataclass(frozen=True)
class DiagramResult:
    """The result of `block_diagram`. Index it by a block's name for that block's figures."""

    hours: float | None
    blocks: tuple[Figures, ...]  # the whole first, and after each group its members, the worst first
    ranking: tuple[str, ...]  # the blocks whose failure alone stops the whole, the worst first
    warnings: tuple[str, ...]
    ages: Curve = field(repr=False, compare=False)
    curves: Mapping[str, Curve] = field(repr=False, compare=False)  # each block's reliability at those ages

    @property
    def system(self) -> Figures:
        """The figures of the whole diagram."""
        return self.blocks[0]

    def __getitem__(self, name: str) -> Figures:
        return {block.name: block for block in self.blocks}[name]


class _Solved(NamedTuple):
    """A block with its reliability curve, its mean life and, if it is repaired, its MTBF and MTTR."""

    name: str
    block: Block
    members: list["_Solved"]
    unit: Unit | None
    curve: Curve
    life: float
    cycle: Cycle | None


def block_diagram(blocks: Mapping[str, Block | dict[str, Any]], hours: float | None = None) -> DiagramResult:
    """Solve a diagram whose blocks are given by name, each with the keys that it has in a plan file."""
    inputs = validated_arguments(Diagram, blocks=dict(blocks), hours=hours)
    top = top_block(inputs.blocks)
    units = {name: _unit(name, block) for name, block in inputs.blocks.items() if not block.members}
    shortest = min(unit.mtbf for unit in units.values())
    ages = survival.age_grid(shortest, _horizon(top, inputs.blocks, units), inputs.hours or shortest)
    solved: dict[str, _Solved] = {}

    def solve(name: str) -> _Solved:
        if name not in solved:
            block = inputs.blocks[name]
            solved[name] = _solve(name, block, [*map(solve, block.members)], units.get(name), ages)
        return solved[name]

    rows = tuple(_rows(solve(top), ages, inputs.hours))
    critical = set(_in_series(solved[top]))
    return DiagramResult(
        hours=inputs.hours,
        blocks=rows,
        ranking=tuple(row.name for row in sorted(rows, key=_worst_first) if row.name in critical),
        warnings=tuple(warning for each in solved.values() for warning in _warnings(each)),
        ages=ages,
        curves={name: each.curve for name, each in solved.items()},
    )


def _unit(name: str, block: Block) -> Unit:
    """The unit that a block without members describes. A life that cannot be computed with raises InputError."""
    unit = Unit(block.life.distribution if block.life else Exponential(block.mtbf or 0), block.replace_at)
    with np.errstate(over="ignore"):
        mean, oldest = unit.life.mttf, Unit(unit.life).horizon
    if not MIN_HOURS <= mean <= MAX_HOURS:
        raise block_error(f"{name}.life", f"expected a mean life of {MIN_HOURS:g} to {MAX_HOURS:g} hours")
    if not mean * (1 + 1e-9) < oldest < _MAX_HORIZON:
        raise block_error(f"{name}.life", "its spread is too narrow or too wide to compute")
    if not (unit.failing and unit.horizon < _MAX_HORIZON):
        raise block_error(f"{name}.replace_at", "next to none fail by that age, so leave the block out")
    return unit


def _horizon(name: str, blocks: Mapping[str, Block], units: Mapping[str, Unit]) -> float:
    """The age by which a block has almost certainly failed."""
    block = blocks[name]
    if name in units:
        return units[name].horizon
    longest = max(_horizon(member, blocks, units) for member in set(block.members))
    return longest * (len(block.members) if block.standby else 1)


def _solve(name: str, block: Block, members: list[_Solved], unit: Unit | None, ages: Curve) -> _Solved:
    curves = [member.curve for member in members]
    if unit:
        curve, life = unit.reliability(ages), unit.mtbf
    elif block.standby:
        curve = survival.cold_standby(ages, curves, block.fails_to_start)
        life = members[0].life + (1 - block.fails_to_start) * sum(member.life for member in members[1:])
    else:
        curve = survival.at_least(len(members) if block.series else block.needed, curves, block.common_cause)
        life = survival.integral(ages, curve)
    cycle = Cycle(life, block.mttr) if block.mttr else _group_cycle(block, members)
    if not all(1e-100 < time < 1e100 for time in (life, *(cycle[:2] if cycle else ()))):
        raise block_error(name, "it fails too seldom or too often to compute: use fewer members")
    return _Solved(name, block, members, unit, curve, life, cycle)


def _group_cycle(block: Block, members: list[_Solved]) -> Cycle | None:
    """A group's MTBF and MTTR from those of its members, or None if they are not repaired."""
    cycles = [member.cycle for member in members if member.cycle]
    if not cycles:
        return None
    if block.series:
        return repair.series(cycles)
    with np.errstate(all="ignore"):  # the caller refuses a result that is out of range
        if block.standby:
            return repair.standby(cycles, block.fails_to_start)
        if block.common_cause:
            return repair.with_common_cause(block.needed, cycles, block.common_cause)
        return repair.at_least(block.needed, cycles)


def _rows(
    solved: _Solved, ages: Curve, hours: float | None, depth: int = 0, copies: int = 1, share: float = 1
) -> Iterator[Figures]:
    """The figures of a block, followed by those of its members, the worst first."""
    cycle, names = solved.cycle, solved.block.members
    yield Figures(
        name=solved.name,
        kind=solved.block.kind,
        depth=depth,
        copies=copies,
        life=solved.life,
        reliability=float(np.interp(hours, ages, solved.curve)) if hours else None,
        replacement=_replacement(solved.unit),
        mtbf=cycle.mtbf if cycle else None,
        mttr=cycle.mttr if cycle else None,
        availability=1 - cycle.unavailability if cycle else None,
        share=share if cycle else None,
        published_mtbf=_published_mtbf(solved),
    )
    branches = []
    for name, member in dict(zip(names, solved.members, strict=True)).items():
        downtime_share = sum(
            part for n, part in enumerate(cycle.downtime_shares if cycle else ()) if names[n] == name
        )
        branches.append(
            list(_rows(member, ages, hours, depth + 1, names.count(name), share * downtime_share))
        )
    for branch in sorted(branches, key=lambda rows: _worst_first(rows[0])):
        yield from branch


def _worst_first(row: Figures) -> tuple[float, float]:
    return -round(row.share or 0, 12), row.life / row.copies


def _in_series(solved: _Solved) -> Iterator[str]:
    """The names of the blocks whose failure alone stops this one."""
    if solved.block.series and not solved.block.mttr:
        for member in {member.name: member for member in solved.members}.values():
            yield from _in_series(member)
    else:
        yield solved.name


def _replacement(unit: Unit | None) -> Replacement | None:
    if not (unit and unit.replace_at):
        return None
    return Replacement(unit.replace_at, unit.failing, unit.failure_age, unit.mtbf, unit.life.mttf)


def _published_mtbf(solved: _Solved) -> float | None:
    """The MTBF by IALA's approximation, if the block is a repaired standby pair."""
    cycles = [member.cycle for member in solved.members if member.cycle]
    if not solved.block.standby or len(cycles) != 2:
        return None
    return repair.published_standby(cycles[0], cycles[1], solved.block.fails_to_start)


def _warnings(solved: _Solved) -> Iterator[str]:
    name, block, unit = quoted(solved.name), solved.block, solved.unit
    if unit and unit.replace_at and unit.failing < 0.999 and unit.mtbf < unit.life.mttf * (1 + 1e-6):
        yield f"{name} gains nothing from replacement at {figure(unit.replace_at, 'h')}: it does not wear out."
    repaired = [(member, member.cycle) for member in solved.members if member.cycle]
    if not repaired:
        return
    slow_repair = max(c.mttr for _, c in repaired) > _SLOW_REPAIR * min(c.mtbf for _, c in repaired)
    if slow_repair and _published_mtbf(solved):
        yield f"The published MTBF of {name} needs an MTTR far below the MTBF, and does not hold here."
    if block.series and (increase := _mttr_increase([cycle for _, cycle in repaired])) > _SLOW_REPAIR / 2:
        yield (
            f"Repairs in {name} are not far shorter than lives. If its members can fail while it is down,"
            f" its MTTR is {figure(1 + increase)} times that shown."
        )
    if (block.standby or block.common_cause) and not all(member.block.mtbf for member, _ in repaired):
        yield f"The MTBF and MTTR of {name} are approximate: they take its members to fail at constant rates."


def _mttr_increase(members: list[Cycle]) -> float:
    """The share by which the MTTR of a series would grow if its members could fail while it is down."""
    ratios = np.array([member.mttr / member.mtbf for member in members])
    return float(np.expm1(min(np.log1p(ratios).sum(), 400)) / ratios.sum() - 1)
