"""The screening at work: the tree and the sphere of one step of `srfref.textbook.trace`, and a slider over steps."""

from collections.abc import Sequence
from typing import Any

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, Patch
from matplotlib.ticker import StrMethodFormatter

from srfref.core.rules import Rule
from srfref.penalties.base import dual_scale
from srfref.plots.arguments import axes_or_new, data_uri, page_axes, short_text
from srfref.support.arrays import Matrix, Vector
from srfref.support.limits import TooLargeError
from srfref.textbook import Setting, Step, enumerate_rules, mss_ub
from srfref.textbook.duality import NO_SPHERE, unscaled_theta
from srfref.textbook.tree import Node, children, root_node, within_limits

FATES = {  # each with its colour and its label
    "kept": ("#0072b2", "kept"),
    "dropped": ("#e69f00", "dropped by SS"),
    "pruned": ("#cc3399", "pruned by mSS"),
    "outside": ("#000000", "outside the limits"),
    "skipped": ("#bbbbbb", "never visited"),
}
FEASIBLE = "#dcefdc"
LEGEND: dict[str, Any] = {"ncols": 2, "fontsize": 9, "frameon": False, "columnspacing": 1, "handletextpad": 0.4}
MOST_BOXES = 20_000  # more would take long to draw, and could not be told apart
MOST_NAMES = 60  # of boxes under the tree
GRID = 71  # points on each side of the view at which feasibility is tested


def tree(step: Step, *, ax: Axes | None = None) -> Axes:
    """The tree of Algorithm 1 at one lambda, with each box at the height of its mSS bound, in the colour of its fate.

    The bounds are divided by the threshold, so a branch is pruned where it falls under the dashed line at 1. A dash
    below a dot marks the SS bound of that box, which is kept if the dash reaches the line.

    Parameters
    ----------
    step : srfref.textbook.Step
        One step of `srfref.textbook.trace`, on a problem of up to 20,000 boxes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.
    """
    setting = _setting_of(step)
    nodes, parents = _whole_tree(setting)
    visits = {visit.rule.tobytes(): visit for visit in step.visits}
    fates, bounds = np.full(len(nodes), "skipped"), np.full((len(nodes), 2), np.nan)
    for k, node in enumerate(nodes):
        if visit := visits.get(node.rule.tobytes()):
            fates[k], bounds[k] = visit.fate, (visit.mss, visit.ss)
        if np.isnan(bounds[k, 0]):
            bounds[k, 0] = mss_ub(step.theta, node.instances, step.radius)
    mss, ss = (bounds / [[setting.threshold(node.rule)] for node in nodes]).T
    mss = np.where(fates == "skipped", np.minimum(mss, 1.0), mss)  # a reader's own bounds may be tighter

    ax, size = axes_or_new(ax, (9, 6)), float(np.clip(2000 / len(nodes), 4, 36))
    points = np.column_stack([np.arange(len(nodes)), mss])
    colours = np.where(fates == "skipped", "0.88", "0.5")
    ax.add_collection(LineCollection(list(zip(points[parents], points, strict=True)), colors=colours, lw=0.5))
    for fate, (colour, label) in FATES.items():
        if (has := fates == fate).any():
            ax.scatter(
                points[has, 0],
                mss[has],
                s=size,
                c=colour,
                label=f"{label}: {has.sum():,}",
                zorder=3 - (fate == "skipped"),
            )
            if fate in ("kept", "dropped"):
                ax.scatter(points[has, 0], ss[has], s=2 * size, c=colour, marker="_", lw=0.8, zorder=3)
    ax.axhline(1, color="k", ls="--", lw=0.8)
    ax.set_yscale("symlog", base=2, linthresh=2, linscale=1.5)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.set_yticks([0, 1, *2 ** np.arange(1, np.log2(max(mss.max(), 1)) + 1)])
    ax.set_ylabel("mSS (dot) and SS (dash) / threshold")
    ax.set_title(f"Algorithm 1 visits {len(visits):,} of {len(nodes):,} boxes at lambda = {step.lam:.3g}", pad=48)
    if len(nodes) <= MOST_NAMES:
        names = [short_text(Rule(*setting.bounds(node.rule))) for node in nodes]
        ax.set_xticks(range(len(nodes)), names, rotation=90, fontsize=7)
    else:
        ax.set(xticks=[], xlabel="the boxes, in the order of the search")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), markerscale=(36 / size) ** 0.5, **LEGEND)
    return ax


