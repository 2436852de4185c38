"""Files of published coefficients."""

from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Literal

from spatialincome.core.errors import refusal, suggestion
from spatialincome.io.formats.containers import as_path
from spatialincome.io.toml_files import TomlTable, checked, read_toml
from spatialincome.sur.prediction.published_coefficients import Coefficients


class _File(TomlTable):
    format: Literal[1] = 1
    source: str = ""
    transform: Literal["none", "log"] = "none"
    models: dict[str, dict[str, dict[str, float]]]


def read_coefficients(
    path: str | PathLike[str] = "chasco-lopez-2004", *, model: str | None = None
) -> Coefficients:
    """Read coefficients from a TOML file, or those of Chasco and López (2004), which ship with the package.

    Parameters
    ----------
    path
        A TOML file, or the name of the one that ships.
    model
        Which of the file's models to take. By default, the last.

    Returns
    -------
    Coefficients
        The coefficients, with `predict`.

    Examples
    --------
    >>> import spatialincome as si
    >>> si.read_coefficients().params[2001, "rho"].item()
    0.3354
    """
    shipped = str(path) == "chasco-lopez-2004"
    file = Path(str(resources.files("spatialincome.models") / f"{path}.toml")) if shipped else as_path(path)
    content = checked(_File, read_toml(file), file.name)
    name = model or next(reversed(content.models), "")
    if not content.models.get(str(name)):
        raise refusal(
            "no_such_model", source=file.name, name=name, suggestion=suggestion(name, content.models)
        )
    return Coefficients(content.models[name], content.transform, file.name)
