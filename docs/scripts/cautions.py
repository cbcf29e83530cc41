"""Rewrites the tables of docs/cautions.md from each analysis's codes.py. A test fails if they are stale."""

import inspect
from importlib import import_module
from pathlib import Path
from types import ModuleType

import stocktss
from stocktss.results.cautions import Code

PAGE = Path(__file__).parents[1] / "cautions.md"
_HEADING = "## The codes\n"
_FIRST = ["results", "structure", "marss", "survey", "recruitment", "population", "refpoints", "mse"]


def declared() -> dict[ModuleType, list[Code]]:
    root = Path(stocktss.__file__).parent
    paths = [path.relative_to(root).with_suffix("").parts for path in sorted(root.rglob("codes.py"))]
    paths.sort(key=lambda parts: [*_FIRST, parts[0]].index(parts[0]))
    modules = [import_module(".".join(["stocktss", *parts])) for parts in paths]
    return {each: [x for x in vars(each).values() if isinstance(x, Code)] for each in modules}


def page() -> str:
    parts = [PAGE.read_text(encoding="utf-8").partition(_HEADING)[0] + _HEADING]
    for module, codes in declared().items():
        title = (inspect.getdoc(module) or "").removesuffix(".")
        rows = "".join(f"| `{code.name}` | {code.meaning} |\n" for code in codes)
        parts.append(f"### {title}\n\n| Code | Meaning |\n| --- | --- |\n{rows}")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
