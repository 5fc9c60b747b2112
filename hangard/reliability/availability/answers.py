"""The type of any result of an availability plan."""

from hangard.reliability.availability.diagram import DiagramResult
from hangard.reliability.availability.fleet import FleetResult
from hangard.reliability.availability.mission import MissionResult
from hangard.reliability.availability.response import ResponseResult

Answer = MissionResult | FleetResult | DiagramResult | ResponseResult
