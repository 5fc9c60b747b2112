"""`trend`: the wear of each item in a table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from msgspec.structs import asdict, replace
from typer import Argument, Option

from hangard.cli.options import Json
from hangard.cli.plotting import Plot, save
from hangard.cli.sources import read_table_or_warn, takes_files
from hangard.cli.terminal import print_error, print_json, print_json_lines, print_line, progress
from hangard.connectors.files.tabular.read_report import Hints
from hangard.model.errors import InputError, quoted
from hangard.model.schema import validated
from hangard.model.settings.wear import Life, Wear
from hangard.model.text.formatting import counted, figure

if TYPE_CHECKING:
    from hangard.agent.offline.one_shot.wear import WearAssessment
    from hangard.condition.wear.forecast import Forecast
    from hangard.plots.wear import WearPanel

_MAX_PANELS = 12
_RISK_OF_LOST_ROWS = (
    "an item may be more worn than it seems, or be missing"  # if rows of the table cannot be read
)
_FORECAST_KEYS = (
    "limit_age",
    "limit_age_low",
    "limit_age_high",
    "next_examination",
    "critical_level",
    "rate",
)
_ACTION_STYLES = {"ground": "bold red", "replace": "bold yellow", "monitor": ""}


@takes_files
def trend(
    path: Annotated[Path, Argument(metavar="FILE", help="A table of item, age and value.")],
    limit: Annotated[float, Option(metavar="X", help="The value at which an item is worn out.")],
    history: Annotated[
        Path | None, Option(metavar="FILE", help="Earlier items of the part, in the same form.")
    ] = None,
    reliability: Annotated[
        float, Option(metavar="R", help="The required chance of being within the limit when examined.")
    ] = 0.95,
    direction: Annotated[
        str | None, Option(metavar="rising|falling", help="By default, the way from new to the limit.")
    ] = None,
    model: Annotated[str | None, Option(metavar="stochastic|rcp", help="By default, stochastic.")] = None,
    line: Annotated[str | None, Option(metavar="START,RATE,SCATTER", help="A known line, for rcp.")] = None,
    validate: Annotated[
        bool, Option("--validate", help="Leave out one item at a time, and report how well it is predicted.")
    ] = False,
    plot: Plot = None,
    json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Forecast when each item in a table reaches its wear limit, and when to examine it next."""
    from hangard.agent.offline.one_shot.wear import assess_wear, learn_from_table
    from hangard.connectors.files.tables import read_lives

    wear = _settings(
        limit=limit, reliability=reliability, direction=direction, model=model, line=_parse_line(line)
    )
    lives = read_table_or_warn(read_lives, path, hints, _RISK_OF_LOST_ROWS)
    if history:
        wear = replace(
            wear, lives=tuple(read_table_or_warn(read_lives, history, hints, _RISK_OF_LOST_ROWS).values())
        )
    wear = learn_from_table(wear, lives)
    needed = plot or not validate
    assessments = {item: assess_wear(wear, life) for item, life in lives.items()} if needed else {}
    if plot:
        _plot(assessments, plot)
    if validate:
        _validate(wear if history else replace(wear, lives=()), list(lives.values()), path, json=json)
    elif json:
        source, new = _history_source(wear, history), _forecast_when_new(wear)
        shared = {"history": source, "first_examination": new and new.next_examination}
        print_json_lines(_json_record(item, assessment) | shared for item, assessment in assessments.items())
    else:
        _print_model(wear, history)
        for item, assessment in assessments.items():
            action = _action(assessment)
            print_line(
                (item, "bold"),
                "  ",
                (action, _ACTION_STYLES.get(action, "yellow")),
                f"  {_summary(assessment)}",
            )


def _settings(**given: object) -> Wear:
    wear = validated(given, Wear)
    if wear.line and wear.line.rate * (wear.limit - wear.line.start) <= 0:
        raise InputError(f"--line: it does not lead towards the limit of {wear.limit:g}")
    return wear


def _parse_line(given: str | None) -> dict[str, float] | None:
    if given is None:
        return None
    try:
        return dict(zip(("start", "rate", "scatter"), map(float, given.split(",")), strict=True))
    except ValueError:
        raise InputError(f"--line: expected three numbers, START,RATE,SCATTER, got {quoted(given)}") from None


def _forecast_when_new(wear: Wear) -> "Forecast | None":
    """The forecast for an item with no readings. None if there is no history or line to go by."""
    from hangard.condition.wear.stochastic import model_of

    return model_of(wear).forecast(Life((), ()))


def _history_source(wear: Wear, history: Path | None) -> str | None:
    """What the model has learned from: the given `line`, the history `file`, or the `table` itself."""
    if _forecast_when_new(wear) is None:
        return None
    return "line" if wear.line else "file" if history else "table"


