"""An S3 server on loopback. Every address and key is given, so that no other is asked."""

import json
import signal
import sys

import pytest

from tests import processes
from tests.production import s3_server
from tests.production.support import (
    DIE_AT_MOVE,
    ON_DRIVER,
    ON_EXECUTORS,
    free_port,
    is_listening,
    maven_jar,
    run_here,
    running,
    tables_of,
    wait_until,
)

KEY, SECRET, REGION = "dummy-access-key", "dummy-secret-key", "us-east-1"
# By the Hadoop that Spark is built with.
CONNECTOR = {
    "3.3.4": ["org.apache.hadoop:hadoop-aws:3.3.4", "com.amazonaws:aws-java-sdk-bundle:1.12.262"],
    "3.4.2": [
        "org.apache.hadoop:hadoop-aws:3.4.2",
        "software.amazon.awssdk:bundle:2.29.52",
        "software.amazon.s3.analyticsaccelerator:analyticsaccelerator-s3:1.2.1",
    ],
}


@pytest.fixture
def endpoint(tmp_path):
    port = free_port()
    server = [sys.executable, s3_server.__file__, port]
    with running(["sh", "-c", 'exec "$@" >moto.log 2>&1', "sh", *server], tmp_path):
        wait_until(lambda: is_listening(port))
        yield f"http://127.0.0.1:{port}"


@pytest.fixture
def bucket(endpoint):
    import boto3

    keys = {"aws_access_key_id": KEY, "aws_secret_access_key": SECRET}
    return boto3.resource("s3", endpoint_url=endpoint, region_name=REGION, **keys).create_bucket(
        Bucket="lake"
    )


@pytest.fixture
def commdet(endpoint):
    """Run a command without Spark."""
    settings = {"AWS_ENDPOINT_URL": endpoint, "AWS_REGION": REGION, "AWS_EC2_METADATA_DISABLED": "true"}
    settings |= {"AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": SECRET, "JAVA_HOME": "/nowhere"}

    def run(*arguments, launcher=processes.COMMDET, **changes):
        return processes.run([*launcher, *arguments, "--no-spark"], **settings | changes)

    return run


@pytest.fixture
def s3_flags(spark, endpoint):
    hadoop = spark._jvm.org.apache.hadoop.util.VersionInfo.getVersion()
    s3a = {
        "endpoint": endpoint,
        "endpoint.region": REGION,
        "cross.region.access.enabled": "false",
        "retry.limit": "1",
        "path.style.access": "true",
        "connection.ssl.enabled": "false",
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "access.key": KEY,
        "secret.key": SECRET,
    }
    conf = {f"spark.hadoop.fs.s3a.{key}": value for key, value in s3a.items()}
    conf["spark.driver.extraClassPath"] = ":".join(map(maven_jar, CONNECTOR[hadoop]))
    return [flag for key, value in conf.items() for flag in ("--conf", f"{key}={value}")]


@pytest.mark.slow
def test_a_bucket_is_an_output_folder(bucket, s3_flags, edges):
    arguments = ["run", edges, "--output", "s3a://lake/", *s3_flags, *ON_DRIVER]
    code, said = processes.run([*processes.COMMDET, *arguments], AWS_EC2_METADATA_DISABLED="true")
    assert code == 0, said
    assert {"_SUCCESS", "_manifest.json"} <= {stored.key for stored in bucket.objects.all()}


@pytest.mark.slow
def test_s3_is_reached_without_spark(commdet, bucket, edges, tmp_path):
    bucket.put_object(Key="edges/day=1/part.tsv", Body=edges.read_bytes())
    run = ["run", "s3a://lake/edges/*/*.tsv", "--output", "s3://lake/result", *ON_DRIVER]
    code, said = commdet(*run)
    assert code == 0, said
    code, said = commdet(*run, "--overwrite", launcher=[sys.executable, "-c", DIE_AT_MOVE, 12])
    assert code == -signal.SIGKILL, said
    code, said = commdet(*run, "--resume")
    assert code == 0 and "cut short while publishing" in said, said
    assert run_here(edges, tmp_path / "local", *ON_DRIVER, "--no-spark") == 0
    assert tables_of(download(bucket, tmp_path / "last")) == tables_of(tmp_path / "local")

    bucket.meta.client.create_bucket(Bucket="bare")
    for arguments in (
        ["run", "s3://lake/result/edges", "--output", "s3://bare", "--previous", "s3://lake/result"],
        ["export", "s3://bare/", "--output", "s3://lake/vertices.csv"],
    ):
        code, said = commdet(*arguments)
        assert code == 0, said
    assert bucket.Object("vertices.csv").get()["Body"].read().startswith(b'"id","community"')
    assert commdet("run", edges, "--output", "s3://absent/result")[0] == 2
    assert commdet(*run, AWS_ENDPOINT_URL=f"http://127.0.0.1:{free_port()}")[0] == 1


