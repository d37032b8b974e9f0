"""Run Python snippets for the tests, with Spark, delta-rs, pyiceberg and spark-fuse at hand.

Usage: peer.py SOCKET SPARK_CONF_JSON

Each line from a client is {"code", "args", "variables", "spark_conf"}; each reply is {"value"} or {"error", "trace"}.
Snippets run one at a time. Clients share one JVM, but each has its own variables and its own Spark session.
"""

import ast
import contextlib
import functools
import importlib
import json
import socketserver
import sys
import textwrap
import traceback
from concurrent.futures import ThreadPoolExecutor

from values import encode

# Imported when a snippet first names them: together they take seconds to load.
LIBRARIES = {
    "deltalake": "deltalake",
    "pa": "pyarrow",
    "pq": "pyarrow.parquet",
    "F": "pyspark.sql.functions",
    "change_tracking": "spark_fuse.utils.change_tracking",
}
CLASSES = {
    "StaticTable": "pyiceberg.table",
    "load_catalog": "pyiceberg.catalog",
}

# Spark keeps its active session in a thread-local, so every snippet runs on this one thread.
runner = ThreadPoolExecutor(max_workers=1)


@functools.cache
def root_session():
    from pyspark.sql import SparkSession

    session = SparkSession.builder.config(map=json.loads(sys.argv[2])).getOrCreate()
    session.sparkContext.setLogLevel("ERROR")
    return session


class Client:
    def __init__(self):
        self.variables = {"encode": encode}
        self.spark = None

    def run(self, request):
        """Give the value of the snippet's last line, if that is an expression."""
        tree = ast.parse(textwrap.dedent(request["code"]), "<snippet>")
        self.variables.update(request["variables"], args=request["args"])
        self._provide({node.id for node in ast.walk(tree) if isinstance(node, ast.Name)})
        if self.spark:
            self.spark._jvm.org.apache.spark.sql.SparkSession.setActiveSession(self.spark._jsparkSession)
            for name, value in request["spark_conf"].items():
                self.spark.conf.set(name, value)

        last = tree.body.pop().value if tree.body and isinstance(tree.body[-1], ast.Expr) else ast.Constant(None)
        exec(compile(tree, "<snippet>", "exec"), self.variables)
        return encode(
            eval(compile(ast.fix_missing_locations(ast.Expression(last)), "<snippet>", "eval"), self.variables)
        )

    def close(self):
        if self.spark:
            for query in self.spark.streams.active:
                query.stop()

    def _provide(self, names):
        for name in names - self.variables.keys():
            if name == "spark":
                self.variables[name] = self.spark = root_session().newSession()
            elif name in LIBRARIES:
                self.variables[name] = importlib.import_module(LIBRARIES[name])
            elif name in CLASSES:
                self.variables[name] = getattr(importlib.import_module(CLASSES[name]), name)


def answer(client, line):
    try:
        return {"value": client.run(json.loads(line))}
    except BaseException as error:  # A panic in delta-rs is not an Exception.
        return {
            "error": f"{type(error).__name__}: {error}"[:4000],
            "trace": "".join(traceback.format_tb(error.__traceback__)),
        }


class Connection(socketserver.StreamRequestHandler):
    def handle(self):
        client = Client()
        with contextlib.suppress(ConnectionError):
            for line in self.rfile:
                reply = runner.submit(answer, client, line).result()
                self.wfile.write(json.dumps(reply).encode() + b"\n")
        runner.submit(client.close)


if __name__ == "__main__":
    with socketserver.ThreadingUnixStreamServer(sys.argv[1], Connection) as server:
        print("The peer is listening.", flush=True)
        server.serve_forever()
