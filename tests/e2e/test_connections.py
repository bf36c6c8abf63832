"""The database as real hosting presents it: behind TLS, a pooler or a secret, and now and then gone."""

import json
import uuid
from concurrent.futures import ThreadPoolExecutor, wait
from urllib.parse import urlsplit

import httpx
import psycopg
import pytest

from rig.lf import Dev, Lf
from rig.postgres import PASSWORD, Database, Postgres, installed_bin, sql, wheel_bin
from rig.processes import eventually
from rig.wire import Wire


@pytest.fixture
def wired(keep, stack):
    """An API that has a connection open through a wire."""
    wire = keep(Wire(stack.database.postgres.port))
    owner, agent = stack.callers(stack.function("api", DATABASE_URL=wire.reroute(stack.database.api_url)))
    owner.get("/healthz")
    return wire, owner, agent


def test_a_usual_call_is_one_round_trip_with_its_authentication(wired):
    wire, owner, agent = wired
    before = wire.round_trips
    asked = agent.ask()
    owner.items("/v1/approvals")
    owner.decide(asked)
    agent.claim(asked)
    assert wire.round_trips - before == 4


def test_an_ask_under_rules_takes_a_second_round_trip_only_after_a_change_of_policy(wired):
    wire, owner, agent = wired

    def round_trips(call):
        before = wire.round_trips
        call()
        return wire.round_trips - before

    for most in 10, 20:
        rule = {"name": "small", "if": {"inputs.cents": {"le": most}}, "then": "allow"}
        owner.call("PUT", "~/policy", {"approval_policy": {"rules": [rule]}})
        assert [round_trips(lambda: agent.ask(inputs={"cents": 5})) for _ in range(3)] == [2, 1, 1]
    assert round_trips(lambda: agent.claim(agent.ask(inputs={"cents": 5}))) == 2


@pytest.mark.parametrize("fault", [Wire.cut, Wire.silence, Wire.lose_answers])
def test_a_broken_connection_costs_one_reconnect_and_doubles_no_write(wired, database, fault):
    wire, owner, agent = wired
    fault(wire)
    asked = agent.ask()
    fault(wire)
    owner.decide(asked)
    fault(wire)
    assert agent.claim(asked)["status"] == "running"
    fault(wire)
    owner.post("~/workflows", title="Once")
    # A call that had no answer also sends a cancel, on a connection of its own.
    assert wire.connections == (5 if fault is Wire.cut else 8)
    assert database.sql(
        "select count(*) from agents.agent_run_events union all select count(*) from lenses.workflows"
    ) == [3, 1]


def test_a_database_that_is_down_at_cold_start_gives_503_until_it_is_back(keep, stack):
    stack.database = Database(keep(Postgres()))
    stack.database.postgres.crash()
    api = stack.function("api")
    owner, agent = stack.callers(api)
    for refusal in owner.send("GET", "/healthz"), agent.send("POST", "/v1/claims"):
        assert (refusal.status_code, refusal.headers["retry-after"], refusal.json()["code"]) == (
            503,
            "2",
            "unavailable",
        )
    process = api.pids()
    stack.database.postgres.start()
    assert agent.ask() and api.pids() == process


@pytest.mark.parametrize("form", ["url", "rds"])
def test_the_secret_is_fetched_again_after_a_rotation(stack, database, moto, form):
    user, secrets = f"{database.name}_api", moto.client("secretsmanager")

    def rotate(password):
        database.sql(f"alter role {user} password '{password}'")
        rds = {"host": "127.0.0.1", "port": database.postgres.port, "dbname": database.name, "engine": "postgres"}
        url = database.postgres.url(user, database.name).replace(PASSWORD, password)
        return url if form == "url" else json.dumps(rds | {"username": user, "password": password})

    passwords = ["first", "second"] if form == "url" else ["a@/?#%:b", 'c"\\ d']
    arn = secrets.create_secret(Name=uuid.uuid4().hex, SecretString=rotate(passwords[0]))["ARN"]
    _, agent = stack.callers(stack.function("api", DATABASE_URL="", DATABASE_SECRET_ARN=arn))
    first = agent.ask()
    secrets.put_secret_value(SecretId=arn, SecretString=rotate(passwords[1]))
    ended = "select pg_terminate_backend(pid, 9000) from pg_stat_activity where usename = %s"
    assert sql(database.postgres.url(), ended, user) == [True]
    assert agent.read(first)["id"] == first


