"""Spark's own Connect server on loopback, and a gateway before it that refuses what managed servers do."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import grpc
import pyspark
from pyspark.sql.connect import proto

from tests import processes
from tests.production.support import free_port, is_listening, maven_jar, read_until, running, wait_until
from tests.support import ROOT

ANY_SIZE = [("grpc.max_receive_message_length", 128 << 20), ("grpc.max_send_message_length", -1)]
SETTINGS = {
    "spark.connect.grpc.binding.address": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.memory": "2g",
    "spark.sql.shuffle.partitions": "2",
    "spark.ui.enabled": "false",
}


class Server:
    """Its workers have the tests. Without `has_commdet`, they have another package under commdet's name."""

    def __init__(self, folder, master="local[2]", has_commdet=True):
        self.folder, self.master, self.port = folder, master, free_port()
        self.url = f"sc://127.0.0.1:{self.port}"
        if has_commdet:
            (folder / "python").symlink_to(ROOT)
        else:
            (folder / "python" / "commdet_spark").mkdir(parents=True)
            (folder / "python" / "commdet_spark" / "__init__.py").write_text("")
            (folder / "python" / "tests").symlink_to(ROOT / "tests")

    @contextmanager
    def running(self, settings={}):  # noqa: B006
        settings = SETTINGS | {"spark.connect.grpc.binding.port": self.port} | settings
        settings["spark.local.dir"] = self.folder / "local"
        if pyspark.__version__ < "4":  # which comes without a server
            settings["spark.jars"] = maven_jar("org.apache.spark:spark-connect_2.12:3.5.7")
        command = [*processes.SPARK_SUBMIT, "--master", self.master]
        command += [flag for key, value in settings.items() for flag in ("--conf", f"{key}={value}")]
        command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
        logged = ["sh", "-c", 'exec "$@" >>server.log 2>&1', "sh", *command]
        with running(logged, self.folder, PYTHONPATH=self.folder / "python") as self._process:
            wait_until(lambda: is_listening(self.port) or self._process.poll() is not None)
            assert self._process.poll() is None, (self.folder / "server.log").read_text()
            yield self

    def kill(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()


class Gateway(grpc.GenericRpcHandler):
    """Passes requests on, but for the `forbidden` kinds. It counts the bytes that go back to the client."""

    RESTRICTED = frozenset({"settings", "master", "artifacts", "cache", "checkpoint"})

    def __init__(self, port, forbidden):
        self.forbidden, self.bytes_returned = forbidden, 0
        self._channel = grpc.insecure_channel(f"127.0.0.1:{port}", ANY_SIZE)

    def service(self, details):
        def relay(requests, context):
            requests = list(requests)
            if kinds := self.forbidden & _kinds(details.method.rpartition("/")[2], requests[0]):
                context.abort(grpc.StatusCode.INTERNAL, f"[NOT_SUPPORTED] {min(kinds)} is not supported here")
            responses = self._channel.stream_stream(details.method)(iter(requests))
            context.add_callback(responses.cancel)
            try:
                for response in responses:
                    self.bytes_returned += len(response)
                    yield response
            except grpc.RpcError as error:
                context.set_trailing_metadata(error.trailing_metadata() or ())
                context.abort(error.code(), error.details())

        return grpc.stream_stream_rpc_method_handler(relay)


@contextmanager
def gateway_to(server, forbidden):
    """Lend a gateway's `url`. Afterwards `bytes_returned` says how much the client was sent.

    It is a process apart: pyspark's finalisers wait for requests, and may run on any thread of the client.
    """
    with running([sys.executable, "-m", __name__, server.port, *forbidden], ROOT) as process:
        gateway = SimpleNamespace(url=read_until(process, "sc://").split()[-1])
        yield gateway
        process.terminate()
        gateway.bytes_returned = int(read_until(process, "returned").split()[-1])


def serve(port, *forbidden):
    ended = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: ended.set())
    gateway, front = Gateway(port, set(forbidden)), grpc.server(ThreadPoolExecutor(16), options=ANY_SIZE)
    front.add_generic_rpc_handlers([gateway])
    url = f"sc://127.0.0.1:{front.add_insecure_port('127.0.0.1:0')}"
    front.start()
    print(url, flush=True)
    while not ended.wait(0.1):
        pass
    print("returned", gateway.bytes_returned, flush=True)


def _kinds(method, request):
    found = {}
    if method == "Config":
        operation = proto.ConfigRequest.FromString(request).operation
        found = {"settings": operation.HasField("set"), "master": b"spark.master" in request}
    elif method == "AddArtifacts":  # a big local DataFrame goes up as one too, under cache/
        found = {"artifacts": b"cache/" not in request[:1000]}
    elif method == "AnalyzePlan":
        found = {"cache": proto.AnalyzePlanRequest.FromString(request).HasField("persist")}
    elif method == "ExecutePlan":
        with suppress(ValueError):  # Spark 3.5 has no such command
            command = proto.ExecutePlanRequest.FromString(request).plan.command
            found = {"checkpoint": command.HasField("checkpoint_command")}
    return {kind for kind, present in found.items() if present}


if __name__ == "__main__":
    serve(*sys.argv[1:])
