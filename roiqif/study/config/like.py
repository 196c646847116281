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
                problems.error(where, f"It is like '{other}', which is no model.", nearest(str(other), models))
                break
            if other in chain:
                problems.error(where, f"It is like '{other}', and so in the end like itself.", "Remove one like.")
                break
            chain.append(other)
        else:
            sections = [models[each] for each in reversed(chain) if isinstance(models[each], dict)]
            resolved[name] = {key: value for each in sections for key, value in each.items()} or models[name]
    return resolved
