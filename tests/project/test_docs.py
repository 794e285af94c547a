"""The docs' examples run, and what they name exists."""

import ast
import doctest
import os
import pkgutil
import re
import runpy
import shlex
import subprocess
import sys
import textwrap
import tomllib
from importlib import import_module
from inspect import ismodule
from pathlib import Path

import pytest

import srfref
from srfref.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEST_NAMES = {
    name for path in (ROOT / "tests").rglob("*.py") for name in re.findall(r"def (test_\w+)", path.read_text("utf-8"))
}
MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "srfref").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def pretend_to_install(folder):
    """Leave what pip would: metadata with the entry points, beside the module."""
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    info = folder / "plugin.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    entries = "".join(f"{name} = {module}\n" for name, module in project["entry-points"]["srfref"].items())
    (info / "entry_points.txt").write_text(f"[srfref]\n{entries}")


def output_of(program, arguments, plugin_folder, capsys):
    """Starting Python is slow, so srfref runs in this process, unless it has to find a newly installed plugin."""
    if program == "srfref" and plugin_folder is None:
        capsys.readouterr()
        try:
            status = main(arguments)
        except SystemExit as stop:  # after --help
            status = stop.code
        stdout, stderr = capsys.readouterr()
    else:
        start = [sys.executable] if program == "python" else [sys.executable, "-m", program]
        folders = filter(None, [plugin_folder, os.environ.get("PYTHONPATH")])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
        result = subprocess.run([*start, *arguments], env=environment, capture_output=True, text=True, check=False)
        status, stdout, stderr = result.returncode, result.stdout, result.stderr
    assert status == 0, stderr
    return stdout


def run_console(block, plugin_folder, capsys):
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        program, *arguments = shlex.split(command.replace("examples/", f"{ROOT}/examples/"))
        output = output_of(program, arguments, plugin_folder, capsys)
        assert doctest.OutputChecker().check_output(expected, output, doctest.ELLIPSIS), output


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(py|console)", p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, plugin_folder = {"__name__": __name__}, None
    # The pages assume an activated environment, where `python` is this interpreter.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL):
        if file := re.match(r"# (\w+/\w+\.\w+)\n", block):
            Path(file[1]).parent.mkdir(exist_ok=True)
            Path(file[1]).write_text(block)
        if language == "python":
            exec(block, names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, clear_globs=False).failed
            names = example.globs
        elif language == "console":
            run_console(block, plugin_folder, capsys)
        elif installed := re.fullmatch(r"pip install \./(\w+)\n", block):
            pretend_to_install(tmp_path / installed[1])
            plugin_folder = str(tmp_path / installed[1])


@each_page
def test_names_and_links_exist(page):
    text = page.read_text("utf-8")
    for name in re.findall(r"`(srfref(?:\.\w+)+)", text):
        pkgutil.resolve_name(name)
    assert set(re.findall(r"`(test_\w+)`", text)) <= TEST_NAMES
    for path in re.findall(r"`((?:tests|examples|srfref)/[\w/.]+)`", text):
        assert (ROOT / path).exists(), path
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in map(anchor_of, headings)


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def links_by_section(page, other):
    """The anchors of the page `other` to which each section of `page` links."""
    parts = re.split(r"^#{2,} (.*)", (ROOT / "docs" / page).read_text("utf-8"), flags=re.MULTILINE)
    sections = zip(parts[1::2], parts[2::2], strict=True)
    return {anchor_of(heading): re.findall(rf"\({other}#([^)]+)\)", text) for heading, text in sections}


def test_every_result_and_its_place_in_the_guide_link_to_each_other():
    guide, proofs = links_by_section("guide.md", "proofs.md"), links_by_section("proofs.md", "guide.md")
    results = [anchor for anchor in proofs if anchor[0].isdigit()]
    assert results
    assert [result for result in results if not any(result in guide[place] for place in proofs[result])] == []