@pytest.mark.parametrize("output", ["team/nightly/result", pytest.param("team", marks=pytest.mark.slow)])
def test_credentials_for_one_prefix_are_enough(commdet, bucket, edges, tmp_path, output):
    source = edges
    if output != "team":
        bucket.put_object(Key="team/edges/part.tsv", Body=edges.read_bytes())
        source = "s3://lake/team/edges"
    run = ["run", source, "--output", f"s3://lake/{output}", *ON_DRIVER]
    for flags in ([], ["--overwrite", "--previous", f"s3://lake/{output}"]):
        code, said = commdet(*run, *flags, AWS_ACCESS_KEY_ID=s3_server.TEAM_KEY)
        assert code == 0, said
    assert run_here(edges, tmp_path / "local", *ON_DRIVER, "--no-spark") == 0
    stored = tables_of(download(bucket, tmp_path / "stored", f"{output}/"))
    assert stored["vertices"] == tables_of(tmp_path / "local")["vertices"] and stored["changes"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "output"), [(s3_server.KEEPING_KEY, "team/x"), (s3_server.TEAM_KEY, "other")]
)
def test_credentials_that_could_not_publish_are_refused_before_the_work(commdet, bucket, edges, key, output):
    code, said = commdet("run", edges, "--output", f"s3://lake/{output}", AWS_ACCESS_KEY_ID=key)
    assert code == 2 and "permissions" in said and "started" not in said, said


def download(bucket, folder, prefix="result/"):
    for stored in bucket.objects.filter(Prefix=prefix):
        if not stored.key.endswith("/"):
            path = folder / stored.key.removeprefix(prefix)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(stored.get()["Body"].read())
    return folder


@pytest.mark.parametrize("engine", ["threads", "spark"])
@pytest.mark.slow
def test_a_run_on_s3_survives_a_kill_while_publishing(bucket, s3_flags, edges, tmp_path, undisturbed, engine):
    log, s3_flags = [], [*s3_flags, "--engine", engine]

    def commdet(launcher, *flags):
        arguments = ["run", "s3a://lake/edges/*.tsv", "--output", "s3a://lake/result", *s3_flags, *flags]
        code, said = processes.run([*launcher, *arguments], AWS_EC2_METADATA_DISABLED="true")
        log.append(said)
        return code

    bucket.put_object(Key="edges/part.tsv", Body=edges.read_bytes())
    assert commdet(processes.COMMDET, *ON_DRIVER) == 0, log[-1]
    assert tables_of(download(bucket, tmp_path / "first")) == undisturbed(*ON_DRIVER)

    killed = commdet([sys.executable, "-c", DIE_AT_MOVE, 12], *ON_EXECUTORS, "--overwrite")
    assert killed == -signal.SIGKILL, log[-1]
    assert not (download(bucket, tmp_path / "killed") / "_SUCCESS").exists()

    assert commdet(processes.COMMDET, *ON_EXECUTORS, "--resume") == 0, log[-1]
    assert "cut short while publishing" in log[-1]
    stages = json.loads(bucket.Object("result/_manifest.json").get()["Body"].read())["stages"]
    resumed = {stage["name"] for stage in stages if stage.get("resumed")}
    assert {"blocks", "communities"} <= resumed
    assert ("shards" in resumed) == (engine == "spark")  # threads keep no shards in a store
    assert tables_of(download(bucket, tmp_path / "last")) == undisturbed(*ON_EXECUTORS)
    assert not list(bucket.objects.filter(Prefix="result/_commdet"))

    stored = [path.read_text() for path in tmp_path.rglob("*.json")]
    assert not [text for text in log + stored if KEY in text or SECRET in text]
