import re
import shlex
import shutil
import signal
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from rig.lf import Dev, Lf
from rig.postgres import answers, installed_bin, open_folder, sql, unprivileged, wheel_bin
from rig.processes import ROOT, eventually, is_listening


@pytest.fixture
def lf():
    return Lf(LF_POSTGRES_BIN=str(installed_bin() or wheel_bin()))


@pytest.fixture
def folder():
    yield (folder := open_folder())
    shutil.rmtree(folder)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_it_keeps_its_data_and_its_deliveries_however_it_was_stopped(lf, tmp_path, receiver, how):
    receiver.answer = lambda _: 500
    lf = lf.given(WEBHOOK_RETRY_SECONDS="1," * 99 + "1")
    with Dev(tmp_path, lf=lf) as first:
        assert len(first.owner.items("/v1/approvals")) == 6
        first.owner.post("~/endpoints", kind="webhook", url=receiver.url)
        first.agent.ask()
        eventually(lambda: receiver.posts)
        first.stop(how)
    assert answers(first.ready["database_url"]) == (how == signal.SIGKILL)
    receiver.answer = lambda _: 200
    with Dev(tmp_path, "--sweep-seconds=1", lf=lf) as second:
        assert (second.owner.token, len(second.owner.items("/v1/approvals"))) == (first.owner.token, 7)
        eventually(lambda: second.owner.items("~/deliveries?status=delivered"))
    assert not answers(second.ready["database_url"])


def test_other_commands_find_it_while_it_runs_and_a_second_one_is_refused(lf, tmp_path):
    lf = lf.given(XDG_CONFIG_HOME=str(tmp_path))
    with Dev(tmp_path, lf=lf, port=0) as dev:
        assert "edit_file" in lf.run("approval", "list")
        assert not is_listening(urlsplit(dev.url).port, "127.0.0.2")
        assert "another `lf dev`" in lf.run("dev", "--dir", tmp_path / "dev", "--port=0", status=1)
    assert "lf dev" in lf.run("approval", "list", status=1)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_other_commands_find_each_one_that_runs_however_others_come_and_go(keep, postgres, tmp_path, how):
    lf = Lf(XDG_CONFIG_HOME=str(tmp_path))

    def start(name):
        (tmp_path / name).mkdir(exist_ok=True)
        return keep(Dev(tmp_path / name, "--empty", "--database-url", postgres.empty_database(), lf=lf))

    def reaches(dev, **variables):
        return dev.owner.workspace in lf.given(**variables).run("--json", "whoami")

    first, second, third = map(start, "abc")
    assert reaches(third) and reaches(first, LF_URL=first.url) and reaches(second, LF_URL=second.url)
    second.stop(how)
    assert reaches(third)
    third.stop(how)
    assert reaches(first)
    shutil.rmtree(tmp_path / "c")
    again = start("b")
    assert reaches(again) and len(list(tmp_path.glob("lf/running/*"))) == 2
    again.stop(how)
    (tmp_path / "lf/running/9.json").write_text("damaged")
    assert reaches(first)


@pytest.mark.smoke
def test_its_samples_show_each_outcome_of_a_rule(lf, tmp_path):
    with Dev(tmp_path, lf=lf) as dev:
        judged = [one for one in dev.owner.items("/v1/approvals?status=all") if one["rules"]]
    assert {one["approval_status"] for one in judged} == {"not_required", "pending", "rejected"}


def test_the_readmes_edit_fits_the_first_sample_and_localhost_is_the_same_server(lf, tmp_path):
    command = re.search(r"^lf (approval approve .*?)( +#.*)?$", (ROOT / "README.md").read_text(), re.MULTILINE)[1]
    lf = lf.given(XDG_CONFIG_HOME=str(tmp_path))
    with Dev(tmp_path, lf=lf) as dev:
        lf = lf.given(LF_URL=dev.url.replace("127.0.0.1", "localhost"))
        first = lf.json("approval", "list")["items"][0]["id"]
        edited = lf.json(*shlex.split(command.replace("ID", first)))
        assert "token" in lf.given(LF_URL=dev.url.replace("127.0.0.1", "127.0.0.2")).run("whoami", status=1)
    assert edited["effective_inputs"].keys() == edited["inputs"].keys()
    assert edited["effective_inputs"] != edited["inputs"]


def test_an_exported_url_is_used_unless_it_holds_someone_elses_workspaces(postgres, database, tmp_path):
    assert "--database-url" in database.lf.run("dev", "--port=0", cwd=tmp_path, status=1)
    assert database.sql("select handle from agents.ai_lensers") == ["acme"]
    url = postgres.empty_database()
    for _ in range(2):
        with Dev(tmp_path, lf=Lf(DATABASE_URL=url)) as dev:
            assert (dev.ready["database_url"], dev.ready["handle"]) == (url, "demo")


def test_an_empty_database_url_is_refused_and_no_other_database_takes_its_place(lf, postgres, tmp_path):
    exported = postgres.empty_database()
    for caller in lf, lf.given(DATABASE_URL=exported):
        assert "URL is not valid" in caller.run("dev", "--port=0", "--database-url", "", cwd=tmp_path, status=1)
    assert not (tmp_path / ".lf/postgres").exists()
    assert sql(exported, "select to_regnamespace('agents')") == [None]


def test_it_says_so_when_its_saved_token_has_been_revoked(dev, tmp_path):
    dev.lf.run("token", "revoke", dev.owner.get("/v1/me")["token_id"])
    dev.stop()
    with Dev(tmp_path, "--database-url", dev.ready["database_url"]) as again:
        assert "a new workspace is made" in again.log.read_text()


@pytest.mark.parametrize(("path", "status"), [("/v1/approvals", 401), ("/nowhere", 404), ("/sign-in", 403)])
def test_a_refusal_waits_for_the_body_and_keeps_the_connection(dev, path, status):
    with closing(HTTPConnection(urlsplit(dev.url).netloc, timeout=10)) as connection:
        for _ in range(2):
            connection.request("POST", path, iter([b" " * 100_000] * 20), {"origin": "null"})
            answer = connection.getresponse()
            assert answer.status == status and answer.read() and not answer.will_close


def test_it_runs_as_an_ordinary_user(lf, folder):
    lf.program = shutil.copy(lf.program, folder)
    with Dev(folder, lf=lf, cwd=folder, **unprivileged()) as dev:
        assert len(dev.owner.items("/v1/approvals")) == 6


def test_it_runs_on_the_postgres_that_make_dev_fetches(tmp_path):
    with Dev(tmp_path, lf=Lf(LF_POSTGRES_BIN=str(wheel_bin()))) as dev:
        assert len(dev.owner.items("/v1/approvals")) == 6


def test_without_a_postgres_it_says_what_to_install(tmp_path):
    refusal = Lf(LF_POSTGRES_BIN=str(tmp_path)).run("dev", "--port=0", cwd=tmp_path, status=1)
    assert "apt install postgresql" in refusal
