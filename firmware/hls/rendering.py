"""The project's templates."""

from pathlib import Path

import jinja2

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)


def render(template: str, path: Path, /, **values: object) -> None:
    path.write_text(_TEMPLATES.get_template(f"{template}.j2").render(values), encoding="utf-8", newline="\n")