def test_tls_is_verified_against_any_certificate_of_the_bundle(keep, need, stack, certificates):
    postgres = keep(Postgres(need(installed_bin(), "a Postgres with TLS")))
    postgres.serve_tls(certificates.certificate, certificates.key)
    stack.database = Database(postgres)
    url = stack.database.api_url.removesuffix("?sslmode=disable")

    def status(url, **variables):
        return (
            stack.callers(stack.function("api", DATABASE_URL=url, **variables))[0].send("GET", "/healthz").status_code
        )

    bundle = str(certificates.bundle)
    assert status(f"{url}?sslmode=require&channel_binding=require&pgbouncer=true", DATABASE_CA_FILE=bundle) == 200
    encrypted = "select ssl from pg_stat_ssl join pg_stat_activity using (pid) where application_name = 'lf'"
    assert sql(postgres.url(), f"{encrypted} and usename = %s", urlsplit(url).username) == [True]
    assert status(f"{url}?sslmode=verify-full&sslrootcert={bundle}") == 200
    assert status(f"{url}?sslmode=verify-full", SSL_CERT_FILE=bundle) == 200
    assert status(f"{url}?sslmode=verify-full") == 503
    assert status(url, DATABASE_CA_FILE=str(certificates.other)) == 503
    assert status(url.replace("127.0.0.1", "localhost"), DATABASE_CA_FILE=bundle) == 503
    assert "DATABASE_CA_FILE" in Lf(DATABASE_URL=f"{url}?sslmode=verify-full").run("migrate", status=1)


def test_a_server_without_tls_is_refused_when_tls_is_wanted(database, certificates):
    assert "TLS" in Lf(DATABASE_URL=database.url, DATABASE_CA_FILE=str(certificates.bundle)).run("migrate", status=1)


def test_racing_migrations_build_an_index_once_through_a_pooler_and_leave_no_lock_there(database, through_pgbouncer):
    lf = Lf(DATABASE_URL=through_pgbouncer(database.url))
    sql(database.url, "drop index agents.team_runs_erasable, agents.deliveries_waiting")
    with ThreadPoolExecutor() as pool:
        said = list(pool.map(lf.run, ["migrate"] * 3))
    assert sorted("is now" in line for line in said) == [False, False, True]
    held = "select 1 from pg_locks join pg_database on oid = database where datname = current_database()"
    eventually(lambda: sql(database.url, f"{held} and locktype = 'advisory'") == [])


def test_several_functions_share_a_transaction_pooler(stack, database, receiver, through_pgbouncer):
    assert "already" in Lf(DATABASE_URL=through_pgbouncer(database.url)).run("migrate")
    stack.owner.post("~/endpoints", kind="webhook", url=receiver.url, events=["approval_modified"])

    def work(number):
        owner, agent = stack.callers(stack.function("api", DATABASE_URL=through_pgbouncer(database.api_url)))
        claimed = []
        for _ in range(8):
            asked = agent.ask()
            assert agent.send("GET", "/v1/approvals").status_code == 403
            owner.modify(asked, by=number)
            claimed.append(agent.claim(asked)["effective_inputs"])
        return claimed

    with ThreadPoolExecutor(5) as pool:
        assert list(pool.map(work, range(5))) == [[{"by": number}] * 8 for number in range(5)]
    pooled = {"DATABASE_URL": through_pgbouncer(database.worker_url)}
    assert stack.function("expiry-sweep", **pooled).invoke({})["relayed"] == 40
    stack.drain(stack.function("webhook-delivery", **pooled))
    assert len(receiver.posts) == 40


def waiting_backends(database):
    waiting = "select pid from pg_stat_activity where datname = %s and wait_event_type = 'Lock'"
    return sql(database.postgres.url(), waiting, database.name)


@pytest.fixture
def lock(keep):
    """Keeps every request of a database locked until the test ends."""
    return lambda database: keep(psycopg.connect(database.url)).execute("lock agents.team_runs")


