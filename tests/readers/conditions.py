"""Made-up conditions for --where, and the rows to try them on."""

import datetime
from decimal import Decimal

import pyarrow as pa

NAN, INF = float("nan"), float("inf")
TIMES = [datetime.datetime(2024, 5, 2, hour, 30 * (hour % 2)) for hour in (0, 1, 10, 12, 23)]
TIMES += [None, datetime.datetime(1969, 12, 31, 23, 59, 59, 500000), datetime.datetime(2024, 5, 1, 22)]
ROWS = pa.table(
    {
        "tiny": pa.array([1, -2, 0, None, 100, 7, 3, 0], pa.int8()),
        "n": pa.array([1, -7, None, 10, 2**24 + 1, 0, 3, 2], pa.int32()),
        "big": [2**53 + 1, 0, 5, None, -1, 7, 2**31, 2],
        "x": [0.1, NAN, None, 10.0, -0.0, INF, 2.5, 0.3],
        "f": pa.array([0.1, 0.5, NAN, None, 2**24, 0.7, -0.0, 0.2], pa.float32()),
        "g": pa.array([0.2, 0.1, 3, 1, 1, 0.1, None, 0.1], pa.float32()),
        "price": pa.array([*map(Decimal, ["0.10", "2.50", "10", "-1", "0", "-0.5", "7"]), None]),
        "s": ["Ann", "a_b", None, " ß\n", "it's", "a\rb%", "7d\\", "É\x0bn\u2028"],
        "code": ["007", "10", "9", None, " +1", "0", "-3", "300"],
        "amount": ["0.5", "1.5", "NA", "0.25", "2", None, "", "1e1"],
        "stamp": [
            *("2024-05-02", "2024-05-02T10:00:00Z", "2024-05-02 00:30:00+02:00", "2024-05-02 12:30"),
            *(None, "soon", "2024-05-01T22:00:00.000", ""),
        ],
        "day": [time and time.date() for time in reversed(TIMES)],
        "at": pa.array(TIMES, pa.timestamp("us", "UTC")),
        "local": pa.array(TIMES[1:] + TIMES[:1], pa.timestamp("us")),
        "ok": [True, False, None, True, False, True, None, False],
    }
)
# Each word in braces stands for any of its forms. The first list has those that end the recursion.
GRAMMAR = {
    "integer": (
        ["tiny", "n", "N", "big", "0", "1", "2", "7", "-1", "100", "16777216", "3000000000", "2L"],
        [
            *("({integer} {sign} {integer})", "({integer} % {integer})", "abs({integer})", "(- {integer})"),
            *("length({text})", "year({time})", "day({time})", "coalesce({integer}, {integer})"),
            *("{cast}({number} AS {width})", "{cast}({digits} AS {width})"),
        ],
    ),
    "number": (
        ["x", "f", "g", "(f + g)", "price", "0.1", "0.3", "0.8", "2.5", "1e1", "0.30000001192092896e0"],
        [
            *("{integer}", "{integer}", "({number} {sign} {number})", "({number} / {integer})"),
            *("abs({number})", "coalesce({number}, {number})", "{cast}({digits} AS DOUBLE)"),
            "{cast}({number} AS DOUBLE)",
        ],
    ),
    "digits": (["code", "code", "amount", "'7'", "'0.1'", "' 10 '"], ["trim({digits})"]),
    "text": (
        ["s", "s", "code", "'Ann'", "'a_b'", r"'it\'s'", '"a"', "''", r"'7\d\\'", r"'\u00c9'", r"r'7d\'"],
        ["lower({text})", "upper({text})", "trim({text})", "coalesce({text}, {text})", "string({integer})"],
    ),
    "time": (
        ["day", "at", "at", "local", "DATE '2024-05-02'", "TIMESTAMP {iso}"],
        [
            "to_date({time})",
            "{cast}(stamp AS {clock})",
            "{cast}({time} AS {clock})",
            "CAST({iso} AS {clock})",
        ],
    ),
    "test": (
        ["ok", "true", "(n <> 0 AND big / n > 1)", "(tiny = 0 OR n % tiny = 1)"],
        [
            *("{number} {is} {number}", "{integer} {is} {integer}", "{digits} {is} {number}"),
            *("{digits} {is} {integer}", "{text} {is} {text}", "{time} {is} {time}", "{time} {is} {iso}"),
            *("{number} {not} IN ({number}, {integer})", "{digits} {not} IN ({integer}, NULL)"),
            *("{time} IN ({iso}, {iso})", "{number} {not} BETWEEN {integer} AND {number}"),
            *("{digits} BETWEEN {integer} AND {integer}", "{number} IS {not} NULL", "{time} IS NULL"),
            *("{text} {not} LIKE '{like}{like}{like}'", "s ILIKE '{like}{like}'", "{search}({text}, 'n')"),
            *("s RLIKE '{start}{regex}{end}'", "s RLIKE '{start}{regex}{regex}{end}'"),
            *("({test} AND {test})", "({test} OR {test})", "NOT {test}", "({test}) IS {not} TRUE"),
            *("{test} AND {test} OR {test}", "ok = ({test})"),
        ],
    ),
    "is": (["=", "<>", "<", "<=", ">", ">=", "<=>", "IS DISTINCT FROM"], []),
    "not": (["", "NOT"], []),
    "sign": (["+", "-", "*"], []),
    "cast": (["CAST", "try_cast"], []),
    "width": (["TINYINT", "INT", "BIGINT"], []),
    "clock": (["DATE", "TIMESTAMP", "TIMESTAMP_NTZ"], []),
    "search": (["startswith", "endswith", "contains"], []),
    "iso": (
        ["'2024-05-02'", "'2024-05-02T10:00:00Z'", "'2024-05-02 00:00:00+02:00'", "'2024-05-02 12:30'"],
        [],
    ),
    "like": (["%", "%", "%", "_", "a", "n", "É", r"\_", r"\%", r"\\\\", ".", "7"], []),
    "start": (["", "", "^", "(?i)"], []),
    "end": (["", "$", r"\\b", "|^A"], []),
    "regex": (
        ["a", "n+", "ß", "é", ".", ".*", r"\d", r"\\d", r"\\s", r"\\S", r"\\w", r"[^\\s]", "[a-z_]", "(b|s)"],
        [],
    ),
}


def made_up(rng, word="test", depth=3):
    simple, compound = GRAMMAR[word]
    goes_on = compound and depth > 0 and (word == "test" or rng.random() < 0.35)
    first, *rest = rng.choice(compound if goes_on else simple).replace("}", "{").split("{")
    return first + "".join(part if at % 2 else made_up(rng, part, depth - 1) for at, part in enumerate(rest))
