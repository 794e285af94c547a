"""Bring docs/command.md up to date: `python docs/command_page.py` rewrites its outputs and its tables of options."""

import argparse
import contextlib
import io
import re
import shlex
import tempfile
from pathlib import Path

from srfref.cli import main, make_parser

PAGE = Path(__file__).with_name("command.md")
START = "<!-- From here on, docs/command_page.py writes this page. -->\n"


def reference():
    """A section for each command. A group of options that an earlier command has too is named, and not repeated."""
    (commands,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    parts, first_use = [], {}
    for name, parser in commands.choices.items():
        parts += [f"### {name}", prose(f"{parser.description} {parser.epilog}".strip())]
        rows, shared = {}, {}
        for group in parser._action_groups:
            lines = tuple(row(action) for action in group._group_actions if action.dest != "help")
            title = "" if group in parser._action_groups[:2] else group.title
            if title and first_use.setdefault(lines, name) != name:
                shared.setdefault(first_use[lines], []).append(title.partition(" (")[0])
            elif lines:
                rows.setdefault(title, []).extend(lines)
        for title, lines in rows.items():
            parts += [prose(f"{title[0].upper()}{title[1:]}:")] if title else []
            parts.append("\n".join(["| Argument | Meaning |", "|---|---|", *lines]))
        for other, titles in shared.items():
            headings = ", ".join(f'"{title[0].upper()}{title[1:]}"' for title in titles)
            parts.append(f"It also takes the options that [{other}](#{other}) lists under {headings}.")
    return "\n\n".join(parts) + "\n"


def row(action):
    value = action.metavar or "\\|".join(action.choices or [action.dest.upper()])
    value = "" if action.nargs == 0 else " ".join(value) if isinstance(value, tuple) else value
    usage = f"{', '.join(action.option_strings)} {value}{' ...' * (action.nargs == '+')}".strip()
    return f"| `{usage}` | {prose(action.help % vars(action))} |"


def prose(text):
    """Help texts are plain, and Markdown would take some of their characters for markup."""
    text = re.sub(r"'(srfref [^']*)'|(?<![\w-])(--[\w-]*)", lambda match: f"`{match[1] or match[2]}`", text)
    return re.sub(r"[*<]", r"\\\g<0>", text)


def with_outputs(tutorial):
    """Run the examples in a scratch folder, and put what each command prints under it."""
    names = {}

    def run(block):
        if block[1] == "python":
            exec(block[2], names)
            return block[0]
        with contextlib.redirect_stdout(io.StringIO()) as output:
            for command in re.findall(r"^\$ (.*)", block[2], re.MULTILINE):
                print(f"$ {command}")
                main(shlex.split(command)[1:])
        return f"```console\n{output.getvalue()}```"

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return re.sub(r"^```(python|console)\n(.*?)^```", run, tutorial, flags=re.MULTILINE | re.DOTALL)


if __name__ == "__main__":
    tutorial = PAGE.read_text("utf-8").partition(START)[0]
    PAGE.write_text(f"{with_outputs(tutorial)}{START}\n{reference()}", "utf-8")
