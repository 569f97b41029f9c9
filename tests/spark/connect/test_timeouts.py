"""A server that ends a session after a few idle seconds."""

import pyspark
import pytest
from pyspark.errors.exceptions.connect import SparkConnectGrpcException

from commdet_spark.errors import RunError, failure
from tests import processes
from tests.production.support import ON_DRIVER
from tests.spark.connect.servers import Server
from tests.spark.connect.test_commands import CLIENT, KARATE, NO_JAVA

IDLE_SECONDS = 6
needs_a_timeout = pytest.mark.skipif(pyspark.__version__ < "4", reason="Spark 3.5 always waits for an hour")

# A client that takes long over the search. With "asleep", it sends nothing meanwhile, as a closed laptop.
SLOW_CLIENT = f"""
import logging, sys, time
from commdet_spark.cli import main

def linger(record):
    if "communities" in record.getMessage() and not lingered:
        lingered.append(time.sleep({2 * IDLE_SECONDS}))
    return True

lingered = []
logging.getLogger("commdet").addFilter(linger)
if sys.argv[1] == "asleep":
    from commdet_spark.spark.connect import keep_alive
    keep_alive._pause = lambda spark: 3600
if sys.argv[1] != "program":
    code = main(sys.argv[2:])
    sys.exit(code if lingered else 3)

from pyspark.sql import SparkSession
from commdet_spark import detect_communities
logging.getLogger("commdet").setLevel(logging.INFO)
spark = SparkSession.builder.remote(sys.argv[2]).getOrCreate()
result = detect_communities(spark.range(5).selectExpr("id AS src", "id + 1 AS dst"), statistics=False)
assert lingered and result.vertices.count() == 6
"""


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    settings = {
        "spark.connect.session.manager.defaultSessionTimeout": f"{IDLE_SECONDS}s",
        "spark.connect.session.manager.maintenanceInterval": "1s",
    }
    with Server(tmp_path_factory.mktemp("impatient")).running(settings) as server:
        yield server


def slow_client(*arguments):
    return processes.run([CLIENT, "-c", SLOW_CLIENT, *arguments], **NO_JAVA)


@pytest.mark.slow
@needs_a_timeout
@pytest.mark.parametrize(("client", "expected"), [("awake", 0), ("asleep", 1)])
def test_a_command_keeps_its_session_or_asks_for_a_retry(impatient, client, expected):
    command = ["run", KARATE, "--output", f"table:default.{client}", "--remote", impatient.url, *ON_DRIVER]
    code, said = slow_client(client, *command)
    assert code == expected and "Traceback" not in said, said
    assert ("Run again" in said) == bool(expected), said


@pytest.mark.slow
@needs_a_timeout
def test_a_program_keeps_its_session(impatient):
    code, said = slow_client("program", impatient.url)
    assert code == 0, said


@pytest.mark.parametrize(
    "said",
    [
        "[INVALID_HANDLE.SESSION_CLOSED] The handle 1 is invalid. Session was closed.",
        "[INVALID_HANDLE.OPERATION_ABANDONED] The handle 1 is invalid.",
        "[NO_ACTIVE_SESSION] No active Spark session found.",
    ],
)
def test_a_lost_session_is_not_the_users_mistake(said):
    assert isinstance(failure("Cannot read the table", SparkConnectGrpcException(said)), RunError)
