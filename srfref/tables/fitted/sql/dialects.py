"""Where the databases differ. Each reads a value back as the very same value, whatever it holds."""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from string import ascii_lowercase, ascii_uppercase

from srfref.tables.columns.column import Heading, Kind
from srfref.tables.fitted.sql.syntax import as_real, chain, identifier, real

SPACES = [code for code in range(0x3001) if chr(code).isspace()]
LARGEST_SHIFT = 62  # 2^62 is the largest power of two that SQL's integers hold
LARGEST_EXPONENT = 700  # exp of this is a float, and so is a sum of thousands of them
JULIAN_DAY_OF_ZERO = {"date": 2440587.5, "time": 2451544.5}  # SQLite puts a bare time on 2000-01-01
READABLE_SECONDS = {"date": (-3e10, 2.5e11), "time": (0, 86400)}  # dates with years of four digits
# pandas writes a duration as a whole number of nanoseconds or microseconds. As seconds, this many are 31 years.
MOST_WHOLE_SECONDS = 10**9
CLOCK = "[0-9]{2}:[0-9]{2}[0-9:.]*"


class Dialect:
    """SQL as DuckDB reads it. The other dialects say where they depart from that."""

    character, least, greatest = "CHR", "LEAST", "GREATEST"
    booleans = ("FALSE", "TRUE")
    infinity = as_real("'Infinity'")
    bytewise = '"C"'  # the collation that tells all texts apart

    def column(self, name: str) -> str:
        return identifier(name)

    def folded(self, name: str) -> bytes:
        """What the database compares when it looks for a column. Only ASCII letters lose their case."""
        return name.encode(errors="surrogatepass").lower()

    def text(self, value: str) -> str:
        """Control characters go by their numbers, so that neither a terminal nor an editor acts on them."""
        parts = []
        for printable, chars in groupby(value, str.isprintable):
            if printable:
                parts.append("'" + "".join(chars).replace("'", "''") + "'")
            else:
                parts += [f"{self.character}({ord(char)})" for char in chars]
        return f"({chain(parts, ' || ')})" if len(parts) > 1 else parts[0] if parts else "''"

    def as_text(self, cell: str) -> str:
        return f"CAST({cell} AS TEXT) COLLATE {self.bytewise}"

    def widened(self, cell: str) -> str:
        """A cell as text, in which a float of single precision has the digits that it has as a double."""
        text = f"CAST({cell} AS TEXT)"
        is_single = f"CAST(PG_TYPEOF({cell}) AS TEXT) IN ('real', 'float', 'float4')"
        return f"(CASE WHEN {is_single} THEN CAST({as_real(f'CAST({text} AS REAL)')} AS TEXT) ELSE {text} END)"

    def stripped(self, cell: str) -> str:
        """A cell as text, without the spaces of any kind around it."""
        spaces = r"[\pZ\t-\r\x1c-\x1f\x85]+"
        return f"REGEXP_REPLACE({self.as_text(cell)}, '^{spaces}|{spaces}$', '', 'g')"

    def lowered(self, text: str) -> str:
        """The text with its ASCII letters in lower case. SQL's LOWER is avoided, as it depends on the locale."""
        return f"TRANSLATE({text}, '{ascii_uppercase}', '{ascii_lowercase}')"

    def number(self, cell: str) -> str:
        """The number that a cell holds or spells, or NULL."""
        return f"TRY_CAST({self.stripped(cell)} AS DOUBLE)"

    def exact(self, value: float) -> str:
        """This very float, as a cut needs, so that a value on the cut falls on the right side."""
        return real(value)

    def value(self, heading: Heading, cell: str) -> str:
        """A cell of an ordered column as a float, or NULL. Dates, times and durations are seconds."""
        if heading.kind == "number":
            return f"NULLIF({as_real(cell)}, 'NaN')"  # which would be greater than every number
        typed = {"date": cell, "time": f"CAST({cell} AS TIME)", "duration": f"CAST(CAST({cell} AS TEXT) AS INTERVAL)"}
        seconds = self.seconds(typed[heading.kind])
        if heading.kind != "duration":
            return seconds
        return f"CASE WHEN {self.number(cell)} IS NULL THEN {seconds} ELSE NULLIF({self.number(cell)}, 'NaN') END"

    def seconds(self, moment: str) -> str:
        return f"(EPOCH_US({moment}) / 1e6)"  # EXTRACT is off in the last bits on a TIMESTAMP_NS

    def moment(self, kind: Kind, cell: str) -> str:
        """The seconds of the date or the time that a cell of any type holds or spells, or NULL."""
        day, text = "[0-9]{4}-[0-9]{2}-[0-9]{2}", f"CAST({cell} AS TEXT)"
        dates = {f"{day}( {CLOCK})?": "TIMESTAMP", f"{day} {CLOCK}[+-][0-9:]+": "TIMESTAMPTZ"}
        forms = dates if kind == "date" else {CLOCK: "TIME"}
        cases = (f"WHEN {text} ~ '^{form}$' THEN {self.seconds(f'CAST({text} AS {to})')}" for form, to in forms.items())
        return f"CASE {' '.join(cases)} END"

    def misfit(self, heading: Heading, cell: str) -> str | None:
        """A test for a cell that the database would misread without an error of its own."""
        if heading.kind != "duration":
            return None
        is_whole = f"CAST(PG_TYPEOF({cell}) AS TEXT) = 'bigint'"
        return f"{is_whole} AND ABS({self.number(cell)}) >= {MOST_WHOLE_SECONDS}"

    def failure(self, message: str, cell: str) -> str:
        """A test that stops the query with this message. The cell keeps it from being worked out in advance."""
        return f"CAST({self.text(message)} || CAST({cell} AS TEXT) AS INTEGER) = 0"

    def nullable(self, heading: Heading, cell: str) -> str:
        """An expression that is NULL where the cell is missing."""
        return self.value(heading, cell) if heading.kind in ("number", "duration") else cell

    def comparison(self, heading: Heading, cell: str, sign: str, bound: float) -> str:
        return f"{self.value(heading, cell)} {sign} {self.exact(bound)}"

    def clipped(self, value: str, lower: float, upper: float) -> str:
        """`value` held between two limits. It must not be NULL."""
        return f"{self.least}({self.greatest}({value}, {real(lower)}), {real(upper)})"

    def exp(self, exponent: str, largest: float = LARGEST_EXPONENT) -> str:
        """EXP with its argument clipped, since an overflow is an error, and in PostgreSQL an underflow too."""
        return f"EXP({self.clipped(exponent, -LARGEST_EXPONENT, largest)})"

    def given(self, values: Mapping[str, str], body: str) -> str:
        """An expression that uses some values by name, so that each is written only once."""
        listed = ",\n".join(values.values())
        return f"(SELECT {body} FROM (SELECT\n{listed}\n) AS given ({', '.join(values)}))"


