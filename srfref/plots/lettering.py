"""Users' text in a picture: it stays text, fits its room, and never turns into empty boxes."""

import math
import textwrap
import warnings
from collections.abc import Sequence
from functools import cache
from itertools import groupby, pairwise
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.text import Text

from srfref.tables.columns.conditions import printable

TICK_GAP = 4  # the least room between two labels on an axis, in points
SLANT = 40  # in degrees


class MissingFontWarning(UserWarning):
    """No installed font has the letters of some text. The message says what stands for it."""


class Lettering:
    """Prepares the texts of one picture. `finish` must be called when all are in place."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        self.further_fonts: dict[str, None] = {}
        self.stand_ins: dict[str, str] = {}
        self.ticks_are_parted = False

    def __call__(self, text: str, width: int = 70, lines: int = 3) -> str:
        runs = ((drawable, "".join(run)) for drawable, run in groupby(printable(text), self._can_draw))
        text = "".join(run if drawable else self._stand_in(run) for drawable, run in runs)
        wrapped = textwrap.wrap(text, width, break_on_hyphens=False)
        if len(wrapped) > lines:  # names often differ only at their ends, so the middle goes
            tail = text[-(width // 2) :]
            wrapped[lines - 1 :] = [f"{wrapped[lines - 1][: width - len(tail) - 1]}…{tail}"]
        # matplotlib would read what stands between dollar signs as mathematics.
        return "\n".join(wrapped).replace("$", r"\$")

    def _can_draw(self, char: str) -> bool:
        if char.isascii() or _has(font_manager.findfont(font_manager.FontProperties()), char):
            return True
        if family := _family_with(char):
            self.further_fonts[family] = None
        return family is not None

    def _stand_in(self, run: str) -> str:
        return self.stand_ins.setdefault(run, f"[{len(self.stand_ins) + 1}]")

    def legend(self, handles: Sequence[Any], labels: Sequence[str], **style: Any) -> None:
        """The labels are set afterwards, because matplotlib would drop one that starts with an underscore."""
        if handles:
            legend = self.ax.legend(handles, ["label"] * len(labels), fontsize=8, frameon=False, **style)
            for entry, label in zip(legend.get_texts(), labels, strict=True):
                entry.set_text(label)

    def legend_below(self, handles: Sequence[Any], labels: Sequence[str], n_columns: int = 1) -> None:
        """A legend under the x axis, which leaves room for tick labels that are slanted or have several lines."""
        self._part_ticks()
        tallest = max((tick.get_window_extent().height for tick in self.ax.get_xticklabels()), default=0.0)
        room = 3.5 + tallest * 72 / self.ax.figure.dpi / 8  # in heights of the legend's font
        room += 1.5 * self.ax.get_xlabel().count("\n")
        self.legend(handles, labels, ncols=n_columns, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=room)

    def finish(self) -> Axes:
        if self.stand_ins:
            self.ax.set_title(f"{self.ax.get_title()}\n([n] stands for text that no font here can draw)", fontsize=10)
            key = ", ".join(f"{mark} stands for {run}" for run, mark in self.stand_ins.items())
            warnings.warn(f"no installed font can draw some text, so {key}", MissingFontWarning, stacklevel=4)
        self._use_further_fonts()
        self._part_ticks()
        return self.ax

    def _part_ticks(self) -> None:
        """Lay the picture out, and slant the labels under it if they would run together."""
        if self.ticks_are_parted:
            return
        self.ticks_are_parted = True
        self._use_further_fonts()
        root = self.ax.figure.figure  # which differs if the axes are in a subfigure
        if (engine := root.get_layout_engine()) is not None:
            engine.execute(root)
        labels = [label for label in self.ax.get_xticklabels() if label.get_text()]
        boxes = sorted((label.get_window_extent() for label in labels), key=lambda box: box.x0 + box.x1)
        gap = TICK_GAP * root.dpi / 72
        if any(left.x1 + gap > right.x0 for left, right in pairwise(boxes)):
            step = min(right.intervalx.mean() - left.intervalx.mean() for left, right in pairwise(boxes))
            line_height = 1.2 * labels[0].get_fontproperties().get_size_in_points() * root.dpi / 72
            has_room = step * math.sin(math.radians(SLANT)) > line_height
            style = {"rotation": SLANT, "va": "top"} if has_room else {"rotation": 90, "va": "center"}
            for label in labels:
                label.set(ha="right", rotation_mode="anchor", **style)

    def _use_further_fonts(self) -> None:
        for text in self.ax.findobj(Text) if self.further_fonts else ():
            text.set_fontfamily([*rcParams["font.family"], *self.further_fonts])


def _has(font_file: str, char: str) -> bool:
    return font_manager.get_font(font_file).get_char_index(ord(char)) != 0


@cache
def _family_with(char: str) -> str | None:
    """The name of an installed font that has this character. The font of last resort has only boxes."""
    upright = {font.name for font in font_manager.fontManager.ttflist if (font.style, font.weight) == ("normal", 400)}
    for name in sorted(upright, key=lambda name: ("Sans" not in name, name)):
        if "lastresort" not in name.replace(" ", "").lower() and name != "STIXNonUnicode":
            try:
                if _has(font_manager.findfont(font_manager.FontProperties(family=[name])), char):
                    return name
            except (OSError, RuntimeError):  # a font that was removed or is damaged
                continue
    return None