def _print_model(wear: Wear, history: Path | None) -> None:
    if (new := _forecast_when_new(wear)) is None:
        lack = f"{history} shows too little wear to serve as a history" if history else "There is no history"
        print_line(f"{lack}, so each item stands on its own readings and its forecast is cautious.")
        return
    items = f"a history of {counted(len(wear.lives), 'item')} from {history or 'this table'}"
    print_line(f"The {new.model} model, with {'the given line' if wear.line else items}.")
    first = (
        "" if new.next_examination is None else f"; first examination at age {figure(new.next_examination)}"
    )
    print_line(f"Critical level {figure(new.critical_level)}{first}.")


def _action(assessment: "WearAssessment") -> str:
    """The action of the most severe proposal."""
    return assessment.proposals[0].action if assessment.proposals else "monitor"


def _summary(assessment: "WearAssessment") -> str:
    life, scale, forecast = assessment.fit.life, assessment.fit.scale, assessment.fit.scale.forecast
    rules = [proposal.rule for proposal in assessment.proposals]
    clauses = [f"{scale.show(life.values[-1])} at age {figure(life.ages[-1])}"]
    if (jump_age := assessment.fit.jump_age) is not None:
        clauses.append(f"back to new at age {figure(jump_age)}, as after an unrecorded replacement")
    if "wear-limit" in rules:
        clauses.append("it has reached its limit")
    elif "wear-direction" in rules:
        clauses.append("it moves away from its limit, so it may be past it: give --direction")
    elif forecast is None:
        clauses.append("not enough data")
    else:
        if "wear-critical" in rules:
            clauses.append(f"it has passed the critical level of {scale.show(scale.critical)}")
        elif forecast.next_examination is not None:
            clauses.append(f"next examination at {figure(forecast.next_examination)}")
        clauses.append(forecast.describe(scale.show(scale.wear.limit)))
    return "; ".join(clauses)


def _json_record(item: str, assessment: "WearAssessment") -> dict[str, object]:
    life, forecast = assessment.fit.life, assessment.fit.scale.forecast
    return {
        "item": item,
        "age": life.ages[-1],
        "value": life.values[-1],
        **{name: getattr(forecast, name, None) for name in _FORECAST_KEYS},
        "action": _action(assessment),
        "rules": [proposal.rule for proposal in assessment.proposals],
        "model": forecast and forecast.model,
        "summary": _summary(assessment),
    }


def _validate(wear: Wear, lives: list[Life], path: Path, *, json: bool) -> None:
    from hangard.condition.wear.validation import validate

    with progress("Validating", len(lives)) as advance:
        score = validate(wear, lives, progress=advance)
    if not score.items:
        raise InputError(
            f"{path}: no item crosses the limit of {wear.limit:g}, so there is nothing to validate on"
        )
    if json:
        print_json(asdict(score))
        return
    made = score.predictions - score.too_little_data
    shares = (score.median_error, score.life_used)
    error, used = ("unknown" if share is None else f"{share:.1%}" for share in shares)
    print_line(
        f"Items that reach the limit: {score.items} of {len(lives)}, each predicted at 30, 50 and 70% of its life."
    )
    print_line(f"median error of the age at the limit: {error}", indent=2)
    print_line(
        f"late examinations: {score.late} of {made}, at a reliability of {wear.reliability:g}", indent=2
    )
    print_line(f"life left that the median interval uses: {used}", indent=2)
    print_line(f"within the 90% interval: {score.covered} of {made}", indent=2)
    print_line(f"too little data: {score.too_little_data} of {score.predictions}", indent=2)


def _plot(assessments: dict[str, "WearAssessment"], path: Path) -> None:
    from hangard.plots.wear import wear_plot

    def distance_to_limit(item: str) -> float:
        life, scale = assessments[item].fit.life, assessments[item].fit.scale
        return scale.sign * (scale.wear.limit - life.values[-1])

    items = list(assessments)
    if len(items) > _MAX_PANELS:
        print_error(
            f"The plot shows the {_MAX_PANELS} most worn of {len(items)} items, those within the limit first."
        )
        items = sorted(items, key=lambda item: (distance_to_limit(item) <= 0, distance_to_limit(item)))[
            :_MAX_PANELS
        ]
    save(wear_plot([_panel(item, assessments[item]) for item in items]), path)


def _panel(item: str, assessment: "WearAssessment") -> "WearPanel":
    from hangard.plots.wear import wear_panel

    title, fit = f"{item}: {_action(assessment)}", assessment.fit
    return wear_panel(title, fit.life, fit.scale.wear.limit, fit.scale.forecast, fit.band)
