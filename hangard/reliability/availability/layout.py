"""Checks that blocks, which name their members, form one tree."""

from collections.abc import Iterator, Mapping

from hangard.model.errors import InputError, quoted, suggestion
from hangard.reliability.availability.questions import MAX_CHAIN_MEMBERS, Block, block_error

_MAX_BLOCKS = 500
_MAX_DEPTH = 20


def top_block(blocks: Mapping[str, Block]) -> str:
    """The name of the block that holds all the others. An invalid diagram raises InputError."""
    if not 0 < len(blocks) <= _MAX_BLOCKS:
        raise InputError(f"'blocks': expected 1 to {_MAX_BLOCKS}, got {len(blocks)}")
    parents = _parents(blocks)
    repaired = any(block.mttr for block in blocks.values())
    ancestors = {name: list(_groups_above(name, parents)) for name in blocks}
    top, *others = (name for name in blocks if name not in parents)
    if others:
        raise block_error(others[0], f"it is in no group, nor is {quoted(top)}: one block must hold all")
    for name, above in ancestors.items():
        repaired_group = next((group for group in above if blocks[group].mttr), None)
        if repaired:
            _check_repair(name, blocks[name], repaired_group)
    return top


def _parents(blocks: Mapping[str, Block]) -> dict[str, str]:
    """The group of each block that is in one."""
    parents: dict[str, str] = {}
    for name, block in blocks.items():
        key = f"{name}.{block.kind}"
        for member in block.members:
            if member not in blocks:
                raise block_error(key, f"no block is named {quoted(member)}: {suggestion(member, blocks)}")
            # Treating a shared unit as two independent ones would overstate the redundancy.
            if parents.setdefault(member, name) != name:
                advice = "put a shared block in series with both, and give a separate one its own name"
                raise block_error(key, f"{quoted(member)} is also in {quoted(parents[member])}: {advice}")
    return parents


def _groups_above(name: str, parents: Mapping[str, str]) -> Iterator[str]:
    seen = [name]
    while (parent := parents.get(seen[-1])) is not None:
        if parent in seen:
            raise block_error(parent, "it holds itself")
        if len(seen) > _MAX_DEPTH:
            raise block_error(name, f"it lies more than {_MAX_DEPTH} groups deep")
        seen.append(parent)
        yield parent


def _check_repair(name: str, block: Block, repaired_group: str | None) -> None:
    """In a diagram with repair, each unit needs exactly one MTTR: its own, or that of a group above it."""
    if repaired_group is not None:
        if block.mttr:
            cause = f"{quoted(repaired_group)} has an 'mttr' too: repair either the group or its members"
            raise block_error(f"{name}.mttr", cause)
    elif not block.mttr:
        if not block.members:
            raise block_error(name, "other blocks are repaired, so give it or a group above it an 'mttr'")
        if block.common_cause and len(block.members) > MAX_CHAIN_MEMBERS:
            raise block_error(
                f"{name}.common_cause", f"with repair, it takes at most {MAX_CHAIN_MEMBERS} members"
            )
