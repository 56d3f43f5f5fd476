"""Run the examples and some pages' code, and put their pictures in the manual.

As a hook of MkDocs, it gives each example a page, and the site fresh pictures. As a
script, it redraws the copies in docs/images, which readers of the repository see.
"""

import ast
import io
import re
from contextlib import redirect_stdout
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel
from outputs import BLOCK, scratch_folder

DOCS = Path(__file__).resolve().parents[1]
EXAMPLES = sorted(DOCS.parent.glob("examples/*.py"))
OTHER_SOURCES = [
    DOCS / name
    for name in (
        "tutorial.md",
        "explaining.md",
        "forecasting.md",
        "scripts/method_pictures.py",
    )
]


def run(source):
    """What a program prints, and the pictures that it saves, by file name."""
    code = source.read_text(encoding="utf-8")
    if source.suffix == ".md":
        code = "\n".join(block[2] for block in BLOCK.finditer(code))
    with scratch_folder(), redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, source.name, "exec"), {"__name__": "__main__"})
        pictures = {file.name: file.read_bytes() for file in Path().glob("*.png")}
    if not pictures:
        raise RuntimeError(f"{source.name} saved no picture.")
    return printed.getvalue(), pictures


def example_page(example, printed, pictures):
    code = example.read_text(encoding="utf-8")
    module = ast.parse(code)
    title, _, description = ast.get_docstring(module).partition(".\n\n")
    body = "\n".join(code.splitlines()[module.body[0].end_lineno :]).strip()
    blocks = [
        f"# {title}",
        description,
        *(f"![{title}](../images/{name})" for name in pictures),
        f"This is `examples/{example.name}`:",
        f"```python\n{body}\n```",
        "It prints:",
        f"```text\n{printed}```",
    ]
    return "\n\n".join(blocks)


def generated():
    """The contents of every generated file, by its path in the manual."""
    files = {}
    for source in [*EXAMPLES, *OTHER_SOURCES]:
        printed, pictures = run(source)
        files |= {f"images/{name}": picture for name, picture in pictures.items()}
        if source in EXAMPLES:
            files[f"gallery/{source.stem}.md"] = example_page(source, printed, pictures)
    return files


def on_files(files, config):
    for path, content in generated().items():
        if stored := files.get_file_from_path(path):
            files.remove(stored)
        inclusion = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, path, content=content, inclusion=inclusion))
    return files


def on_page_markdown(markdown, **_):
    """In the site, a link to an example leads to its page."""
    return re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](gallery/\1.md)", markdown)


if __name__ == "__main__":
    for path, content in generated().items():
        if path.startswith("images/"):
            (DOCS / path).write_bytes(content)