class Postgresql(Dialect):
    def folded(self, name: str) -> bytes:
        return name.encode(errors="surrogatepass")[:63]

    def text(self, value: str) -> str:
        if "\0" in value:
            raise ValueError(f"PostgreSQL cannot hold the NUL character in {value!r:.60}")
        return super().text(value)

    def exact(self, value: float) -> str:
        return f"{real(value)}::float8"  # without the cast it is a decimal

    def seconds(self, moment: str) -> str:
        return as_real(f"EXTRACT(EPOCH FROM {moment})")

    def stripped(self, cell: str) -> str:
        escaped = r"\t-\r\u001c-\u0020\u0085\u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000"
        return f"REGEXP_REPLACE({self.as_text(cell)}, '^[{escaped}]+|[{escaped}]+$', '', 'g')"

    def number(self, cell: str) -> str:
        numeral = "^([+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]{1,2})?|NaN)$"
        return as_real(f"SUBSTRING({self.stripped(cell)} FROM '{numeral}')")


class Sqlite(Dialect):
    character, least, greatest = "CHAR", "MIN", "MAX"
    booleans = ("0", "1")
    infinity = "9e999"
    bytewise = "BINARY"

    def column(self, name: str) -> str:
        """In double quotes, the name of a column that the table lacks would be taken for text."""
        return identifier(name, "`")

    def widened(self, cell: str) -> str:
        return cell

    def moment(self, kind: Kind, cell: str) -> str:
        return self.value(Heading("", kind), cell)

    def misfit(self, heading: Heading, cell: str) -> str | None:
        if heading.kind in JULIAN_DAY_OF_ZERO:
            return f"{cell} IS NOT NULL AND (JULIANDAY({cell}) IS NULL OR TYPEOF({cell}) <> 'text')"
        is_word = f"TYPEOF({cell}) = 'text' AND {cell} <> CAST({cell} AS REAL)"
        is_long = f"TYPEOF({cell}) = 'integer' AND ABS({as_real(cell)}) >= {MOST_WHOLE_SECONDS}"
        return {"number": is_word, "duration": f"({is_word} OR {is_long})"}.get(heading.kind)

    def failure(self, message: str, cell: str) -> str:
        return f"JSON_EXTRACT('0', {self.text(message)} || {cell})"  # which quotes the bad path

    def stripped(self, cell: str) -> str:
        return f"TRIM({cell}, CHAR({','.join(map(str, SPACES))}))"

    def lowered(self, text: str) -> str:
        return f"LOWER({text})"

    def number(self, cell: str) -> str:
        """A text equals its cast to a number only if it spells one."""
        text = self.stripped(cell)
        spelt = f"CAST({text} AS REAL)"
        return f"CASE WHEN TYPEOF({cell}) = 'real' THEN {cell} WHEN {text} = {spelt} THEN {spelt} END"

    def exact(self, value: float) -> str:
        """SQLite does not always round a decimal to the nearest float.

        It errs on long decimals, on large exponents and on decimals that lie about halfway between two floats. Those
        are written as an integer times a power of two.
        """
        decimal = Decimal(repr(float(value)).removesuffix(".0"))
        _, digits, exponent = decimal.as_tuple()
        error = abs(Fraction(decimal) - Fraction(value)) / Fraction(math.ulp(math.nextafter(value, 0)))
        if len(digits) <= 15 and -22 <= int(exponent) <= 0 and error < 0.499:
            return f"{decimal:f}"
        fraction, power = math.frexp(value)
        whole, rest = divmod(abs(power - 53), LARGEST_SHIFT)
        factors = [str(2**shift) for shift in [LARGEST_SHIFT] * whole + [rest]]
        return f"({(' * ' if power > 53 else ' / ').join([as_real(str(int(fraction * 2**53))), *factors])})"

    def value(self, heading: Heading, cell: str) -> str:
        if heading.kind not in JULIAN_DAY_OF_ZERO:
            return as_real(cell)  # without the cast, a column of type TEXT is compared letter by letter
        # SQLite counts whole milliseconds, and rounding gets them back exactly.
        return f"ROUND((JULIANDAY({cell}) - {JULIAN_DAY_OF_ZERO[heading.kind]}) * 86400000) / 1000"

    def nullable(self, heading: Heading, cell: str) -> str:
        return cell

    def comparison(self, heading: Heading, cell: str, sign: str, bound: float) -> str:
        """A cut on a date or a time is written as one, if SQLite can read it exactly."""
        first, end = READABLE_SECONDS.get(heading.kind, (0, 0))
        if first <= bound < end and bound % 1 == 0:
            return f"JULIANDAY({cell}) {sign} JULIANDAY({self.text(heading.show(bound))})"
        return super().comparison(heading, cell, sign, bound)

    def exp(self, exponent: str, largest: float = LARGEST_EXPONENT) -> str:
        return f"EXP({exponent})"

    def given(self, values: Mapping[str, str], body: str) -> str:
        named = ",\n".join(f"{value} AS {name}" for name, value in values.items())
        return f"(SELECT {body} FROM (SELECT\n{named}\n) AS given)"


DIALECTS = {"sqlite": Sqlite(), "duckdb": Dialect(), "postgresql": Postgresql()}
