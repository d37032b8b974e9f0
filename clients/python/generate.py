"""Writes src/varve_client/generated from the OpenAPI file: the schemas as TypedDicts, and a method for each route."""

import json
import keyword
import re
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
OPENAPI = HERE.parents[1] / "openapi" / "openapi.json"
OUTPUT = HERE / "src" / "varve_client" / "generated"
HEADER = "# Made by generate.py from openapi/openapi.json. Do not edit.\n# ruff: noqa: E501"
SCALARS = {"string": "str", "integer": "int", "number": "float", "boolean": "bool"}

ROUTES = f"""{HEADER}
from pathlib import Path
from typing import Any, Literal, cast

from ..request import Request
from . import models


class Routes:
    def _send(self, request: Request) -> Any:
        raise NotImplementedError
"""

Json = dict[str, Any]


def python_name(name: str) -> str:
    snake = re.sub(r"(?<=[a-z])(?=[A-Z])|-", "_", name).lower()
    return f"{snake}_" if keyword.iskeyword(snake) else snake


def python_type(schema: Json) -> str:
    if "$ref" in schema:
        return "models." + str(schema["$ref"]).rpartition("/")[2]
    if "enum" in schema:
        return f"Literal{schema['enum']}"
    return "bytes | Path" if schema.get("format") == "binary" else SCALARS[schema["type"]]


def content_type(message: Json) -> str:
    """The type of a body, whose JSON form is listed first."""
    return next((python_type(form["schema"]) for form in message.get("content", {}).values()), "None")


def argument(parameter: Json) -> str:
    declared = f"{python_name(parameter['name'])}: {python_type(parameter['schema'])}"
    return declared if parameter.get("required") else f"{declared} | None = None"


def method(verb: str, path: str, operation: Json) -> str:
    parameters = operation.get("parameters", [])
    positional = [argument(each) for each in parameters if each["in"] == "path"]
    named = [argument(each) for each in parameters if each["in"] != "path"]
    members = [repr(verb.upper()), repr(path)]
    for place in ("path", "query", "header"):
        if names := [each["name"] for each in parameters if each["in"] == place]:
            members.append(f"{place}={{{', '.join(f'{name!r}: {python_name(name)}' for name in names)}}}")
    if body := operation.get("requestBody"):
        positional.append(f"body: {content_type(body)}" + ("" if body.get("required") else " | None = None"))
        members.append("body=body")

    arguments = ", ".join(["self", *positional, *(["*", *named] if named else [])])
    reply = content_type(operation["responses"][min(operation["responses"])])
    return f"""
def {python_name(operation["operationId"])}({arguments}) -> {reply}:
    {json.dumps(operation["summary"] + ".")}
    return cast({reply}, self._send(Request({", ".join(members)})))
"""


def run(module: str, *arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", module, *arguments], check=True)


def main() -> None:
    paths = json.loads(OPENAPI.read_text(encoding="utf-8"))["paths"]
    methods = "".join(method(verb, path, operation) for path in paths for verb, operation in paths[path].items())
    (OUTPUT / "routes.py").write_text(ROUTES + textwrap.indent(methods, "    "), encoding="utf-8")
    run(
        "datamodel_code_generator",
        *("--input", OPENAPI, "--input-file-type", "openapi", "--output", OUTPUT / "models.py"),
        *("--output-model-type", "typing.TypedDict", "--target-python-version", "3.11", "--strict-nullable"),
        *("--custom-file-header", HEADER, "--formatters", "ruff-format"),
    )
    run("ruff", "check", "--quiet", "--fix", "--unsafe-fixes", OUTPUT)
    run("ruff", "format", "--quiet", OUTPUT)


if __name__ == "__main__":
    main()
