"""Each deploy file against its platform's schema, and its settings against `vestibule check`."""

import json
import os
import re
import subprocess
import tempfile
import tomllib
import unittest
from pathlib import Path

import yaml
from cloudcoil.models.knative_serving.serving.v1 import Service

DEPLOY = Path("examples/deploy")
BINARY = Path(os.environ.get("CARGO_TARGET_DIR", "target"), "debug/vestibule").resolve()


def run(*command, **options):
    done = subprocess.run(
        command, capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


def load(name):
    # The schema knows nothing of Compose's tags.
    return next(
        yaml.safe_load_all((DEPLOY / name).read_text().replace("!override", ""))
    )


def matches_schema(document, *schema):
    run("check-jsonschema", *schema, "-", input=json.dumps(document))


def variables_of(workload):
    entries = workload["spec"]["template"]["spec"]["containers"][0]["env"]
    return {entry["name"]: entry["value"] for entry in entries if "value" in entry}


class DeployFiles(unittest.TestCase):
    def assert_serves(self, variables):
        settings = {
            name: value
            for name, value in variables.items()
            if not name.endswith("_FILE")
        }
        settings["VESTIBULE_KEYS"] = run(BINARY, "keygen")
        settings |= {
            f"VESTIBULE_APPS__STORA__CLIENT_{part}": "filled-in"
            for part in ["ID", "SECRET"]
        }
        self.assertNotIn("warning", run(BINARY, "check", env=settings, cwd="/"))

    def test_every_file_has_a_test(self):
        tested = {
            "cloud-run.yaml",
            "compose.yaml",
            "compose.replicas.yaml",
            "fly.toml",
            "kubernetes.yaml",
        }
        self.assertEqual(
            {path.name for path in DEPLOY.iterdir() if path.is_file()}, tested
        )

    def test_kubernetes(self):
        run("kubernetes-validate", "--strict", DEPLOY / "kubernetes.yaml")
        self.assert_serves(variables_of(load("kubernetes.yaml")))

    def test_cloud_run(self):
        schema = Service.model_json_schema(by_alias=True)
        for definition in [schema, *schema["$defs"].values()]:
            definition["additionalProperties"] = not definition.get("properties")
        with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
            json.dump(schema, file)
            file.flush()
            matches_schema(load("cloud-run.yaml"), "--schemafile", file.name)
        self.assert_serves(variables_of(load("cloud-run.yaml")))

    def test_compose(self):
        one, several = load("compose.yaml"), load("compose.replicas.yaml")
        for document in [one, several]:
            matches_schema(document, "--builtin-schema", "vendor.compose-spec")
        self.assert_serves(one["services"]["vestibule"]["environment"])

    def test_fly(self):
        self.assert_serves(tomllib.loads((DEPLOY / "fly.toml").read_text())["env"])

    def test_the_manuals_env_file(self):
        pages = "".join(page.read_text() for page in Path("docs").rglob("deploy.md"))
        self.assert_serves(
            dict(re.findall(r"^(VESTIBULE_\w+)=(.*)", pages, re.MULTILINE))
        )

    def test_the_dockerfile(self):
        run("hadolint", "--failure-threshold", "warning", "Dockerfile")

    def test_the_workflow(self):
        run(
            "check-jsonschema",
            "--builtin-schema",
            "vendor.github-workflows",
            ".github/workflows/release.yml",
        )
        run(
            "zizmor",
            "--offline",
            "--config",
            ".ci/zizmor.yml",
            ".github/workflows/release.yml",
        )
