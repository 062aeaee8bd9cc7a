"""Names of columns in which `*` stands for any text."""

from collections.abc import Collection


def picked_by(pattern: str, names: Collection[str]) -> list[str]:
    """The name itself, if there is one so spelt, and otherwise those that the pattern fits."""
    if pattern in names:
        return [pattern]
    if "*" not in pattern:
        return []
    parts = pattern.split("*")
    return [name for name in names if _fits(parts, name)]


def _fits(parts: list[str], name: str) -> bool:
    if not name.startswith(parts[0]):
        return False
    rest = name[len(parts[0]) :]
    for part in parts[1:-1]:
        _, found, rest = rest.partition(part) if part else ("", "*", rest)
        if not found:
            return False
    return rest.endswith(parts[-1])