@pytest.mark.parametrize("way", ["direct", "tls", "pgbouncer"])
def test_a_call_that_is_given_up_on_keeps_no_backend(request, keep, need, stack, lock, way):
    variables = {}
    if way == "tls":
        postgres = keep(Postgres(need(installed_bin(), "a Postgres with TLS")))
        certificates = request.getfixturevalue("certificates")
        postgres.serve_tls(certificates.certificate, certificates.key)
        stack.database = Database(postgres)
        variables["DATABASE_URL"] = stack.database.api_url.replace("=disable", "=require")
    elif way == "pgbouncer":
        variables["DATABASE_URL"] = request.getfixturevalue("through_pgbouncer")(stack.database.api_url)
    database = stack.database
    # The cancel alone must do it.
    database.sql(f"alter role {database.name}_api reset client_connection_check_interval")
    agents = [stack.callers(stack.function("api", **variables))[1] for _ in range(2)]
    lock(database)
    with ThreadPoolExecutor() as pool:
        calls = [pool.submit(agent.send, "POST", "/v1/approvals", {"requested_action": "x"}) for agent in agents]
        counts = []
        while wait(calls, 0.1).not_done:
            counts.append(len(waiting_backends(database)))
    assert [call.result().status_code for call in calls] == [503, 503]
    assert (max(counts), waiting_backends(database)) == (len(agents), [])


def test_a_function_that_is_killed_keeps_no_backend(stack, database, lock):
    database.sql(f"alter role {database.name}_api reset all")
    database.lf.run("migrate")
    lock(database)
    with ThreadPoolExecutor() as pool:
        pool.submit(stack.agent.ask)
        eventually(lambda: waiting_backends(database))
        stack.api.kill_and_replace()
    eventually(lambda: not waiting_backends(database))


def test_a_caller_who_hangs_up_on_lf_dev_leaves_no_backend(keep, database, lock, tmp_path):
    dev = keep(Dev(tmp_path, "--empty", "--sweep-seconds=9999", "--database-url", database.url))
    eventually(lambda: database.sql("select true from agents.heartbeats"))
    lock(database)
    dev.agent.http.timeout = 1
    with pytest.raises(httpx.ReadTimeout):
        dev.agent.ask()
    eventually(lambda: "no answer within" in dev.log.read_text() and not waiting_backends(database))


@pytest.mark.parametrize("major", [15, 18])
def test_an_owner_who_is_no_superuser_can_migrate_and_run_it(keep, need, stack, major):
    programs = wheel_bin("pginstall18") if major == 18 else need(installed_bin(15), "Postgres 15")
    stack.database = database = Database(keep(Postgres(programs)))
    assert database.sql("select current_setting('server_version_num')::int / 10000") == [major]
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        database.sql(f"alter database {database.name} set app.approval_timeout_hours = 12")
    assert database.new_password("reader") != database.new_password("reader")
    owner, agent = stack.callers(stack.function("api"))
    approved, ignored = agent.ask(), agent.ask()
    owner.modify(approved, n=1)
    assert agent.claim(approved)["effective_inputs"] == {"n": 1}
    database.let_expire(ignored)
    assert stack.function("expiry-sweep").invoke({})["expired"] == 1
    assert owner.get("~/stats")["total"]["requests"] == 2 and database.lf.json("doctor")["ok"]


@pytest.mark.parametrize("may_alter_roles", [True, False])
def test_a_user_made_by_hand_gets_its_role_and_a_statement_timeout(stack, database, may_alter_roles):
    user = f"{database.name}_by_hand"
    database.sql(f"create role {user} login password '{PASSWORD}'")
    if not may_alter_roles:
        sql(database.postgres.url(), f"alter role {database.name} nocreaterole")
    warnings = database.lf.start("admin", "grant", user, "--role=api").communicate()[1]
    url = database.postgres.url(user, database.name)
    assert stack.callers(stack.function("api", DATABASE_URL=url))[1].ask()
    assert sql(url, "show statement_timeout") == ["25s" if may_alter_roles else "0"]
    assert ("ALTER ROLE" in warnings) != may_alter_roles


def test_the_gucs_set_the_timeout_and_the_url_where_postgres_allows_them(stack, database, receiver):
    for setting in "approval_timeout_hours = 'soon'", f"approval_webhook_url = '{receiver.url}'":
        sql(database.postgres.url(), f"alter database {database.name} set app.{setting}")
    stack.agent.ask()
    stack.drain()
    assert len(receiver.posts) == 1
    errors = eventually(lambda: [record for record in stack.api.records() if record["level"] == "ERROR"])
    assert "app.approval_timeout_hours is unreadable" in errors[0]["warning"]
