"""The independent reader and rival writer of the Delta tests. Takes a JSON request on standard input."""

import datetime
import decimal
import json
import os
import sys

import pyarrow as pa
import pyarrow.compute as pc
from deltalake import DeltaTable, QueryBuilder, write_deltalake
from deltalake.exceptions import CommitFailedError

SQL_TYPES = {"int32": "int", "int64": "bigint", "date32[day]": "date"}


def plain(value, kind):
    """A value in the form that tailrace gives it, with longs marked so that they keep every digit."""
    if value is None:
        return None
    if pa.types.is_struct(kind):
        return {field.name: plain(value[field.name], field.type) for field in kind}
    if pa.types.is_map(kind):
        return {key: plain(item, kind.item_type) for key, item in value}
    if isinstance(value, list):
        return [plain(item, kind.value_type) for item in value]
    if pa.types.is_int64(kind):
        return {"$long": str(value)}
    if isinstance(value, decimal.Decimal):
        return format(value, "f")
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(timespec="microseconds") + "Z"
    return value.isoformat() if isinstance(value, datetime.date) else value


def rows_of(table):
    kind = pa.struct(table.schema)
    return [plain(row, kind) for row in table.to_pylist()]


def select(table, query):
    return pa.table(QueryBuilder().register("t", table).execute(query).read_all())


def sql(path, query="select * from t"):
    return rows_of(select(DeltaTable(path), query))


def pyarrow(path):
    return rows_of(DeltaTable(path).to_pyarrow_table())


def search_for_each_value(path):
    """Filters by every scalar value in the table, with both engines, and lists the searches that miss a row."""
    table = DeltaTable(path)
    dataset = table.to_pyarrow_dataset()
    whole = dataset.to_table().flatten()
    filters, hidden = 0, []
    for name, values in zip(whole.column_names, whole.columns):
        if pa.types.is_nested(values.type):
            continue
        for value in values.drop_null().unique():
            expected = pc.sum(pc.equal(values, value)).as_py()
            if not expected:  # NaN
                continue
            filters += 1
            found = [dataset.to_table(filter=pc.field(*name.split(".")) == value).num_rows]
            literal = str(plain(value.as_py(), pa.null())).replace("'", "''")
            cast = f"cast('{literal}' as {SQL_TYPES.get(str(value.type), str(value.type).replace('128', ''))})"
            if pa.types.is_timestamp(value.type):
                cast = f"arrow_cast({value.value}, 'Timestamp(Microsecond, Some(\"UTC\"))')"
            found.append(select(table, f"select 1 from t where {name} = {cast}").num_rows)
            if set(found) != {expected}:
                hidden.append([name, literal, expected, found])
    return {"filters": filters, "hidden": hidden}


def versions(path, query):
    table = DeltaTable(path)
    results = []
    for version in range(table.version() + 1):
        table.load_as_version(version)
        results.append(rows_of(select(table, query)))
    return results


def progress(path, app_id):
    return DeltaTable(path).transaction_version(app_id)


def compact(path, attempts=20):
    """Tries again when a merge replaces one of the files first."""
    try:
        return DeltaTable(path).optimize.compact()["numFilesRemoved"]
    except CommitFailedError:
        if attempts == 1:
            raise
        return compact(path, attempts - 1)


def vacuum(path):
    return len(DeltaTable(path).vacuum(retention_hours=0, dry_run=False, enforce_retention_duration=False))


def checkpoint(path):
    DeltaTable(path).create_checkpoint()


def copy(path, target, options):
    write_deltalake(target, select(DeltaTable(path), "select * from t"), **options)


name, *arguments = json.load(sys.stdin)
json.dump(globals()[name](*arguments), sys.stdout)
sys.stdout.flush()
# The interpreter's own shutdown can abort while Arrow's threads are still running.
os._exit(0)
