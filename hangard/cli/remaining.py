"""`remaining train` and `remaining predict`: life left, from a table of item, age and sensors."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from hangard.cli.options import Json
from hangard.cli.plotting import Plot, save
from hangard.cli.sources import read_table_or_warn, takes_files
from hangard.cli.terminal import print_json, print_line
from hangard.connectors.files.tabular.read_report import Hints
from hangard.model.errors import InputError, quoted, within
from hangard.model.readings import LARGEST
from hangard.model.text.formatting import counted, figure

if TYPE_CHECKING:
    from hangard.condition.remaining.prediction import Prognosis
    from hangard.condition.remaining.training import Training

_FEW_ITEMS = 20  # training on fewer gives a warning

app = Typer(
    help="Learn and predict remaining life from many sensors.", no_args_is_help=True, rich_markup_mode=None
)

Table = Annotated[Path, Argument(metavar="FILE", help="A table of item, age and sensors.")]


@app.command()
@takes_files
def train(
    path: Table,
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    cap: Annotated[
        float | None,
        Option(metavar="N", help="The longest life to predict. By default, from the lives in FILE."),
    ] = None,
    plot: Plot = None,
    json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Learn from histories that each end in failure, and validate on items that were held out."""
    from hangard.condition.remaining import training
    from hangard.connectors.files.model_file import write_model
    from hangard.connectors.files.tables import read_sensors

    if cap is not None and not 1 / LARGEST <= cap <= LARGEST:
        raise InputError(f"--cap: expected a number above 0, got {cap:g}")
    histories = read_table_or_warn(
        read_sensors, path, hints, "an item without its last row seems to fail sooner"
    )
    if output.exists() and path.exists() and output.samefile(path):
        raise InputError(f"{output}: the model would overwrite its own table")
    with within(path):
        result = training.train(list(histories.values()), cap)
    write_model(result.model, output)
    if plot:
        from hangard.plots.remaining import validation_plot

        save(validation_plot(result), plot)
    print_result = _emit_training if json else _print_training
    print_result(result, output, left_out=len(histories) - result.items)


@app.command()
@takes_files
def predict(
    model_file: Annotated[Path, Argument(metavar="MODEL", help="A model from `remaining train`.")],
    path: Table,
    plot: Plot = None,
    json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Give each item's remaining life at its last age, with a 90% interval."""
    from hangard.condition.remaining.prediction import prognosis
    from hangard.condition.remaining.trends import MAX_ROWS
    from hangard.connectors.files.model_file import read_model
    from hangard.connectors.files.tables import read_sensors

    model = read_model(model_file)
    histories = read_table_or_warn(
        read_sensors, path, hints, "an item without its last row seems to have longer left"
    )
    names = next(iter(histories.values())).names
    absent = [model.sensors[n] for n in model.needed if model.sensors[n] not in names]
    if 2 * len(absent) > len(model.needed):
        raise InputError(
            f"{path}: most of the model's sensors have no values: {quoted(', '.join(absent), 200)}"
        )
    predictions = {item: prognosis(model, history) for item, history in histories.items()}
    if plot:
        from hangard.plots.remaining import MAX_PANELS, remaining_life_plot

        shown = _shortest_first(predictions)[:MAX_PANELS]
        at_every_row = {item: prognosis(model, histories[item], MAX_ROWS) for item in shown}
        save(remaining_life_plot(at_every_row), plot)
    if json:
        for item, prediction in predictions.items():
            _emit_prediction(item, prediction)
    else:
        for item in _shortest_first(predictions):
            _print_prediction(item, predictions[item])


def _shortest_first(predictions: Mapping[str, "Prognosis"]) -> list[str]:
    """The items, in order of the lower end of their remaining life."""
    return sorted(predictions, key=lambda item: predictions[item].figures["low"])


def _emit_training(result: "Training", output: Path, left_out: int) -> None:
    model = result.model
    print_json(
        {
            "model": str(output),
            "items": result.items,
            "left_out": left_out,
            "cap": model.cap,
            "regimes": len(model.regimes.centres),
            "conditions": model.conditions,
            "rmse": result.rmse,
            "coverage": result.coverage,
            "width": result.width,
            "drivers": result.drivers,
        }
    )


def _print_training(result: "Training", output: Path, left_out: int) -> None:
    model = result.model
    regimes = counted(len(model.regimes.centres), "regime")
    print_line(
        f"{output}: learned from {counted(result.items, 'item')} in {regimes}, up to a life of {figure(model.cap)}."
    )
    if model.conditions:
        print_line(f"Operating conditions: {', '.join(model.conditions)}", indent=2)
    print_line(
        f"On items held out: RMSE {figure(result.rmse)}; the 90% interval covers {result.coverage:.0%} "
        f"at a mean width of {figure(result.width)}",
        indent=2,
    )
    if drivers := [f"{name} {share:.0%}" for name, share in result.drivers.items()]:
        print_line(f"Driven by {', '.join(drivers[:8])}", indent=2)
    if left_out:
        print_line((f"Warning: left out {counted(left_out, 'item')} with rows at only one age.", "yellow"))
    if result.items < _FEW_ITEMS:
        print_line(
            (f"Warning: with under {_FEW_ITEMS} items, these figures and the intervals are rough.", "yellow")
        )


def _emit_prediction(item: str, prediction: "Prognosis") -> None:
    print_json(
        {
            "item": item,
            "age": float(prediction.curve.ages[-1]),
            **prediction.figures,
            "at_least": prediction.at_least,
            "drivers": prediction.drivers,
            "unfamiliar": any(prediction.flags),
            "out_of_range": prediction.flags.out_of_range,
            "missing": prediction.flags.missing,
        }
    )


def _print_prediction(item: str, prediction: "Prognosis") -> None:
    drivers = f", going by {', '.join(list(prediction.drivers)[:3])}" if prediction.drivers else ""
    print_line(
        (item, "bold"),
        f" at age {figure(prediction.curve.ages[-1])}: {prediction.text} left",
        (drivers, "dim"),
    )
    if any(prediction.flags):
        print_line(
            (f"Unlike the training data, so not to be trusted: {prediction.flags.text}", "yellow"), indent=2
        )
