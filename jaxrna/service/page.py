"""The web page, from the files in web/."""

import json
from html import escape

from jaxrna.costs import presets
from jaxrna.costs.settings import MODES
from jaxrna.methods import METHODS
from jaxrna.views import page


def _own(name: str) -> str:
    return page.asset(name, __package__)


def home_page(database_size: int | None, library_size: int | None, asks_token: bool) -> str:
    """The page's HTML, with what this server offers."""
    facts = {
        "methods": {
            name: {"scopes": method.scopes, "modes": method.has_modes, "presets": [*presets(name)]}
            for name, method in METHODS.items()
        },
        "modes": MODES,
        "database": database_size,
        "library": library_size,
        "token": asks_token,
        "example": _own("example.dbn"),
    }
    script = page.view_script() + "".join(
        map(_own, ("requests.js", "form.js", "results.js", "tasks.js"))
    )
    body = _own("page.html").replace("FACTS", escape(json.dumps(facts)))
    return page.head("jaxrna", script, _own("page.css")) + body
