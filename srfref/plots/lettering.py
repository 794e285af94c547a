"""Users' text in a picture: it stays text, fits its room, and never turns into empty boxes."""

import textwrap
import warnings
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.text import Text

from srfref.tables.columns.conditions import printable


class MissingFontWarning(UserWarning):
    """No installed font has the letters of some text. The message says what stands for it."""


class Lettering:
    """Prepares the texts of one picture. `finish` must be called when all are in place."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        self.further_fonts: dict[str, None] = {}
        self.stand_ins: dict[str, str] = {}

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
        heights = [  # in heights of the legend's font
            0.33 * len(tick.get_text()) if tick.get_rotation() else 1.3 * tick.get_text().count("\n")
            for tick in self.ax.get_xticklabels()
        ]
        room = 4.5 + max(heights, default=0.0)
        self.legend(handles, labels, ncols=n_columns, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=room)

    def finish(self) -> Axes:
        if self.stand_ins:
            self.ax.set_title(f"{self.ax.get_title()}\n([n] stands for text that no font here can draw)", fontsize=10)
            key = ", ".join(f"{mark} stands for {run}" for run, mark in self.stand_ins.items())
            warnings.warn(f"no installed font can draw some text, so {key}", MissingFontWarning, stacklevel=4)
        if self.further_fonts:
            for text in self.ax.findobj(Text):
                text.set_fontfamily([*rcParams["font.family"], *self.further_fonts])
        return self.ax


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
