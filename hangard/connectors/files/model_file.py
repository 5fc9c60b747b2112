"""Reading and writing the file of a model of remaining life."""

from pathlib import Path

from hangard.connectors.files.streams import read_bytes
from hangard.model.errors import InputError, within
from hangard.model.life_model import LifeModel, decode_model


def read_model(path: Path) -> LifeModel:
    content = read_bytes(path)
    with within(path):
        return decode_model(content)


def write_model(model: LifeModel, path: Path) -> None:
    try:
        path.write_bytes(model.encode() + b"\n")
    except OSError as error:
        raise InputError(f"{path}: cannot write the model: {error.strerror}") from None
