"""Writes docs/reference.md from the docstrings: python docs/tools/reference.py"""

import enum
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import evopr_asktell
import evopr_nevergrad
import evopr_optuna

PUBLIC = {name: getattr(evopr_asktell, name) for name in evopr_asktell.__all__} | {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (evopr_optuna, evopr_nevergrad)
    for name in package.__all__
}
# Each section's names, and the pages that show them in use.
SECTIONS = {
    "Optimizing": (
        "minimize EvoPR",
        "minimize ask-tell constraints objectives noise tuning record parallel run-files",
    ),
    "Variables": ("Real Integer Choice", "spaces"),
    "What comes back": (
        "Candidate Result Evaluation Recommendation Improvement Elite Phase RunFileError",
        "record noise run-files",
    ),
    "Choosing a method": ("Method", "method"),
    "Plots": ("plot_history plot_params plot_front", "plots"),
    "Within other libraries": (
        " ".join(["scipy_method", *(name for name in PUBLIC if "." in name)]),
        "scipy optuna nevergrad",
    ),
}
UNMADE = SECTIONS["What comes back"][0].split()  # users get these, and never call them
HEADINGS = {"Args": "Argument", "Attributes": "Attribute", "Options": "Option", "Raises": "Error"}
WHOLE_WORDS: dict[str, Any] = {"break_on_hyphens": False, "break_long_words": False}
OPENING = """\
<!-- Made from the docstrings by `python docs/tools/reference.py`. Edit those, not this page. -->

# Reference

Every public name. Import them from `evopr_asktell`, unless another package is named. Anything whose
module or name starts with an underscore may change. The command has [its own page](command.md).

These names in the signatures are shorthand, and cannot be imported:

| Name | Stands for |
|---|---|
| `SpaceLike` | A list of (low, high) pairs, SciPy's `Bounds`, or a dict of variables by name |
| `RulesLike` | A text such as `"a + b <= 1"`, a `LinearConstraint`, a list of those, or None |
| `Function` | A function that takes one point |
| `Constraint` | A `Function`, or one of SciPy's constraints |
| `RunLike` | An `EvoPR`, a `Result`, or the path of a run file |
| `Space` | A dict of Optuna's distributions by name |"""

Rows = list[tuple[str, str]]


def page() -> str:
    if missing := set(PUBLIC).difference(*(names.split() for names, _ in SECTIONS.values())):
        raise SystemExit(f"Put {sorted(missing)} in one of the SECTIONS of {__file__}.")
    contents, body = [], []
    for title, (names, pages) in SECTIONS.items():
        links = [f"[`{name}`](#{name.lower().replace('.', '')})" for name in names.split()]
        contents.append((title, ", ".join(links)))
        guides = ", ".join(f"[{name}]({name}.md)" for name in pages.split())
        body += [f"## {title}", textwrap.fill(f"With examples: {guides}.", 100, **WHOLE_WORDS)]
        for name in names.split():
            body += entry(name, PUBLIC[name])
    return "\n\n".join([OPENING, table("Section", "Names", contents), *body]) + "\n"


def entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### {name}"
    short = name.rpartition(".")[2]
    if not (inspect.isclass(thing) or inspect.isfunction(thing)):
        options = ", ".join(f"{key}={value!r}" for key, value in thing.config().items())
        yield f"A ready-made `{type(thing).__name__}({options})`.".replace("'", '"')
        return
    if name not in UNMADE:
        yield signature(short, thing)
    members = vars(thing).items() if inspect.isclass(thing) else ()
    public = {key: member for key, member in members if not key.startswith("_")}
    properties = [
        (f"`{key}`", " ".join(member.__doc__.split()))
        for key, member in public.items()
        if isinstance(member, property) and member.__doc__
    ]
    yield from described(thing.__doc__, properties)
    if isinstance(thing, enum.EnumMeta):
        yield f"An enum of {', '.join(f'`{key}`' for key in thing.__members__)}."
    elif bases := [b for b in getattr(thing, "__bases__", ()) if b not in (object, tuple)]:
        yield f"It extends {' and '.join(f'`{base.__name__}`' for base in bases)}."
    hooks = []
    for key in public:
        if inspect.isfunction(method := getattr(thing, key)) or inspect.ismethod(method):
            if method.__doc__:
                on_class = isinstance(public[key], classmethod | staticmethod)
                yield f"#### {name}.{key}"
                yield signature(f"{short}.{key}" if on_class else key, method)
                yield from described(method.__doc__, [])
            else:
                hooks.append(call(key, method))
    if hooks:
        yield "#### Methods that work as in the base class"
        yield "\n".join(["```text", *hooks, "```"])


def signature(name: str, thing: Any) -> str:
    return f"```text\n{call(name, thing)}\n```"


def call(name: str, thing: Any) -> str:
    """The signature as the source has it: on one line if it fits, or a parameter to a line."""
    found = inspect.signature(thing)
    parts = []
    for parameter in found.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        if parameter.name != "self":
            # Annotations are text here, which a Parameter shows in quotes.
            parts.append(re.sub(": '(.+?)'", r": \1", str(parameter), count=1).replace("'", '"'))
    arrow = "" if inspect.isclass(thing) else f" -> {found.return_annotation}"
    if len(line := f"{name}({', '.join(parts)}){arrow}") <= 96:
        return line
    return "\n".join([f"{name}(", *(f"    {part}," for part in parts), f"){arrow}"])


def described(docstring: str, properties: Rows) -> list[str]:
    """Prose as it stands, lists of names as tables, and examples as code."""
    text = inspect.cleandoc(docstring) + "\n"
    prose, *rest = re.split(r"^(\w+):\n((?:    .*\n|\n(?=    ))+)", text, flags=re.M)
    blocks = [prose]
    for title, indented, prose in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        body = textwrap.dedent(indented).strip()
        if title in HEADINGS:
            items = [" ".join(item.split()).split(": ", 1) for item in re.split(r"\n(?=\S)", body)]
            rows = [(f"`{key}`", meaning) for key, meaning in items]
            if title == "Attributes":
                rows, properties = rows + properties, []
            blocks.append(table(HEADINGS[title], "Meaning", rows))
        else:
            blocks.append(f"```pycon\n{body}\n```" if ">>>" in body else f"{title}: {body}")
        blocks.append(prose)
    if properties:
        blocks.append(table("Attribute", "Meaning", properties))
    return [block.strip() for block in blocks if block.strip()]


def table(left: str, right: str, rows: Rows) -> str:
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in rows]
    return "\n".join([f"| {left} | {right} |", "|---|---|", *(f"| {line} |" for line in lines)])


if __name__ == "__main__":
    Path(__file__).resolve().parents[1].joinpath("reference.md").write_text(page(), "utf-8")
