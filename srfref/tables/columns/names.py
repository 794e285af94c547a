"""Column names: telling repeated ones apart, finding one, and what a name says about the numbers under it."""

import re
from collections.abc import Sequence
from typing import Any

from pandas.api.types import is_integer

IDENTIFIER_NAME = r"(?i:(.*[\W_])?(id|uuid|key|index)|idx|row([\W_]?(no|num|number))?|no\.?|#|unnamed.*)|.*[a-z]I[dD]|"
# Things that are numbered to tell them apart. A store number is a code, but a visit number is a count.
_NUMBERED = (
    "account|agent|branch|card|client|clinic|company|county|customer|department|dept|district|employee|hospital|"
    "invoice|item|machine|member|model|part|patient|phone|policy|precinct|product|region|route|school|seller|serial|"
    "shop|site|station|store|subject|supplier|ticket|user|vendor|ward|warehouse"
)
_NUMBER = "no|nr|nbr|num|number|#"
# These are matched against the words of a name.
CODE_NAME = (
    r"(.* )?(zip|zip5|zipcode|postcode|postalcode|pincode|plz|fips|sku|isbn|ean|upc|naics|phone|code|id)"
    rf"|(.* )?({_NUMBERED}|code) ?({_NUMBER}|id|code|key)|(id|code) (?!.*(count|length|size|lines)).*"
    r"|store|shop|branch|dept|department|district|precinct|county"
)
PERHAPS_CODE_NAME = rf".* (no|nr|nbr|number|#|key|type|category)|type|category|{_NUMBERED}"


def distinct_names(labels: Sequence[str], notes: list[str]) -> list[str]:
    """The labels, with each repeat renamed: age, age (2), age (3)."""
    names = dict[str, None]()
    for label in labels:
        name, count = label, 1
        while name in names or (count > 1 and name in labels):
            name = f"{label} ({(count := count + 1)})"
        names[name] = None
        if count > 1:
            notes.append(f"the name {label!r} is repeated; a later column of that name is {name!r}")
    return list(names)


def column_name(given: Any, names: Sequence[str], option: str) -> str:
    """The column that an option means by a name or a position."""
    if str(given) in names:
        return str(given)
    if is_integer(given) and -len(names) <= given < len(names):
        return names[int(given)]
    raise ValueError(f"{option} names {given!r:.60}, but the columns are {str(list(names))[1:-1]:.300}")


def words_of(name: str) -> str:
    """'StoreNo' is 'store no'."""
    return " ".join(re.findall(r"[^\W_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).casefold()
