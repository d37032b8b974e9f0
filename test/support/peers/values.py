"""Turn Spark and Arrow results into the JSON values that Varve's API uses, so tests can compare them directly."""

import base64
import datetime as dt
import decimal
import math
import sys
import uuid


def encode(value):
    """A DataFrame or Arrow table becomes a list of row objects; anything else is encoded as it stands."""
    # A library that no snippet has imported can't have made the value, and importing it is slow.
    spark_sql, arrow = sys.modules.get("pyspark.sql"), sys.modules.get("pyarrow")
    if spark_sql and isinstance(value, spark_sql.DataFrame):
        schema = value.schema
        return [_from_spark(row, schema) for row in value.collect()]
    if spark_sql and isinstance(value, spark_sql.Row):
        return encode(value.asDict())
    if hasattr(value, "__arrow_c_stream__"):
        import pyarrow

        table = pyarrow.table(value)
        row_type = pyarrow.struct(table.schema)
        return [_from_arrow(row, row_type) for row in table.to_pylist()]
    if arrow and isinstance(value, arrow.Scalar):
        return _from_arrow(value.as_py(), value.type)
    if isinstance(value, dict):
        return {str(key): encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set):
        return [encode(item) for item in value]
    return _scalar(value)


def _from_spark(value, data_type):
    if value is None:
        return None
    match data_type.typeName():
        case "struct":
            return {f.name: _from_spark(item, f.dataType) for f, item in zip(data_type.fields, value, strict=True)}
        case "array":
            return [_from_spark(item, data_type.elementType) for item in value]
        case "map":
            return [
                {"key": _from_spark(key, data_type.keyType), "value": _from_spark(item, data_type.valueType)}
                for key, item in value.items()
            ]
        case "timestamp":
            # PySpark gives the process's local time without its zone, and the peer runs in UTC.
            return _scalar(value.replace(tzinfo=dt.UTC))
        case "float":
            return _float32(value)
    return _scalar(value)


def _from_arrow(value, data_type):
    from pyarrow import types

    if value is None:
        return None
    if types.is_struct(data_type):
        return {f.name: _from_arrow(value[f.name], f.type) for f in data_type}
    if types.is_map(data_type):
        return [
            {"key": _from_arrow(key, data_type.key_type), "value": _from_arrow(item, data_type.item_type)}
            for key, item in value
        ]
    if isinstance(value, list):
        return [_from_arrow(item, data_type.value_type) for item in value]
    return _float32(value) if types.is_float32(data_type) else _scalar(value)


def _float32(value):
    """The shortest digits that name this 32-bit float: 1.1, where widening it would give 1.100000023841858."""
    import numpy

    return _scalar(float(str(numpy.float32(value))))


def _scalar(value):
    match value:
        case float() if math.isnan(value):
            return "NaN"
        case float() if math.isinf(value):
            return "Infinity" if value > 0 else "-Infinity"
        case None | bool() | int() | float() | str():
            return value
        case decimal.Decimal():
            return format(value, "f")
        case dt.datetime() if value.tzinfo:
            return _scalar(value.astimezone(dt.UTC).replace(tzinfo=None)) + "Z"
        case dt.datetime() | dt.time():
            return value.isoformat(timespec="microseconds")
        case dt.date() | uuid.UUID():
            return str(value)
        case bytes() | bytearray():
            return base64.b64encode(value).decode()
    return repr(value)
