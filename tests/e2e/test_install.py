"""Each way to install `lf` and the Python client: wheels, a git URL, and Cargo."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from rig.lf import Dev, Lf
from rig.mcp import Session
from rig.postgres import installed_bin, wheel_bin
from rig.processes import ROOT, TOOLS, Service, environment, eventually

pytestmark = pytest.mark.timeout(3600)

VERSION = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
REUSE_DEPENDENCIES = {"CARGO_BUILD_BUILD_DIR": str(ROOT / "target")}
AGENT = """
from lf_gate import gated

@gated("Greet {name}")
def greet(name: str) -> None:
    print("Hello,", name)

greet("Ann")
"""


def run(*command, **options):
    done = subprocess.run(command, check=False, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class User:
    """Someone with a new home and a new virtual environment, who has no Rust and no checkout."""

    def __init__(self, home, third_party):
        self.home, self.bin, self.third_party = home, home / "venv/bin", third_party
        run(sys.executable, "-m", "venv", self.bin.parent)
        # A system folder may hold cargo, so none is on the PATH. Root's `lf dev` needs `ls` and `setpriv`.
        for program in filter(None, map(shutil.which, ["echo", "ls", "setpriv"])):
            (self.bin / Path(program).name).symlink_to(program)
        variables = {"HOME": str(home), "XDG_CONFIG_HOME": str(home / ".config"), "PATH": str(self.bin)}
        self.lf, self.env = Lf(self.bin / "lf", **variables), environment(**variables)

    def install(self, *packages, env=None):
        pip = [self.bin / "pip", "install", "--no-index", "--no-cache-dir", "--find-links", self.third_party]
        run(*pip, *packages, cwd=self.home, env=env or self.env)

    def gate_a_function(self, dev):
        """Runs an agent on the installed client, approves its call with an edit, and returns what it printed."""
        (self.home / "agent.py").write_text(AGENT)
        env = self.env | {"LF_URL": dev.url, "LF_AGENT_TOKEN": dev.agent.token}
        with Service(["python", "agent.py"], self.home / "agent.log", env, cwd=self.home) as agent:
            dev.owner.modify(only_pending(dev), name="Bob")
            assert agent.process.wait() == 0, agent.log.read_text()
        return agent.log.read_text()


def only_pending(dev):
    [approval] = eventually(lambda: dev.owner.items("/v1/approvals"))
    return approval["id"]


@pytest.fixture(scope="module")
def git_url(tmp_path_factory):
    """A repository that holds the working tree as it stands."""
    folder = tmp_path_factory.mktemp("repository")
    author = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
    run("git", "init", "--quiet", "--bare", folder)
    for step in ["add", "."], ["commit", "--quiet", "--message=test"]:
        run("git", *author, f"--git-dir={folder}", f"--work-tree={ROOT}", *step, cwd=ROOT, env=environment())
    return folder.as_uri()


@pytest.fixture(scope="module")
def third_party(tmp_path_factory):
    """The pinned wheels of the client's dependencies and of the build backends, so that no install needs an index."""
    folder = tmp_path_factory.mktemp("third-party")
    client, cli = (tomllib.loads((ROOT / path / "pyproject.toml").read_text()) for path in ("clients/python", "cli"))
    download = [TOOLS / "uv/bin/pip", "download", "--only-binary=:all:", "--dest", folder, "--constraint"]
    run(*download, ROOT / "tools/test.txt", *client["project"]["dependencies"])
    run(*download, ROOT / "tools/dist.txt", *client["build-system"]["requires"], *cli["build-system"]["requires"])
    return folder


@pytest.fixture(scope="module")
def wheels(git_url, tmp_path_factory):
    """The wheels of `lf` and of the client, from an unoptimised `make dist` in a clone that no longer exists."""
    folder = tmp_path_factory.mktemp("wheels")
    clone = folder / "clone"
    run("git", "clone", "--quiet", git_url, clone)
    (clone / ".tools").symlink_to(TOOLS)
    # Zig compiles the C dependencies again. In a copy, that does not make the next ordinary build do the same.
    for part in ".fingerprint", "build", "deps":
        shutil.copytree(ROOT / "target/debug" / part, clone / "target/debug" / part, symlinks=True)
    run("make", "dist", cwd=clone, env=os.environ | {"DIST_PROFILE": "dev", "CARGO_INCREMENTAL": "0"})
    shutil.move(clone / "dist", folder)
    shutil.rmtree(clone)
    client, cli = sorted((folder / "dist").iterdir())
    return cli, client


@pytest.fixture(scope="module")
def wheel_user(wheels, third_party, tmp_path_factory):
    user = User(tmp_path_factory.mktemp("home"), third_party)
    user.install(*wheels)
    return user


@pytest.fixture
def wheel_dev(keep, need, wheel_user, tmp_path):
    """The wheel's `lf dev`, which finds the system's Postgres by itself."""
    need(installed_bin(), "an installed Postgres")
    return keep(Dev(tmp_path, "--empty", lf=wheel_user.lf, cwd=tmp_path))


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_client_installs_with_its_types(dev, tmp_path, git_url, source):
    if source == "wheel":
        run(sys.executable, "-mhatchling", "build", "-twheel", "-d", tmp_path, cwd=ROOT / "clients/python")
    package = next(tmp_path.glob("*.whl"), f"git+{git_url}#subdirectory=clients/python")
    install = [TOOLS / "uv/bin/uv", "pip", "install", "--python", sys.executable, "--target", tmp_path / "site"]
    run(*install, "--no-deps", "--no-build-isolation", package)
    program = "import lf_gate; print(lf_gate.Gate().ask('Post').approval_status)"
    assert run(sys.executable, "-c", program, cwd=tmp_path / "site", env=environment(**dev.lf.variables)) == "pending\n"
    assert (tmp_path / "site/lf_gate/py.typed").exists()


