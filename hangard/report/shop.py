"""Each component's mean times, from its removals and what the shop found."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from msgspec import Struct

from hangard.agent.logbook.logbook import Logbook
from hangard.agent.logbook.monthly_statistics import MonthlyStatistics, Source
from hangard.agent.logbook.removals import Removal, shop_results
from hangard.model.fleet import Fleet
from hangard.reliability.removals import PENDING, Estimate, Removals


class Bounded(Struct, frozen=True):
    value: float | None
    low: float
    high: float | None


class PartRecord(Struct, frozen=True, kw_only=True):
    component: str
    part_numbers: list[str]
    quantity: int
    unit_hours: float
    removals: int
    results: dict[str, int]
    mtbur: Bounded
    mtbf: Bounded | None  # None until the shop has reported on a removal
    mtbf_bite: Bounded | None
    mtbf_shop: Bounded | None
    no_fault_found: Bounded | None


def part_records(
    fleet: Fleet, logbooks: Mapping[str, Logbook], experience: MonthlyStatistics, months: int
) -> list[PartRecord]:
    """Over the last so many months, the shortest MTBUR first."""
    work = (record for logbook in logbooks.values() for record in logbook.maintenance)
    results = shop_results(fleet, experience.removals, work)
    by_component: dict[str, list[Removal]] = defaultdict(list)
    for removal in experience.removals:
        if removal.record.time >= experience.edges[-months - 1]:
            by_component[removal.component].append(removal)
    records = []
    for component, removals in by_component.items():
        source = Source("component", component)
        hours = experience.unit_hours(source, months)
        counts = Counter(results.get(removal.record.key, PENDING) for removal in removals)
        means, reported = Removals(hours, counts), counts.keys() != {PENDING}
        records.append(
            PartRecord(
                component=component,
                part_numbers=sorted({r.part_number for r in removals if r.part_number}),
                quantity=experience.quantity(source),
                unit_hours=hours,
                removals=len(removals),
                results=dict(sorted(counts.items())),
                mtbur=Bounded(*means.mtbur),
                mtbf=_if(reported, means.mtbf),
                mtbf_bite=_if(reported, means.mtbf_bite),
                mtbf_shop=_if(reported, means.mtbf_shop),
                no_fault_found=_if(reported, means.no_fault_found),
            )
        )
    return sorted((r for r in records if r.unit_hours), key=lambda r: (r.mtbur.value, r.component))


def _if(known: bool, estimate: Estimate) -> Bounded | None:
    return Bounded(*estimate) if known else None
