"""The templates of the styles and the report. Every value put into one is escaped."""

from functools import cache

import jinja2

from pipeline.text import printable


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("pipeline.outputs", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def fill(template: str, **values: object) -> str:
    return printable(_environment().get_template(template).render(values))
