"""Wear forecasts on real cracks and lasers, leaving one item out, at 30, 50 and 70% of each life."""

from benchmarks.targets import Figure
from hangard.condition.wear.validation import validate
from hangard.connectors.files.tables import read_lives
from hangard.model.settings.wear import Wear

# The file, its wear limit, and two targets: the highest median error in %, and the most late examinations.
SETS = {"cracks": ("virkler.csv", 30, 5, 15), "lasers": ("laser.csv", 6, 8, 5)}


def figures(data):
    for name, (file, limit, error, late) in SETS.items():
        lives = list(read_lives(data / "wear" / file).values())
        score = validate(Wear(limit=limit), lives)
        yield Figure(f"{name}: median error of the age at the limit, %", 100 * score.median_error, most=error)
        yield Figure(f"{name}: late examinations, of {score.predictions}", score.late, most=late)
        yield Figure(f"{name}: too little data", score.too_little_data, most=0)
        yield Figure(f"{name}: life left that the median interval uses, %", 100 * score.life_used, least=70)
        yield Figure(f"{name}: within the 90% interval, %", 100 * score.covered / score.predictions)

        score = validate(Wear(limit=limit), lives, alone=True)
        made, alone = score.predictions - score.too_little_data, f"{name}, no history"
        yield Figure(f"{alone}: late examinations, % of {made}", 100 * score.late / made, most=15)
        yield Figure(f"{alone}: too little data, %", 100 * score.too_little_data / score.predictions)
        yield Figure(f"{alone}: life left that the median interval uses, %", 100 * score.life_used)
        yield Figure(f"{alone}: median error of the age at the limit, %", 100 * score.median_error)
