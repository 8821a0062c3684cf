import re
import shlex

import pytest
import typer
from typer.testing import CliRunner

from jaxrna.cli import app
from jaxrna.cli.help import EXAMPLES
from jaxrna.system.counting import counting

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_every_option_and_an_example_that_parses(name):
    text = CliRunner().invoke(app, [name, "--help"]).output
    assert all(flag in text for p in COMMANDS[name].params for flag in p.opts if flag[0] == "-")
    assert not re.search(r"[{<]|None|\.\.\.\W?\.\.\.", text)
    for example in EXAMPLES[name]:
        assert f"jaxrna {example}" in text
        first, *words = shlex.split(example)
        assert first == name
        COMMANDS[name].make_context(name, words)


def test_the_first_help_lists_every_command():
    text = CliRunner().invoke(app, ["--help"]).output
    assert all(f"\n  {name} " in text for name in COMMANDS) and "Examples:" in text


def test_notes_agree_with_their_count(cli):
    assert "1 sequence has no structure, and is folded" in cli("convert", "-", stdin="GGAC").stderr
    assert counting("{} record{s} {is|are} {{kept}}", 1200) == "1,200 records are {kept}"
