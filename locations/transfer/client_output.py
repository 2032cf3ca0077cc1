"""What database clients write around a table, and the forms of their output that are not read."""

import re
from collections.abc import Sequence

from locations.transfer.headers import Layout

# psql translates the word.
PSQL_FOOTER = re.compile(r"\((?P<count>[0-9]{1,12}) ?[^\W\d]+( affected)?\)")
MYSQL_FOOTER = re.compile(r"((?P<count>[0-9]{1,12}) rows? in|Empty) set\b.*")
_OTHER_FOOTER = re.compile(r"(?P<count>[0-9]{1,12}) rows? selected\.?|no rows selected")
_COPY_FOOTER = re.compile(r"COPY (?P<count>[0-9]{1,12})")

RULE = re.compile(r"(?=.*?[-=\u2500\u2550]{3})[-=+|:,;\s\u2500-\u257f]+")
_PROMPT = r"(SQL|mysql|MariaDB \[.*?\])>|\w+=[#>]"
CHATTER = re.compile(rf"({_PROMPT})(\s.*)?|Bye|(Time|Elapsed): [0-9].*|\\\.")
QUERY = re.compile(rf"\s*+(({_PROMPT})\s*+)?select\s.*\sfrom\s", re.IGNORECASE)

_MYSQL = "mysql -B DATABASE -e 'SELECT * FROM {table}'"
_PSQL = "psql --csv DATABASE -c 'SELECT * FROM {table}'"
_EITHER = f"{_MYSQL} or {_PSQL}"
_SQL_PLUS = "run SET MARKUP CSV ON before the SELECT, and spool it again"
_DUMPS = {
    r"-- (MySQL|MariaDB) dump|/\*M?![0-9]{5}|(CREATE TABLE|INSERT INTO|REPLACE INTO) `": (
        f"an SQL dump from mysqldump: load it into a database, and export the table with {_MYSQL}"
    ),
    r"-- PostgreSQL database (cluster )?dump|COPY .* FROM stdin;": (
        f"an SQL dump from pg_dump: load it into a database, and export the table with {_PSQL}"
    ),
    r"(?i:CREATE TABLE .*\(|(INSERT|REPLACE) INTO .*(\(|VALUES))": (
        f"an SQL dump: load it into a database, and export the table with {_EITHER}"
    ),
}
_NOT_TABLES = {
    r"\*+ 1\. row \*+": f"mysql's vertical output: leave out \\G or -E, as in {_MYSQL}",
    r"[-+\u2500-\u257f]+\[ \w+ 1 \]|\* Record 1\b": f"psql's expanded output: leave out \\x or -x, as in {_PSQL}",
    r"(?i:<(!doctype html|html|table)\b)": f"HTML: export the table as text, with {_EITHER}",
    r"<\?xml|<(resultset|row|ROWSET)\b": f"XML: export the table as text, with {_EITHER}",
    r'\[?\s*\{\s*("|$)|\[\s*(\[|$)': f"JSON: export the table as text, with {_EITHER}",
}
_SPACED_RULE = re.compile(r"-+( +-+)+")


def rows_counted_by(line: str) -> int | None:
    """The number of rows, if the line is a client's footer."""
    for footer in (PSQL_FOOTER, MYSQL_FOOTER, _OTHER_FOOTER, _COPY_FOOTER):
        if match := footer.fullmatch(line):
            return int(match["count"] or 0)
    return None


def other_kind(lines: Sequence[str], layouts: Sequence[Layout]) -> str:
    """What a file that starts with these lines is instead of a table, and how to get one. Empty if nothing shows."""
    for pattern, kind in (_DUMPS | _NOT_TABLES).items():
        if any(re.match(pattern, line.strip()[:1000]) for line in lines):
            return kind.replace("{table}", layouts[0].name)
    return ""


def headerless_kind(lines: Sequence[str], layouts: Sequence[Layout]) -> str:
    """Like `other_kind`, by signs that count only where no header was found."""
    if any(line.startswith("SQL>") or _OTHER_FOOTER.fullmatch(line.strip()) for line in lines):
        return f"a SQL*Plus spool, which cuts names and wraps rows: {_SQL_PLUS}"
    if any(_SPACED_RULE.fullmatch(line.strip()) for line in lines):
        kind = f"lined up by spaces, like a SQL*Plus spool: {_SQL_PLUS}. From another database, use {_EITHER}"
        return kind.replace("{table}", layouts[0].name)
    labels = [re.split("[|,\t]", line, maxsplit=1)[0] for line in lines if re.search("[|,\t]", line)]
    if any(layout.is_named_in(" ".join(labels)) and not any(map(layout.is_named_in, labels)) for layout in layouts):
        return f"expanded output, with a line for each column: leave out \\x or -x, as in {_PSQL}".replace(
            "{table}", layouts[0].name
        )
    return ""
