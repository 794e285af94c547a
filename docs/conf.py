"""Build the manual with `sphinx-build -W docs build/site`. Neither the build nor the site needs a network."""

import inspect
import pkgutil
import re
import runpy
from pathlib import Path

from docutils import nodes
from math_core import LatexToMathML
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

import srfref

DOCS = Path(__file__).parent
CODE_LINK = re.compile(r"\[`(srfref[\w.]+)`\]\(\.\./(srfref/[\w/]+)\.py\)")

project, release = "srfref", srfref.__version__
extensions = ["myst_parser", "sphinx.ext.autosummary", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
templates_path, exclude_patterns = ["_templates"], ["_templates"]
default_role = "literal"
smartquotes = False  # quotes and dashes in docstrings are code to copy
toc_object_entries_show_parents = "hide"

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # so that prices in dollars stay text
myst_heading_anchors = 4

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_google_docstring, napoleon_use_ivar = False, True
napoleon_use_param = napoleon_use_rtype = False  # a type given in words is no name to link to
suppress_warnings = ["ref.python"]  # the same for attributes, which have no such switch

html_theme, html_title, html_math_renderer = "furo", f"srfref {release}", "mathml"
html_show_copyright = False
html_static_path, html_css_files = ["_static"], ["manual.css"]


def breakable_parts(latex):
    """MathML does not wrap, so cut a formula after each wide space, or else before each relation, outside any group."""
    parts = [""]
    for piece in re.split(r"(?<=\\qquad)" if r"\qquad" in latex else r"(?=\s(?:=|\\le|\\ge)\s)", latex):
        n_opened = len(re.findall(r"[{(]|\\left\b|\\begin", parts[-1]))
        n_closed = len(re.findall(r"[})]|\\right\b|\\end", parts[-1]))
        if parts[-1] and n_opened == n_closed:
            parts.append("{}")  # so that a relation keeps its spaces
        parts[-1] += piece
    return parts


def write_math(translator, node):
    """Typeset a formula as MathML, which browsers draw without a script. Bad LaTeX fails the build."""
    is_block = isinstance(node, nodes.math_block)
    parts = breakable_parts(node.astext()) if is_block else [node.astext()]
    mathml = "".join(LatexToMathML().convert_with_local_state(part, displaystyle=is_block) for part in parts)
    translator.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def escape_prose(app, what, name, obj, options, lines):
    """Docstrings are written for help(), where |score| and n_terms_ are plain text and not reStructuredText."""
    in_example = False
    for number, line in enumerate(lines):
        in_example = bool(line.strip()) and (in_example or line.lstrip().startswith(">>>"))
        if not in_example:
            lines[number] = re.sub(r"(`+[^`]+`+)(?=(\w?))|\$(\S[^$]*)\$|\||(?<=\w)_\b", escaped, line)
    if what in ("property", "attribute", "data") and lines and ":" in lines[0]:
        lines[0] = ": " + lines[0]  # or napoleon would take the words before the colon for a type


def escaped(match):
    if match[3]:
        return f":math:`{match[3]}`"
    return match[1] + "\\ " * bool(match[2]) if match[1] else "\\" + match[0]


def skip_foreign(app, what, name, obj, skip, options):
    """Leave out submodules, type aliases, the fields of named tuples, and what comes from another library."""
    home = getattr(getattr(obj, "fget", obj), "__module__", None) or ""
    is_foreign = (callable(obj) or isinstance(obj, property)) and not home.startswith("srfref")
    is_field = type(obj).__name__ == "_tuplegetter"
    return True if is_foreign or is_field or inspect.ismodule(obj) else None


def let_names_wrap(app, page, template, context, doctree):
    """A long name in a table may break after a dot, a slash or an underscore, so that the table fits the page."""

    def with_breaks(name):
        return re.sub(r"[a-z][./_]", r"\g<0><wbr>", name[0])

    def in_table(table):
        return re.sub(r'(?<=<span class="pre">)[^<]{22,}', with_breaks, table[0])

    if "body" in context:
        context["body"] = re.sub(r"<table.*?</table>", in_table, context["body"], flags=re.DOTALL)


def link_back_from_source(app, page, template, context, doctree):
    """viewcode assumes that all names of a file are on one page, but `verify` is on that of `srfref.oracle` too."""
    if page.startswith("_modules/"):
        link = r'(id="([\w.]+)">\s*<a class="viewcode-back" href="[./]*generated/([\w.]+)\.html#)[\w.]+'
        context["body"] = re.sub(link, r"\1\3.\2", context["body"])


def fill_in(app, page, source):
    """Put the slider in place of its still picture, and link the proofs to the source."""
    if page == "screening":
        slider = runpy.run_path(str(DOCS / "figures.py"))["screening_example"]()["slider"]
        source[0] = re.sub(r"!\[.*\]\(images/slider.png\)", lambda _: f"```{{raw}} html\n{slider}\n```", source[0])
    elif page == "proofs":
        source[0] = CODE_LINK.sub(link_to_source, source[0])


def link_to_source(match):
    named = pkgutil.resolve_name(match[1])
    line = inspect.getsourcelines(getattr(named, "fget", named))[1]
    name = match[1].replace("_", "&#95;")
    return f'<a href="{match[2].replace("/", "-")}.html#line-{line}"><code class="literal">{name}</code></a>'


def source_pages(app):
    """A page for each file that the proofs link to."""
    for path in sorted({path for _, path in CODE_LINK.findall((DOCS / "proofs.md").read_text("utf-8"))}):
        code = highlight(
            (DOCS.parent / f"{path}.py").read_text("utf-8"), PythonLexer(), HtmlFormatter(lineanchors="line")
        )
        yield path.replace("/", "-"), {"title": f"{path}.py", "body": f"<h1>{path}.py</h1>{code}"}, "page.html"


def setup(app):
    app.connect("source-read", fill_in)
    app.connect("html-collect-pages", source_pages)
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
    app.connect("autodoc-process-docstring", escape_prose, priority=400)  # before napoleon adds real markup
    app.connect("autodoc-skip-member", skip_foreign)
    app.connect("html-page-context", let_names_wrap)
    app.connect("html-page-context", link_back_from_source)
