"""Draw the pictures of the reading guide: `python docs/figures.py docs/images`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle

import srfref
from srfref.screening import Paper
from srfref.textbook import Setting
from srfref.textbook.descent import coordinate_descent
from srfref.textbook.path import safe_sphere
from srfref.textbook.tree import children, enumerate_rules, mss_ub, root_node, ss_ub

# The example of docs/guide.md.
X = np.array([[1, 1], [1, 2], [1, 3], [2, 1], [2, 2], [2, 3], [3, 1], [3, 2], [3, 3]], dtype=float)
y = np.array([0, 1, -2, 3, 4, 0, 4, 3, -1], dtype=float)
problem = srfref.Problem(X, y, discretizer="midpoints", linear=False)
setting = Setting(X, y, problem.cuts, problem.loss, problem.penalty, linear=False)
previous_lam, lam = 4.0, 3.0
optimum = srfref.fit(problem, lam, tol=1e-12)
all_rules = enumerate_rules(setting, np.zeros(len(y)), radius=100.0)
w, f, _ = coordinate_descent(setting, previous_lam, *setting.columns(all_rules), np.zeros(len(all_rules)), tol=1e-12)
theta, radius = safe_sphere(setting, lam, all_rules, w, f)
# A colour always gives the fate of a rule. All else is black.
COLOURS = {"kept": "#0072b2", "dropped by SS": "#e69f00", "pruned by mSS": "#cc79a7", "never visited": "#c8c8c8"}


def draw_grid(ax):
    for cut in problem.cuts[0]:
        ax.axvline(cut, color="k", ls=":", lw=0.8)
    for cut in problem.cuts[1]:
        ax.axhline(cut, color="k", ls=":", lw=0.8)
    for row, target in zip(X, y, strict=True):
        ax.plot(*row, "ko")
        ax.annotate(f"y = {target:g}", row, (0, 7), textcoords="offset points", ha="center")
    for k, (rule, weight) in enumerate(zip(optimum.model.rules, optimum.model.weights, strict=True)):
        low, high = np.maximum(rule.lower, 0.55 + 0.05 * k), np.minimum(rule.upper, 3.45 - 0.05 * k)
        style = {"fc": (COLOURS["kept"], 0.15), "ec": COLOURS["kept"], "lw": 2, "ls": "-" if weight > 0 else "--"}
        ax.add_patch(Rectangle(low, *(high - low), label=f"{weight:+.2f} if {rule}", **style))
    ax.set(xlim=(0.5, 3.5), ylim=(0.5, 3.5), xticks=[1, 2, 3], yticks=[1, 2, 3], xlabel="x0", ylabel="x1", aspect=1)
    ax.set_title(f"The grid, and the optimum at lambda = {lam:g}")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), frameon=False)


def draw_tree(ax):
    """Each node is a small picture of its box."""
    leaves = iter(range(100))

    def place(node, depth, visited):
        if not visited:
            fate = "never visited"
        elif mss_ub(theta, node.instances, radius) < 1:
            fate = "pruned by mSS"
        else:
            fate = "dropped by SS" if ss_ub(theta, node.instances, radius) < 1 else "kept"
        goes_on = fate in ("kept", "dropped by SS")
        below = [place(child, depth + 1, goes_on) for child in children(node, setting.bins, only_closed=False)]
        x, level = np.mean(below) if below else next(leaves), -1.5 * depth
        for child_x in below:
            ax.plot([x, child_x], [level - 0.36, level - 1.14], color="k", lw=0.8)
        corner = np.array([x, level]) - 0.36
        ax.add_patch(
            Rectangle(corner + 0.24 * node.rule[0], *(0.24 * (node.rule[1] - node.rule[0])), color=COLOURS[fate])
        )
        ax.add_patch(Rectangle(corner, 0.72, 0.72, fill=False, lw=0.8))
        return x

    place(root_node(setting.whole, setting.bins, only_closed=False), 0, True)
    keys = [Line2D([], [], marker="s", ls="", color=colour, label=fate) for fate, colour in COLOURS.items()]
    ax.legend(handles=keys, loc="upper left", frameon=False)
    ax.set(aspect=1, title="Algorithm 1 on all 36 boxes")
    ax.axis("off")


def draw_sphere(ax):
    """The dual space, seen in the plane of two rules' centred columns."""
    rules = [optimum.model.rules[0], srfref.Rule([-np.inf, -np.inf], [np.inf, 1.5])]
    columns = np.array([rule.holds(X) - rule.holds(X).mean() for rule in rules])
    plane = np.linalg.qr(columns.T)[0]
    centre, best = theta @ plane, optimum.certificate.theta @ plane
    ax.add_patch(Circle(centre, radius, fill=False, ec="k", label="safe sphere"))
    ax.plot(*centre, "ko", label="scaled dual point from lambda = 4")
    ax.plot(*best, "k*", ms=13, label="dual optimum")
    for rule, normal in zip(rules, columns @ plane, strict=True):
        fate = "dropped by SS" if Paper().term(centre @ normal, np.linalg.norm(normal), radius) < 1 else "kept"
        foot = np.sign(centre @ normal) * normal / (normal @ normal)
        ax.axline(foot, foot + normal[::-1] * [1, -1], color=COLOURS[fate], label=f"|score| = 1 for {rule}: {fate}")
    ax.set(
        xlim=centre[0] + np.array([-0.9, 0.9]), ylim=centre[1] + np.array([-0.7, 0.7]), aspect=1, xticks=[], yticks=[]
    )
    ax.set_title("A rule is kept if its line meets the sphere")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False)


def main(folder):
    for name, draw, size in [
        ("grid", draw_grid, (4.6, 5)),
        ("tree", draw_tree, (9, 4.2)),
        ("sphere", draw_sphere, (5.4, 5)),
    ]:
        figure = Figure(figsize=size, layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(Path(folder) / f"{name}.png", dpi=100, bbox_inches="tight", metadata={"Software": None})


if __name__ == "__main__":
    main(sys.argv[1])
