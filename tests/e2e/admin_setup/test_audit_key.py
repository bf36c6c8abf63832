"""The secret that holds the key with which the sweep signs."""


def sweeper(stack, parameters):
    secrets = {"DATABASE_SECRET_ARN": parameters["WorkerDatabaseSecretArn"]}
    return stack.function(
        "expiry-sweep",
        DATABASE_URL="",
        AUDIT_KEY_FILE="",
        AUDIT_KEY_SECRET_ARN=parameters["AuditKeySecretArn"],
        **secrets,
    )


def test_the_key_is_made_once_and_is_rotated_without_a_deploy(operator, stack):
    parameters = operator.lf.json(*operator.setup)["parameters"]
    command = "admin", "audit-key", "--secret", f"{operator.prefix}-audit-key"
    [first] = operator.lf.json(*command)["keys"]
    said = "".join(operator.lf.start(*operator.setup).communicate())
    assert first in said and "PRIVATE" not in said

    operator.lf.run("admin", "create-workspace", "--handle=acme", "--owner=owner")
    sweep = sweeper(stack, parameters)
    assert sweep.invoke({})["sealed"] == 1
    second, _ = operator.lf.json(*command, "--rotate")["keys"]
    assert "has not signed 1 of the logs" in operator.lf.run(*command, "--retire", status=1)
    sweep.invoke({})
    assert operator.lf.json(*command, "--retire")["keys"] == [second]
    assert sweep.invoke({})["failed"] == [] and "PRIVATE" not in sweep.log.read_text()


def test_a_key_that_was_lost_is_made_anew_with_a_warning(operator, stack):
    parameters = operator.lf.json(*operator.setup)["parameters"]
    operator.lf.run("admin", "create-workspace", "--handle=acme", "--owner=owner")
    sweeper(stack, parameters).invoke({})
    operator.secrets.delete_secret(SecretId=parameters["AuditKeySecretArn"], ForceDeleteWithoutRecovery=True)
    assert any("Another key has sealed" in warning for warning in operator.lf.json(*operator.setup)["warnings"])


def test_a_secret_of_the_operators_own_stays(project):
    own = "arn:aws:secretsmanager:us-east-1:123456789012:secret:ours-AbCdEf"
    project.save(f"AuditKeySecretArn={own}")
    assert project.setup()["parameters"]["AuditKeySecretArn"] == own
