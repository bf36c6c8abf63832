"""A new account with a quota of ten, a database with a public CA, and an operator who makes mistakes."""

import pytest

from rig.processes import eventually

SENDER = "approvals@gate.example"


@pytest.fixture(scope="module")
def operator(new_operator):
    operator = new_operator(has_public_ca=True, lambda_quota=10)
    operator.account.client("sesv2").create_email_identity(EmailIdentity=SENDER)
    operator.choose(EmailFrom=SENDER, WebhookAllowCidrs="127.0.0.1/32")
    operator.run("export DATABASE_URL=postgres://OWNER:PASSWORD@HOST/DATABASE SSL_CERT_FILE=CA-FILE")
    operator.run("lf admin setup")
    operator.run("lf admin create-workspace --handle acme --owner owner")
    operator.run("export SSL_CERT_FILE=")
    operator.run("sam build")
    return operator


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [("SubnetIds=subnet-1", "SecurityGroupIds with SubnetIds"), ("ReserveConcurrency=true", "too little unreserved")],
)
def test_a_first_deploy_that_fails_leaves_nothing_in_the_way(operator, mistake, cause):
    secrets = operator.account.client("secretsmanager")
    api, worker = [secrets.describe_secret(SecretId=name)["ARN"] for name in ("lf-api", "lf-worker")]
    overrides = f"ApiDatabaseSecretArn={api} WorkerDatabaseSecretArn={worker} {mistake}"
    printed = operator.run(f"sam deploy --parameter-overrides {overrides}", status=1)
    assert all(word in printed for word in cause.split())
    from_setup = {"lf-api", "lf-worker", "lf-audit-key"}
    assert operator.account.contents() - {"approval-gate"} == from_setup | {"aws-sam-cli-managed-default"}
    # A stack whose first change set was never run holds nothing, and SAM deploys over it.
    assert not operator.stack.exists() or operator.stack.describe()["StackStatus"] == "REVIEW_IN_PROGRESS"


def test_the_numbers_that_setup_chose_then_deploy(operator):
    operator.run("sam deploy")
    assert "WaitFunction" not in operator.stack.resources()
    operator.run("lf login API-URL")
    operator.run("lf doctor API-URL")
    assert operator.stack.complaints() == []


def test_a_permission_that_is_taken_out_of_the_template_is_missed(operator):
    """This shows that the other tests can fail: each of them holds the functions' logs to be free of complaints."""
    stack, (owner, _) = operator.stack, operator.callers()
    # The first such line is the API's.
    operator.checkout.edit("template.yaml", '"sqs:SendMessage"', '"sqs:GetQueueUrl"')
    operator.checkout.edit("template.yaml", "ses:SendEmail", "ses:GetAccount")
    operator.run("sam build")
    operator.run("sam deploy")
    owner.post("~/endpoints", kind="email", address="owner@example.com")
    assert "FAIL  queue" in operator.run("lf doctor API-URL --wait 12", status=1)
    assert [line for line in stack.complaints("ApiLog") if "AccessDenied" in line]

    stack.invoke("ExpirySweepFunction", {})
    eventually(lambda: "AccessDenied" in str(owner.items("~/deliveries")))
    assert operator.account.mail() == []
