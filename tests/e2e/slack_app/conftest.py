import pytest

from rig.lf import Dev, Lf
from rig.postgres import sql
from rig.slack_app import App


@pytest.fixture
def dev(keep, postgres, tmp_path, slack):
    arguments = "--empty", "--sweep-seconds=1", "--database-url", postgres.migrated_database()
    return keep(Dev(tmp_path, *arguments, lf=Lf(SLACK_API_URL=slack.api_url)))


@pytest.fixture
def app(dev, slack):
    return App(slack, dev.owner, dev.agent)


@pytest.fixture
def endpoint(app):
    return app.subscribe()


@pytest.fixture
def run_sql(dev):
    return lambda *query: sql(dev.ready["database_url"], *query)


@pytest.fixture
def age(run_sql):
    """Moves the clock on for one request."""
    earlier = """update agents.team_runs set created_at = created_at - t, policy_deadline = policy_deadline - t
        from make_interval(mins => %s) t where id = %s"""
    return lambda asked, minutes: run_sql(earlier, minutes, asked)
