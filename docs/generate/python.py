"""docs/reference/python.md, from the signatures and docstrings of what the package `forebay` exports.

A docstring is prose, and then any of the sections `Args:`, `Attributes:`, `Returns:`, `Raises:` and `Example:`.
"""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import forebay
from docs.generate.markdown import anchor, table
from forebay.client.asking import method_name
from forebay.kinds import KINDS, find_kind

_OPENING = """\
# Python reference

These are all the public names, and they are typed. Every other module may change between releases. The commands call
the same functions. [Python](../how-to/python.md) says how to use them together.

The examples follow `import forebay`. They use the simulated samples that `forebay init KIND .` writes, trained with
`forebay train SPEC --promote`."""

_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Example):\n", re.MULTILINE)
_TABLES = {"Args": ["Argument", "Meaning"], "Attributes": ["Attribute", "Meaning"], "Raises": ["Raises", "When"]}
_LINE = 100


def public() -> dict[str, Any]:
    """Functions first, and then classes."""
    names = sorted(set(forebay.__all__) - {"__version__"}, key=lambda name: (name[0].isupper(), name))
    return {name: getattr(forebay, name) for name in names}


def members(owner: type) -> dict[str, Any]:
    """The public methods and properties that a class itself defines."""
    return {name: one for name, one in vars(owner).items() if not name.startswith("_")}


def sections(thing: Any) -> dict[str, str]:
    """A docstring's sections by their headings, and its prose under the empty one."""
    prose, *parts = _SECTION.split(inspect.getdoc(thing) or "")
    return {"": prose.strip()} | dict(zip(parts[::2], (textwrap.dedent(p).strip() for p in parts[1::2]), strict=True))


def entries(section: str) -> list[list[str]]:
    """Each `name: meaning` of a section. A meaning goes on in indented lines."""
    return [entry.split(": ", 1) for entry in re.split(r"\n(?=\S)", section)]


def blocks() -> Iterator[str]:
    yield _OPENING
    summaries = {name: sections(thing)[""].partition("\n\n")[0] for name, thing in public().items()}
    yield table(["Name", "In short"], [[f"[`{name}`]({anchor(name)})", text] for name, text in summaries.items()])
    for name, thing in public().items():
        yield f"## {name}"
        # Users get these from Forebay, and never make one.
        if not inspect.isabstract(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
            yield _signature(f"forebay.{name}", thing)
        yield from _described(thing)
        if thing is forebay.Model:
            yield _methods_by_kind()
        for member, one in members(thing).items() if inspect.isclass(thing) else ():
            yield f"### {name}.{member}"
            if not isinstance(one, property):
                yield _signature(f"{name.lower()}.{member}", one)
            yield from _described(one)


def _signature(name: str, function: Any) -> str:
    """Without annotations: their aliases are private, and the table of arguments says what each may be."""
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    bare = str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters])).replace("'", '"')
    lines = textwrap.wrap(name + bare, _LINE, subsequent_indent=" " * (len(name) + 1))
    return "\n".join(["```python", *lines, "```"])


def _described(thing: Any) -> Iterator[str]:
    for heading, text in sections(thing).items():
        if heading in _TABLES:
            rows = [[", ".join(f"`{one}`" for one in names.split(", ")), meaning] for names, meaning in entries(text)]
            yield table(_TABLES[heading], rows)
        elif heading == "Example":
            yield f"```pycon\n{text}\n```"
        elif text:
            yield f"**{heading}:** {text}" if heading else text


def _methods_by_kind() -> str:
    rows = [
        [f"[{kind}](../how-to/{kind}.md)", f"`{method_name(route.path)}`", f"`POST {route.path}`"]
        for kind in KINDS
        for route in find_kind(kind).routes
    ]
    return table(["Kind", "Method", "Takes the fields of"], rows)
