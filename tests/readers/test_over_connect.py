"""Inputs that only a Spark Connect server reaches."""

import pytest

from tests.readers.reading import load
from tests.readers.test_tables import write_parquet
from tests.storage.test_over_connect import FAR, disk, spark  # noqa: F401

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("keys", [[], ["day"]])
def test_only_what_a_streaming_query_has_committed_is_read(spark, disk, keys):  # noqa: F811
    folder = disk / (name := f"stream{len(keys)}")
    write_parquet(folder / "in" / "a.parquet", src=[1, 2], dst=[2, 3], day=[1, 2])
    stream = spark.readStream.schema("src long, dst long, day long").parquet(f"{FAR}/{name}/in").writeStream
    stream = stream.partitionBy(keys).option("checkpointLocation", str(folder / "state"))
    stream.trigger(availableNow=True).start(f"{FAR}/{name}/out").awaitTermination()
    write_parquet(folder / "out" / ("day=1" if keys else "") / "retried.parquet", src=[8], dst=[9])
    for path in ("out", "out/*"):
        assert load(spark, f"{FAR}/{name}/{path}").has_edges([(1, 2), (2, 3)])
    if keys:
        assert load(spark, f"{FAR}/{name}/out/day=1").edges == [(1, 2)]
