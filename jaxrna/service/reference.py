"""The OpenAPI schema as a page that needs no CDN."""

import json
from html import escape
from typing import Any

from jaxrna.views import page


def _type(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return " or ".join(map(_type, schema["anyOf"]))
    if "items" in schema:
        return f"list of {_type(schema['items'])}"
    return schema.get("$ref", schema.get("type", "any")).rpartition("/")[2]


def as_html(schema: dict[str, Any]) -> str:
    """The routes and fields of a schema, as a page."""
    routes = []
    for path, methods in schema["paths"].items():
        for method, route in methods.items():
            body = route.get("requestBody", {}).get("content", {}).get("application/json")
            routes.append(
                [
                    f"{method.upper()} {path}",
                    _type(body["schema"]) if body else "",
                    route.get("description", ""),
                ]
            )
    text = page.head("The jaxrna service") + '<p>As <a href="openapi.json">OpenAPI</a>.</p>\n'
    text += page.table(["Route", "Body", "What it does"], routes)
    for name, model in schema["components"]["schemas"].items():
        rows = []
        for key, field in model["properties"].items():
            default = (
                "required" if key in model.get("required", ()) else json.dumps(field.get("default"))
            )
            rows.append([key, _type(field), default, field.get("description", "")])
        text += f"<h2>{escape(name)}</h2>\n" + page.table(
            ["Field", "Type", "Default", "Meaning"], rows
        )
    return text