def test_the_proofs_link_to_the_files_that_define_their_code():
    lines = re.findall(
        r"^Code: .*?\n(?:\n|\Z)", (ROOT / "docs" / "proofs.md").read_text("utf-8"), re.MULTILINE | re.DOTALL
    )
    links = re.findall(r"`(srfref[\w.]+)`(?:\]\(\.\./([^)]*))?", "".join(lines))
    assert len(links) > len(lines) > 0
    for name, path in links:
        named = pkgutil.resolve_name(name)
        assert getattr(named, "fget", named).__module__.replace(".", "/") + ".py" == path


def test_the_notation_page_has_every_numbered_item():
    text = (ROOT / "docs" / "notation.md").read_text("utf-8")
    equations = [
        int(number) for cell in re.findall(r"^\| eq\. ([\d, ]+)", text, re.MULTILINE) for number in cell.split(",")
    ]
    assert sorted(equations) == list(range(1, 29))
    assert re.findall(r"^\| Algorithm (\d)", text, re.MULTILINE) == list("12345")


def test_every_reproduction_is_on_the_differences_page():
    reproductions = re.findall(r"def (test_\w+)", (ROOT / "tests" / "paper" / "test_differences.py").read_text("utf-8"))
    text = (ROOT / "docs" / "differences.md").read_text("utf-8")
    assert [name for name in reproductions if f"`{name}`" not in text] == []


def test_the_pictures_show_the_guide_s_example(tmp_path):
    script = runpy.run_path(str(ROOT / "docs" / "figures.py"))
    script["main"](tmp_path)
    guide = (ROOT / "docs" / "guide.md").read_text("utf-8")
    shown = re.findall(r"images/(\w+\.png)", guide + (ROOT / "docs" / "screening.md").read_text("utf-8"))
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(shown)
    assert all(str(script[name].astype(int).tolist()) in guide for name in ("X", "y"))


def definitions(path):
    """The source of each function and class in a file, by name."""
    lines = path.read_text("utf-8").splitlines()
    found = (node for node in ast.walk(ast.parse("\n".join(lines))) if isinstance(node, ast.FunctionDef | ast.ClassDef))
    return {node.name: textwrap.dedent("\n".join(lines[node.lineno - 1 : node.end_lineno])) for node in found}


def test_the_guide_quotes_the_real_source():
    guide, quoted = (ROOT / "docs" / "guide.md").read_text("utf-8"), {}
    blocks = re.findall(r"^```py\n# (\S+)\n(.*?)\n```", guide, re.MULTILINE | re.DOTALL)
    assert len(blocks) == guide.count("```py\n") > 0
    for path, block in blocks:
        assert "$" not in block, "a code block would show this LaTeX raw"
        names, real = re.findall(r"^(?:def|class) (\w+)", block, re.MULTILINE), definitions(ROOT / path)
        assert block == "\n\n\n".join(real[name] for name in names)
        quoted |= {name: real[name] for name in names}
    steps = re.findall(r"^\| .* \| `(\w+)` \| `(.*)` \|$", guide, re.MULTILINE)
    assert steps
    assert [(name, line) for name, line in steps if line not in quoted[name]] == []


@pytest.mark.parametrize("module", MODULES_WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(module, tmp_path, monkeypatch):
    """Each example starts with no names, as it would for someone who copies it from help()."""
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(import_module(module), globs={"__name__": "__main__"}, optionflags=doctest.ELLIPSIS)
    assert result.attempted
    assert not result.failed


def test_the_citation_has_the_current_version():
    assert f"\nversion: {srfref.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_reference_has_every_stable_module():
    stable = (ROOT / "docs" / "api.md").read_text("utf-8").partition("## What stays stable")[2]
    names = set(re.findall(r"`(srfref(?:\.\w+)*)`", stable))
    modules = {name for name in names if ismodule(pkgutil.resolve_name(name))}
    assert "srfref" in modules
    assert modules <= set((ROOT / "docs" / "reference.md").read_text("utf-8").split())
