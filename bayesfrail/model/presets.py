"""The named models, each a commented TOML file."""

from pathlib import Path

from bayesfrail.errors import ModelError, require_choice
from bayesfrail.model.model import Model


def _files() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    installed = package / "preset-files"
    folder = installed if installed.is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda p: p.stem)}


def preset_text(name: str) -> str:
    """Return a preset's model file, comments included, to copy and edit."""
    require_choice("preset", name, _files(), ModelError)
    return _files()[name].read_text(encoding="utf-8")


def preset(name: str, **changes: object) -> Model:
    """Return a named model, with any settings changed: `preset("m7", frailty=Gamma())`."""
    return Model.from_toml(preset_text(name)).replace(name=name).replace(**changes)


def presets() -> dict[str, str]:
    """Return the name and description of every preset."""
    return {name: preset(name).description for name in _files()}
