"""Each component's mean times between removals and between failures, from its removals and shop results."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from msgspec import Struct

from hangard.agent.logbook.logbook import Logbook
from hangard.agent.logbook.monthly_statistics import MonthlyStatistics, RateSubject
from hangard.agent.logbook.removals import Removal, shop_results
from hangard.model.fleet import Fleet
from hangard.reliability.removals import PENDING, Estimate, Removals


class BoundedEstimate(Struct, frozen=True):
    """An estimate with its 90% confidence bounds. The value and the upper bound are None where they are unbounded."""

    value: float | None
    low: float
    high: float | None


class PartRecord(Struct, frozen=True, kw_only=True):
    """The removals of one component, and its mean times in unit hours.

    `mtbur` counts all unscheduled removals. `mtbf_shop` counts the failures that the shop confirmed, `mtbf_bite` also
    those that built-in test confirmed, and `mtbf` also those traced to software.
    """

    component: str
    part_numbers: list[str]
    quantity: int
    unit_hours: float
    removals: int
    results: dict[str, int]  # the number of removals by shop result
    mtbur: BoundedEstimate
    mtbf: BoundedEstimate | None  # None until the shop has reported on a removal
    mtbf_bite: BoundedEstimate | None
    mtbf_shop: BoundedEstimate | None
    no_fault_found: BoundedEstimate | None  # a share of the removals that the shop has reported on


def part_records(
    fleet: Fleet, logbooks: Mapping[str, Logbook], statistics: MonthlyStatistics, months: int
) -> list[PartRecord]:
    """The record of each component removed in the last `months` months, the shortest MTBUR first."""
    work = (record for logbook in logbooks.values() for record in logbook.maintenance)
    results = shop_results(fleet, statistics.removals, work)
    by_component: dict[str, list[Removal]] = defaultdict(list)
    for removal in statistics.removals:
        if removal.record.time >= statistics.edges[-months - 1]:
            by_component[removal.component].append(removal)
    records = []
    for component, removals in by_component.items():
        source = RateSubject("component", component)
        hours = statistics.unit_hours(source, months)
        counts = Counter(results.get(removal.record.key, PENDING) for removal in removals)
        means, reported = Removals(hours, counts), counts.keys() != {PENDING}
        records.append(
            PartRecord(
                component=component,
                part_numbers=sorted({r.part_number for r in removals if r.part_number}),
                quantity=statistics.quantity(source),
                unit_hours=hours,
                removals=len(removals),
                results=dict(sorted(counts.items())),
                mtbur=BoundedEstimate(*means.mtbur),
                mtbf=_estimate_if(reported, means.mtbf),
                mtbf_bite=_estimate_if(reported, means.mtbf_bite),
                mtbf_shop=_estimate_if(reported, means.mtbf_shop),
                no_fault_found=_estimate_if(reported, means.no_fault_found),
            )
        )
    return sorted((r for r in records if r.unit_hours), key=lambda r: (r.mtbur.value, r.component))


def _estimate_if(known: bool, estimate: Estimate) -> BoundedEstimate | None:
    return BoundedEstimate(*estimate) if known else None
