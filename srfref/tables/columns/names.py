"""Column names: telling repeated ones apart, finding one, and what a name says about the numbers under it."""

import re
from collections import Counter
from collections.abc import Sequence
from numbers import Integral

RENAMED = "the column name {!r} is repeated, so a later one is called {!r}"
COPY = "column {!r} occurs again with the same cells, and the copy is left out"

IDENTIFIER_NAME = re.compile(
    r"(?i:(.*[\W_])?(id|uuid|key|index)|idx|row([\W_]?(no|num|number))?|no\.?|#|unnamed.*)|.*[a-z]I[dD]|"
)
# Things that are numbered to tell them apart. A store number is a code, but a visit number is a count.
_NUMBERED = (
    "account|agent|branch|card|client|clinic|company|county|customer|department|dept|district|employee|hospital|"
    "invoice|item|machine|member|model|part|patient|phone|policy|precinct|product|region|route|school|seller|serial|"
    "shop|site|station|store|subject|supplier|ticket|user|vendor|ward|warehouse"
)
_NUMBER = "no|nr|nbr|num|number|#"
_CODE = re.compile(
    r"(.* )?(zip|zip5|zipcode|postcode|postalcode|pincode|plz|fips|sku|isbn|ean|upc|naics|phone|code|id)"
    rf"|(.* )?({_NUMBERED}|code) ?({_NUMBER}|id|code|key)|(id|code) (?!.*(count|length|size|lines)).*"
    r"|store|shop|branch|dept|department|district|precinct|county"
)
_PERHAPS_CODE = re.compile(rf".* (no|nr|nbr|number|#|key|type|category)|type|category|{_NUMBERED}")


def distinct_names(labels: Sequence[str]) -> list[str]:
    """The labels, with each repeat renamed: age, age (2), age (3)."""
    taken, seen, names = set(labels), Counter[str](), []
    for label in labels:
        seen[label] += 1
        while seen[label] > 1 and f"{label} ({seen[label]})" in taken:
            seen[label] += 1
        names.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return names


def repeated_label(name: str) -> str | None:
    """The label that `distinct_names` would have turned into this name."""
    return match[1] if (match := re.fullmatch(r"(.*) \([0-9]+\)", name, re.DOTALL)) else None


def column_name(given: object, names: Sequence[str], option: str) -> str:
    """The column that an option means by a name or a position."""
    if str(given) in names:
        return str(given)
    if isinstance(given, Integral) and not isinstance(given, bool) and -len(names) <= int(given) < len(names):
        return names[int(given)]
    listed = ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")
    raise ValueError(f"{option} names {given!r:.60}, but the columns are {listed}")


def names_a_code(name: str) -> bool:
    """Whether whole numbers under this name are labels, as under 'zip' or 'StoreNo'."""
    return _CODE.fullmatch(_words(name)) is not None


def hints_at_a_code(name: str) -> bool:
    """Whether they may be labels, as under 'region' or 'batch_number'."""
    return _PERHAPS_CODE.fullmatch(_words(name)) is not None


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).casefold()
