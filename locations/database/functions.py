"""SQL functions that Django lacks."""

from typing import Any

from django.db.models import BigIntegerField, Func


class UnixTime(Func):
    """In whole seconds. Over millions of rows, making a `datetime` of each takes longer than all the rest."""

    template = "floor(date_part('epoch', %(expressions)s))::bigint"
    output_field = BigIntegerField()

    def as_sqlite(self, compiler: Any, connection: Any, **more: Any) -> Any:
        # Without its fraction, which SQLite would round.
        template = "CAST(strftime('%%%%s', substr(%(expressions)s, 1, 19)) AS integer)"
        return self.as_sql(compiler, connection, template=template, **more)
