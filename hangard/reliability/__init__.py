"""Reliability engineering for populations of units: rates, lives, policies, availability and damage tolerance.

The names in `__all__` are the public API. The code here does no I/O and reads no clock.
"""

from hangard.reliability.availability.diagram import block_diagram
from hangard.reliability.availability.fleet import fleet_availability
from hangard.reliability.availability.mission import mission_reliability
from hangard.reliability.availability.response import response_time
from hangard.reliability.damage.plans import evaluate_inspections, plan_inspections
from hangard.reliability.damage.problem import Detail
from hangard.reliability.growth import crow_amsaa
from hangard.reliability.lives import Exponential, Lognormal, Normal, Weibull
from hangard.reliability.policies.compare import compare_policies
from hangard.reliability.policies.grouping import group_items
from hangard.reliability.policies.item import Item
from hangard.reliability.policies.renewal import expected_failures
from hangard.reliability.policies.tasks import Task
from hangard.reliability.rates import monthly_rates
from hangard.reliability.removals import Removals, mean_time
from hangard.reliability.replacements import life_table
from hangard.reliability.study import fit_lives
from hangard.reliability.uptime import Uptime

__all__ = [
    "Detail", "Exponential", "Item", "Lognormal", "Normal", "Removals", "Task", "Uptime",
    "Weibull", "block_diagram", "compare_policies", "crow_amsaa", "evaluate_inspections", "expected_failures",
    "fit_lives", "fleet_availability", "group_items", "life_table", "mean_time", "mission_reliability",
    "monthly_rates", "plan_inspections", "response_time",
]  # fmt: skip
