"""`like`: a model takes every key from another, and then its own."""

from pathlib import Path
from typing import Any

from roiqif._problems import Problems, nearest


def with_inherited_keys(models: dict[str, Any], path: Path, problems: Problems) -> dict[str, Any]:
    """The models, each with the keys that it inherits through `like`.

    A key with nothing after it undoes the inherited value. A model whose `like` is at fault is left out.
    """
    resolved = {}
    for name in models:
        chain = [name]
        while isinstance(models[chain[-1]], dict) and (other := models[chain[-1]].get("like")) is not None:
            where = f"{path}, model '{chain[-1]}'"
            if not isinstance(other, str) or other not in models:
                problems.error(where, f"'like: {other}' names no model.", nearest(str(other), models))
                break
            if other in chain:
                cause = f"'like: {other}' leads back to this model, which cannot inherit from itself."
                problems.error(where, cause, "Remove like from one model in that circle.")
                break
            chain.append(other)
        else:
            sections = [models[each] for each in reversed(chain) if isinstance(models[each], dict)]
            resolved[name] = {key: value for each in sections for key, value in each.items()} or models[name]
    return resolved