def sphere(step: Step, *, ax: Axes | None = None) -> Axes:
    """The safe sphere and the feasible region, in the plane through zero, the sphere's centre and the dual optimum.

    Each line is where one rule's score equals its threshold. The line of a rule that is not kept misses the sphere.
    That of a kept rule meets the sphere, though not always in this plane.

    Parameters
    ----------
    step : srfref.textbook.Step
        One step of `srfref.textbook.trace`, on a problem of up to 20,000 boxes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.
    """
    setting = _setting_of(step)
    _whole_tree(setting)  # to refuse a large one
    best = unscaled_theta(setting, step.lam, step.f)
    half = max(2.5 * step.radius, 0.15 * float(np.linalg.norm(step.theta)))  # of the view's side
    rules = enumerate_rules(setting, step.theta, 1.5 * half)  # no other rule has a line in view
    Z, terms = setting.columns(rules)
    Z = Z - Z.mean(axis=0)
    plane = _plane([step.theta, best, *Z.T])
    centre, normals = step.theta @ plane, plane.T @ Z

    ax = axes_or_new(ax, (6, 6))
    xs, ys = centre[:, None] + np.linspace(-half, half, GRID)
    scales = [[dual_scale(setting.penalty, np.array([x, y]) @ normals, terms) for x in xs] for y in ys]
    ax.contourf(xs, ys, scales, levels=[0, 1 + 1e-9], colors=[FEASIBLE])
    kept = {visit.rule.tobytes() for visit in step.visits if visit.fate == "kept"}
    is_kept = np.array([rule.tobytes() in kept for rule in rules], dtype=bool)
    lines = _lines((normals / setting.penalty.thresholds(terms)).T[len(setting.linear) :], centre, half)
    for which, colour, label in ((~is_kept, FATES["dropped"][0], "not kept"), (is_kept, FATES["kept"][0], "kept")):
        ax.add_collection(LineCollection(list(lines[which]), colors=colour, lw=0.7, label=f"a rule that is {label}"))
    ax.add_patch(Circle(tuple(centre), step.radius, fill=False, lw=1.5, zorder=3, label="the safe sphere"))
    ax.plot(*centre, "ko", ms=4, label="its centre")
    ax.plot(*(best @ plane), "*", color="#c0392b", ms=11, label="the dual optimum")
    ax.set(xlim=xs[[0, -1]], ylim=ys[[0, -1]], aspect=1, xticks=[], yticks=[])
    ax.set_title(f"A gap of {step.gap:.2g} gives the radius {step.radius:.2g}")
    handles = [Patch(color=FEASIBLE, label="the feasible region"), *ax.get_legend_handles_labels()[0]]
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), **LEGEND)
    return ax


class Html(str):
    """Text that a notebook shows as HTML."""

    def _repr_html_(self) -> str:
        return str(self)


def slider(steps: Sequence[Step]) -> str:
    """The `tree` and the `sphere` of every step and the boxes that mSS prunes, with a slider to move between steps.

    Parameters
    ----------
    steps : list of srfref.textbook.Step
        As `srfref.textbook.trace` returns them.

    Returns
    -------
    str
        HTML that needs no network. A notebook shows it, and so does a browser once it is written to a file.
    """
    if isinstance(steps, Step) or not len(steps):
        raise ValueError("a slider needs a list of steps from srfref.textbook.trace")
    trees = [tree(step, ax=page_axes()) for step in steps]
    tallest = max(trees, key=lambda ax: ax.get_ylim()[1])
    frames = []
    for step, ax in zip(steps, trees, strict=True):
        summary = ax.get_title()
        ax.set(title="", yticks=tallest.get_yticks(), ylim=tallest.get_ylim())  # one axis, so that the tree can rise
        pictures = data_uri(ax), data_uri(sphere(step, ax=page_axes()))
        frames.append((step, summary, pictures, _pruned(step)))
    templates = jinja2.Environment(loader=jinja2.PackageLoader("srfref.plots", "."), autoescape=True)
    return Html(templates.get_template("slider.html").render(frames=frames))


def _pruned(step: Step) -> list[tuple[str, float, int]]:
    """Each pruned box, its mSS bound over its threshold, and the number of boxes below it in the tree."""
    setting = step.setting
    nodes, parents = _whole_tree(setting)
    below = [0] * len(nodes)
    for k in reversed(range(1, len(nodes))):
        below[parents[k]] += 1 + below[k]
    saved = {node.rule.tobytes(): count for node, count in zip(nodes, below, strict=True)}
    return [
        (short_text(Rule(*setting.bounds(rule))), mss / setting.threshold(rule), saved[rule.tobytes()])
        for rule, fate, mss, _ in step.visits
        if fate == "pruned"
    ]


def _setting_of(step: Step) -> Setting:
    if not isinstance(step, Step):
        raise TypeError(f"this picture needs one step of srfref.textbook.trace, not a {type(step).__name__}")
    if step.radius >= NO_SPHERE:
        raise ValueError(f"{step.setting.loss!r} has no gamma, so there is no sphere and nothing is screened")
    return step.setting


def _whole_tree(setting: Setting) -> tuple[list[Node], list[int]]:
    """The nodes that Algorithm 1 would visit without mSS, in its order, and the position of each one's parent."""
    nodes: list[Node] = []
    parents, waiting = [], [(root_node(setting.whole, setting.bins, setting.only_closed), 0)]
    while waiting:
        node, parent = waiting.pop()
        if within_limits(setting, node):
            waiting += [(child, len(nodes)) for child in children(node, setting.bins, setting.only_closed)]
        nodes.append(node)
        parents.append(parent)
        if len(nodes) > MOST_BOXES:
            raise TooLargeError(f"a picture holds up to {MOST_BOXES:,} boxes; use fewer features or cuts")
    return nodes, parents


def _plane(directions: Sequence[Vector]) -> Matrix:
    """Two orthonormal columns that span the first two independent directions. Missing ones are zero."""
    plane, found = np.zeros((len(directions[0]), 2)), 0
    for direction in directions:
        rest = direction - plane @ (direction @ plane)
        if found < 2 and np.linalg.norm(rest) > 1e-6 * np.linalg.norm(direction):
            plane[:, found], found = rest / np.linalg.norm(rest), found + 1
    return plane


def _lines(normals: Matrix, centre: Vector, half: float) -> Matrix:
    """For each normal n, two far points of the line |n . x| = 1 that is nearer to the centre."""
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    lengths[lengths < 1e-9] = np.nan  # such a rule has no line in this plane
    scores = (normals @ centre)[:, None]
    feet = centre + (np.copysign(1, scores) - scores) * normals / lengths**2
    along = 2 * half * normals[:, ::-1] * [1, -1] / lengths
    return np.stack([feet - along, feet + along], axis=1)