@pytest.mark.slow
@pytest.mark.parametrize("way", ["path", "git"])
def test_cargo_install_gives_an_lf_that_needs_no_checkout(tmp_path, git_url, way):
    source = ["--path", ROOT / "cli"] if way == "path" else ["--git", git_url, "lf"]
    options = ["--locked", "--debug", "--root", tmp_path, "--target-dir", tmp_path / "target"]
    run("cargo", "install", "--quiet", *options, *source, env=os.environ | REUSE_DEPENDENCIES)
    lf = Lf(tmp_path / "bin/lf", LF_POSTGRES_BIN=str(installed_bin() or wheel_bin()))
    with Dev(tmp_path, lf=lf, cwd="/") as dev:
        assert "Sign in" in dev.owner.http.get("/sign-in").text


@pytest.mark.slow
def test_pip_installs_lf_and_the_client_from_a_git_url(tmp_path, git_url, third_party):
    user = User(tmp_path, third_party)
    with_rust = os.environ | REUSE_DEPENDENCIES | {"MATURIN_PEP517_ARGS": "--profile dev"}
    user.install(f"git+{git_url}#subdirectory=cli", f"git+{git_url}#subdirectory=clients/python", env=with_rust)
    lf = user.lf.given(LF_POSTGRES_BIN=str(installed_bin() or wheel_bin()))
    with Dev(tmp_path, "--empty", lf=lf, cwd=tmp_path) as dev:
        assert "Sign in" in dev.owner.http.get("/sign-in").text
        assert user.gate_a_function(dev).endswith("Hello, Bob\n")


@pytest.mark.slow
def test_the_wheels_have_cargos_version_and_neither_asks_an_index_for_the_other(wheels, wheel_user):
    assert [wheel.name.split("-")[:2] for wheel in wheels] == [["lf_gate_cli", VERSION], ["lf_gate", VERSION]]
    assert wheel_user.lf.run("--version") == f"lf {VERSION}\n"
    shown = run("pip", "show", "lf-gate-cli", "lf-gate", env=wheel_user.env)
    of_lf, of_client = re.findall(r"^Requires: *(.*)$", shown, re.MULTILINE)
    assert of_lf == "" and "httpx" in of_client and "lf" not in of_client


@pytest.mark.slow
def test_the_wheels_lf_needs_no_more_of_the_system_than_its_tag_says(wheels, wheel_user):
    assert "manylinux_2_17_" in wheels[0].name
    needs = run("readelf", "--dynamic", "--version-info", wheel_user.lf.program)
    assert max(map(int, re.findall(r"GLIBC_2\.(\d+)", needs))) <= 17
    libraries = set(re.findall(r"Shared library: \[lib(\w+)", needs))
    assert "c" in libraries and libraries <= {"c", "dl", "m", "pthread", "rt", "util"}
    assert not re.search("RPATH|RUNPATH", needs)


@pytest.mark.slow
def test_without_a_postgres_the_wheels_lf_gives_advice_that_needs_no_checkout(wheel_user, tmp_path):
    refusal = wheel_user.lf.given(LF_POSTGRES_BIN=str(tmp_path)).run("dev", "--port=0", cwd=tmp_path, status=1)
    assert "apt install postgresql" in refusal and "--database-url" in refusal and "make" not in refusal


@pytest.mark.slow
def test_the_wheels_lf_serves_the_inbox_and_gates_a_command(wheel_user, wheel_dev):
    assert "Sign in" in wheel_dev.owner.http.get("/sign-in").text
    with wheel_user.lf.start("gate", "--action=Say hello", "--", "echo", "hello") as gate:
        wheel_user.lf.run("approval", "approve", only_pending(wheel_dev))
        assert (gate.communicate()[0], gate.returncode) == ("hello\n", 0)


@pytest.mark.slow
def test_the_wheels_lf_proxies_an_mcp_server(wheel_user, wheel_dev, tmp_path):
    server, record = shutil.copy(ROOT / "tests/e2e/mcp_proxy/programs/scripted.py", tmp_path), tmp_path / "record"
    command = ["lf", "mcp", "--", "python", server, record]
    env = wheel_user.env | {"LF_URL": wheel_dev.url, "LF_AGENT_TOKEN": wheel_dev.agent.token}
    with Session(command, tmp_path / "mcp.log", env, cwd=tmp_path) as session:
        call = session.initialize().start("send", to="ann")
        asked = only_pending(wheel_dev)
        assert "tools/call" not in record.read_text()
        wheel_user.lf.run("approval", "approve", asked)
        assert session.result(call) == {"content": [{"type": "text", "text": "done"}]}


@pytest.mark.slow
def test_the_clients_wheel_gates_a_function(wheel_user, wheel_dev):
    assert wheel_user.gate_a_function(wheel_dev).endswith("Hello, Bob\n")
