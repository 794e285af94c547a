"""Numbers as people write them: decimal commas, grouped thousands, currency signs and other units."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import filterfalse

ERRORS = {"#NAME?", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}  # of spreadsheets
MISSING = frozenset({"", "?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "NaT"})
MISSING_AMONG_NUMBERS = {"na", "n.a.", "nan", "none", "null", "-", "--", ".", "\u2013", "\u2014"}

_LETTER = re.compile(r"[A-DF-Za-df-z:/]")  # no number has one of these, and most text does
_SPACES = " \u00a0\u202f\u2009'\u2019"
_SIGNS = "$€£¥₹"
CURRENCIES = frozenset(_SIGNS)
ANY_SIGN = re.compile(f"[{_SIGNS}%]")
# A number or a word for none, and then a unit such as CC, °C, km/h or sq. ft.
_WORD = r"(?![eE][+-]?[0-9])(?:[^\W\d_]|°)[\w°/^.]{0,15}(?: [^\W\d]{1,8}\.?)?"
_WORDED = re.compile(rf"(.{{0,40}}?[0-9]|(?i:null|nan|na) )\s*+({_WORD})")
# Only money has its unit in front, as in USD 5, R$ 5 and Rs. 5. Any other word there makes a code, as in PC 17599.
_MONEY = "USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SGD|HKD|BRL|MXN|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|RUB|TRY|KRW|AED"
_PREFIXED = re.compile(rf"([+-]?)({_MONEY}|[A-Z]{{1,2}}\$|Rs\.?|Rp\.?|kr\.?)\s*([+-]?[0-9].{{0,40}})")
FEW_LABELS = 3  # so few values such as 2WD and 4WD are names, and not amounts


# By the decimal mark. Thousands come in threes; in Indian usage the higher groups come in twos.
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{_SPACES}][0-9]{{2,3}})*[{other}{_SPACES}][0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    """Whether a cell stands for no value, in a column that is not text."""
    return cell in MISSING or cell.casefold() in MISSING_AMONG_NUMBERS


def _bare(cell: str) -> str:
    """A number without its signs of currency, and with a plain minus in front. Accountants write (12) or 12-."""
    cell = re.sub("[\u2212\u2013]", "-", cell).removeprefix("'")
    return re.sub(
        rf"^([+-]?)\s*[{_SIGNS}]\s*|\s*[{_SIGNS}%]$", r"\1", re.sub(r"^\( *(.*?) *\)$|^(.+)-$", r"-\1\2", cell)
    )


def read_numerals(cells: Iterable[str], mark: str, worded: bool = False) -> dict[str, float]:
    """The value of each cell that is a number when `mark` is the decimal mark. If `worded`, it may have a unit."""
    pattern, cleaner, values = _PATTERNS[mark], str.maketrans(mark, ".", f".,{_SPACES}".replace(mark, "")), {}
    for cell in cells if worded else filterfalse(_LETTER.search, cells):
        numeral = parted(cell)[0] if worded else cell
        if match := pattern.fullmatch(numeral) or pattern.fullmatch(_bare(numeral)):
            values[cell] = float(match[0].translate(cleaner))
    return values


def shown_mark(cells: Collection[str]) -> str | None:
    """The decimal mark under which more of a column's cells are numbers, if most are."""
    dots, commas = (len(read_numerals(cells, mark)) for mark in ".,")
    return None if dots == commas or 2 * max(dots, commas) <= len(set(cells)) else "." if dots > commas else ","


def parted(cell: str) -> tuple[str, str]:
    """The numeral without a word, and its unit: any signs, and then the word."""
    numeral, word = cell, ""
    if match := _PREFIXED.fullmatch(cell):
        numeral, word = match[1] + match[3], match[2]
    elif match := _WORDED.fullmatch(cell):
        numeral, word = match.groups()
    return numeral.rstrip(), "".join(ANY_SIGN.findall(numeral)) + word


def plain_unit(unit: str) -> str:
    """Letter case and plurals do not matter, but mW is not MW, and ms is not m."""
    return unit if len(unit) <= 3 and unit[:1] in "mM" else re.sub(r"(?<=..)s$", "", unit.casefold().rstrip("."))


def usual_word(cells: Collection[str], sure: bool) -> bool:
    """Whether most of these distinct cells have one word for a unit. `sure` says that they are known to be numbers."""
    sample = list(cells)[:100]
    words = Counter(plain_unit(unit) for _, unit in map(parted, sample) if re.search(r"[^\W\d]|°", unit))
    labels = not sure and len(sample) <= FEW_LABELS and " " not in "".join(sample)
    return not labels and 2 * max(words.values(), default=0) >= max(len(sample), 1)


def mark_in_money(numerals: Collection[str]) -> str | None:
    """The decimal mark, if these are sums of money whose one separator must group thousands.

    Dollars, pounds and yen are seldom written with a decimal comma. And where prices have three decimals, all have.
    """
    text, some_whole = "".join(numerals), not all(re.search("[.,]", cell) for cell in numerals)
    if "€" in text:
        return ("." if "," in text else ",") if some_whole else None
    return "." if CURRENCIES.intersection(text) else None
