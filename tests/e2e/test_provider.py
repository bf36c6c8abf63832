"""The API under the emulator, against a real provider over TLS that is made to answer wrongly."""

import base64
import html
import json
import re
import time
import uuid
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest

from rig.emulator import Function
from rig.gateway import through_gateway
from rig.lf import Lf
from rig.provider import Provider

QUEUE = "/lenser/acme/ag/approvals"
SHAPES = ["pwd", -1.5, True, [7, None], {"a": {}}, None]


class Gate:
    """A function with its client secret in Secrets Manager, and an owner who has linked their account."""

    def __init__(self, provider, function, database):
        self.provider, self.function, self.token = provider, function, database.workspace["owner_token"]

    def browser(self, *stage, **options):
        return through_gateway(self.function.invoke, *stage, **options)

    def set_out(self, browser, name="owner", **query):
        """The address to which the provider sends the browser back."""
        return self.provider.sign_in(browser.get("/sso/start", params=query).headers["location"], name)

    def set_out_to_link(self, browser, name):
        browser.post("/sign-in", data={"token": self.token})
        key = re.search(r'name="form_key" value="(\w+)"', browser.get(QUEUE).text)[1]
        interstitial = browser.post("/sso/link", data={"form_key": key})
        return self.provider.sign_in(html.unescape(re.search(r'<a href="(.+?)"', interstitial.text)[1]), name)

    def sign_in(self):
        """Empty if that gives a session, and else what the page says."""
        browser = self.browser()
        return outcome(browser, browser.get(self.set_out(browser)))


def outcome(browser, answer):
    assert ("lf_session" in browser.cookies) == answer.is_redirect == (browser.get(QUEUE).status_code == 200)
    return "" if answer.is_redirect else alert(answer)


def alert(answer):
    return html.unescape(re.sub("<.+?>", "", re.search(r'role="alert">(.+?)</p>', answer.text)[1]))


@pytest.fixture(scope="module")
def lasting_provider(tmp_path_factory, certificates):
    with Provider(tmp_path_factory.mktemp("provider"), certificates) as provider:
        for stage in "", "/prod":
            provider.allow(f"https://gate.example{stage}/sso/callback")
        for name in "owner", "other":
            provider.add_user(name)
        yield provider


@pytest.fixture
def provider(lasting_provider):
    yield lasting_provider
    lasting_provider.tamper()


@pytest.fixture
def start(keep, tmp_path, database, moto, provider, certificates):
    secret = moto.client("secretsmanager").create_secret(Name=uuid.uuid4().hex, SecretString=provider.client_secret)
    usual = provider.settings | {"OIDC_CLIENT_SECRET": "", "OIDC_CLIENT_SECRET_ARN": secret["ARN"]}
    usual |= {"DATABASE_URL": database.api_url, "AWS_ENDPOINT_URL": moto.url, "QUEUE_URL": f"{moto.url}/none"}
    usual |= {"SSL_CERT_FILE": str(certificates.bundle)}
    return lambda **variables: Gate(provider, keep(Function("api", tmp_path, **usual | variables)), database)


@pytest.fixture
def gate(start):
    return linked(start())


def linked(gate):
    browser = gate.browser()
    assert browser.get(gate.set_out_to_link(browser, "owner")).is_redirect
    return gate


@pytest.mark.parametrize(("stage", "rest"), [("$default", False), ("prod", False), ("prod", True)])
def test_the_code_flow_works_behind_each_gateway_and_logs_no_secret(gate, stage, rest):
    browser = gate.browser(stage, rest=rest)
    started = browser.get("/sso/start", params={"next": f"{QUEUE}?q=a"})
    asked = parse_qs(urlsplit(started.headers["location"]).query)
    assert (asked["code_challenge_method"], asked["scope"]) == (["S256"], ["openid email profile"])
    assert all(flag in started.headers["set-cookie"] for flag in ("HttpOnly", "Secure", "SameSite=Lax"))
    back = gate.provider.sign_in(started.headers["location"], "owner")
    answer = browser.get(back)
    assert answer.headers["location"] == f"{browser.base_url.path.rstrip('/')}{QUEUE}?q=a"
    assert (outcome(browser, answer), list(browser.cookies)) == ("", ["lf_session"])
    secrets = gate.provider.client_secret, browser.cookies["lf_session"], httpx.URL(back).params["code"], "eyJ"
    assert not any(secret in gate.function.log.read_text() for secret in secrets)


def test_a_token_that_is_wrong_in_any_way_signs_nobody_in(gate):
    ours = gate.provider.client_id
    for tampering, cause in [
        ({"claims": {"iss": f"{gate.provider.issuer}/"}}, "Invalid issuer"),
        ({"claims": {"aud": "another"}}, "Invalid audiences"),
        ({"claims": {"aud": [ours, "another"]}}, "Invalid audiences"),
        ({"claims": {"aud": ["another"], "azp": ours}}, "Invalid audiences"),
        ({"claims": {"aud": [], "azp": ours}}, "Invalid audiences"),
        ({"claims": {"aud": [ours, "another"], "azp": "another"}}, "another client"),
        ({"claims": {"azp": "another"}}, "another client"),
        ({"claims": {"nonce": "another"}}, "Invalid nonce"),
        ({"claims": {"nonce": None}}, "Invalid nonce"),
        ({"claims": {"exp": int(time.time()) - 1}}, "Expired"),
        ({"claims": {"exp": None}}, "cannot be read"),
        ({"claims": {"sub": ""}}, "ubject must not be empty"),
        ({"header": {"typ": "at+jwt"}}, "typ"),
        ({"header": {"crit": ["b64"], "b64": True}}, "crit"),
        ({"header": {"alg": "ES256"}}, "No matching key"),
        ({"algorithm": "none"}, "No signature"),
        ({"algorithm": "HS256"}, "Disallowed signature algorithm"),
        ({"algorithm": "RS512"}, "Disallowed signature algorithm"),
        ({"algorithm": "foreign"}, "bad signature"),
        ({"algorithm": "unknown-kid"}, "No matching key"),
    ]:
        gate.provider.tamper(**tampering)
        assert cause in gate.sign_in(), tampering
    for claims in {"aud": [ours], "azp": ours}, {"email": None, "email_verified": "true"}:
        gate.provider.tamper(claims=claims)
        assert gate.sign_in() == ""


def test_a_second_audience_is_accepted_when_the_token_was_given_to_us(gate):
    ours = gate.provider.client_id
    gate.provider.tamper(claims={"aud": ["another", ours], "azp": ours})
    assert gate.sign_in() == ""


def test_a_claim_that_is_not_used_may_have_any_shape(gate):
    names = "amr acr auth_time iat nbf at_hash c_hash jti sid name name#de locale picture gender birthdate address"
    names += " updated_at email_verified phone_number_verified email preferred_username"
    for shape in SHAPES:
        header = dict.fromkeys(["x5c", "x5t", "jwk", "jku", "cty"], shape)
        gate.provider.tamper(claims=dict.fromkeys(names.split(), shape), header=header)
        assert gate.sign_in() == "", shape


def test_a_field_of_the_token_answer_that_is_not_used_may_have_any_shape(gate):
    for shape in SHAPES:
        names = "access_token", "token_type", "expires_in", "refresh_token", "scope"
        gate.provider.tamper(answer=dict.fromkeys(names, shape))
        assert gate.sign_in() == "", shape


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_a_field_of_discovery_or_of_the_keys_that_is_not_used_may_have_any_shape(start, provider, shape):
    names = "userinfo_endpoint registration_endpoint response_types_supported subject_types_supported scopes_supported"
    names += " id_token_signing_alg_values_supported claims_supported claims_parameter_supported op_tos_uri"
    provider.tamper(
        discovery=dict.fromkeys(names.split(), shape),
        key_set={"next": shape},
        key=dict.fromkeys(["x5c", "x5t", "key_ops", "crv", "d"], shape),
        other_keys=[shape, {"kty": shape, "kid": shape, "use": shape, "alg": shape, "n": shape}],
    )
    assert linked(start()).sign_in() == ""


def test_what_is_not_used_may_be_past_what_a_parser_holds_and_come_as_any_media_type(start, provider):
    members = f'"a": 1e999, "a": "\\ud800", "\\udc00": 1, "b": {"[" * 5000}{"]" * 5000},'
    provider.tamper(members=members, content_type="text/plain")
    assert linked(start()).sign_in() == ""


def test_a_person_is_shown_by_the_first_name_that_is_text(start, provider, database):
    provider.tamper(claims={"email": ["a@example.com"]})
    linked(start())
    assert database.sql("select label from agents.identities") == ["owner"]


def test_what_is_used_and_cannot_be_read_is_named(gate):
    for tampering, cause in [
        ({"claims": {"iss": None}}, "iss is missing"),
        ({"claims": {"sub": 7}}, "sub must be a string"),
        ({"claims": {"sub": "a\0"}}, "sub holds"),
        ({"claims": {"aud": {"a": 1}}}, "aud must be a string or a list of strings"),
        ({"claims": {"azp": ["a"]}}, "azp must be a string"),
        ({"claims": {"nonce": 7}}, "nonce must be a string"),
        ({"claims": {"exp": "soon"}}, "exp must be a number"),
        ({"members": '"sub": "another",'}, "sub is given twice"),
        ({"header": {"alg": None}}, "alg is missing"),
        ({"answer": {"id_token": None}}, "id_token is missing"),
        ({"answer": {"id_token": {"eyJ": 1}}}, "id_token must be a string"),
        ({"answer": {"id_token": "eyJ.eyJ"}}, "three parts"),
        ({"answer": {"id_token": "e30.W10.e30"}}, "claims cannot be read: it is not a JSON object"),
        ({"answer": {"id_token": None, "error": "bad_code"}}, "bad_code"),
        ({"outage": (400, '{"error": "invalid_grant", "error_description": 7, "error_uri": []}')}, "invalid_grant"),
    ]:
        gate.provider.tamper(**tampering)
        assert cause in gate.sign_in(), tampering
    assert "eyJ" not in gate.function.log.read_text()


@pytest.mark.parametrize(
    ("key", "cause"),
    [({"n": 7}, "n must be a string"), ({"use": "enc"}, "No matching key"), ({"alg": "PS256"}, "No matching key")],
)
def test_a_key_that_is_broken_or_is_for_something_else_signs_nobody_in(gate, start, key, cause):
    gate.provider.tamper(key=key)
    assert cause in start().sign_in()


def test_a_firewall_that_wants_a_user_agent_lets_every_call_through(start, provider):
    provider.tamper(firewall=True)
    assert linked(start()).sign_in() == ""


@pytest.mark.parametrize("offered", [["client_secret_post"], [7, "client_secret_post"], "client_secret_post", None])
def test_the_client_secret_goes_the_way_that_discovery_offers(start, provider, offered):
    provider.tamper(discovery={"token_endpoint_auth_methods_supported": offered})
    assert linked(start()).sign_in() == ""


def test_a_provider_that_takes_no_client_secret_is_named_as_such(gate, start):
    gate.provider.tamper(discovery={"token_endpoint_auth_methods_supported": ["private_key_jwt"]})
    assert "neither client_secret_basic nor client_secret_post" in start().sign_in()


@pytest.mark.parametrize(
    ("scopes", "asked"),
    [("openid", "openid"), ("email", "openid email"), ("profile,  openid profile", "openid profile")],
)
def test_the_operator_chooses_the_scopes_and_openid_is_always_one(start, scopes, asked):
    gate = linked(start(OIDC_SCOPES=scopes))
    assert httpx.URL(gate.browser().get("/sso/start").headers["location"]).params["scope"] == asked


def test_an_answer_counts_only_in_the_browser_that_set_out_and_only_once(gate):
    browser, other = gate.browser(), gate.browser()
    back, others = httpx.URL(gate.set_out(browser)), httpx.URL(gate.set_out(other))
    flow = dict(browser.cookies)
    for who, url in [
        (gate.browser(), back),
        (other, back),
        (browser, back.copy_set_param("state", "another")),
        (browser, back.copy_remove_param("state")),
    ]:
        assert "not started in this browser" in outcome(who, who.get(url))
    # With the right state, a code that was made for another browser fails on PKCE.
    stolen = others.copy_set_param("code", httpx.URL(gate.set_out(gate.browser())).params["code"])
    assert "invalid_grant" in outcome(other, other.get(stolen))
    assert outcome(browser, browser.get(back)) == ""
    replay = gate.browser()
    assert "invalid_grant" in outcome(replay, replay.get(back, headers={"cookie": f"lf_trip={flow['lf_trip']}"}))

    refusal = httpx.URL(gate.set_out(other)).copy_remove_param("code").copy_set_param("error", "access_denied")
    assert "said no: access_denied" in outcome(other, other.get(refusal))


def test_no_other_site_can_link_an_account_to_a_session(start):
    gate = start()
    victim, forger = gate.browser(), gate.browser()
    victim.post("/sign-in", data={"token": gate.token})
    assert victim.post("/sso/link").status_code == 403 and victim.get("/sso/link").status_code == 405
    back = gate.set_out(forger, "other")
    flow = json.loads(base64.urlsafe_b64decode(forger.cookies["lf_trip"] + "=="))
    planted = json.dumps(flow | {"errand": {"Link": {"form_key": ""}}}).encode()
    cookies = (
        f"lf_session={victim.cookies['lf_session']}; lf_trip={base64.urlsafe_b64encode(planted).decode().rstrip('=')}"
    )
    assert "nothing was linked" in alert(victim.get(back, headers={"cookie": cookies}))


def test_it_never_leads_to_another_site(gate):
    for target in "https://evil.example", "//evil.example", "/\\evil.example", "/lenser/%2e%2e//evil.example":
        browser = gate.browser()
        assert browser.get(gate.set_out(browser, next=target)).headers["location"] == "/"


def test_a_rotated_key_is_fetched_and_unknown_keys_only_now_and_then(gate):
    before = gate.provider.hits["keys"]
    assert (gate.sign_in(), gate.provider.hits["keys"]) == ("", before)
    gate.provider.rotate_key()
    began = time.monotonic()
    assert (gate.sign_in(), gate.provider.hits["keys"]) == ("", before + 1)
    gate.provider.tamper(algorithm="unknown-kid")
    assert all(gate.sign_in() for _ in range(5))
    assert gate.provider.hits["keys"] - before <= 1 + (time.monotonic() - began) // 10


def test_while_the_provider_is_down_only_signing_on_fails(gate, start):
    signed_in, late, cold = gate.browser(), gate.browser(), start()
    signed_in.get(gate.set_out(signed_in))
    back = gate.set_out(late)
    gate.provider.stop()
    try:
        for answer in late.get(back), cold.browser().get("/sso/start"):
            assert answer.status_code == 502 and "cannot be reached" in alert(answer)
        assert signed_in.get(QUEUE).status_code == 200
    finally:
        gate.provider.start()
    assert cold.sign_in() == ""

    back = gate.set_out(late)
    gate.provider.tamper(delay=12)
    assert "cannot be reached" in outcome(late, late.get(back))


def test_a_provider_that_answers_with_an_outage_is_down_and_has_refused_nobody(gate):
    for outage in (
        (503, "<h1>Back soon</h1>"),
        (403, "<h1>Blocked</h1>"),
        (429, '{"error": "slow_down"}'),
        (401, "{}"),
        (500, "{}"),
    ):
        gate.provider.tamper(outage=outage)
        assert "cannot be reached" in gate.sign_in(), outage
        assert f"/o/token/ answered {outage[0]}" in gate.function.log.read_text()


def test_a_token_that_is_signed_with_es256_counts(gate):
    gate.provider.tamper(algorithm="ES256")
    assert gate.sign_in() == ""


def test_a_sign_in_from_another_host_moves_to_the_public_one_and_only_once(gate, start):
    browser = start(PUBLIC_URL="https://gate.example").browser()
    moved = browser.get("https://other.example/sso/start", params={"next": QUEUE}).headers["location"]
    assert moved.startswith("https://gate.example/sso/start?") and not browser.cookies
    answer = browser.get(gate.provider.sign_in(browser.get(moved).headers["location"], "owner"))
    assert (outcome(browser, answer), answer.headers["location"]) == ("", QUEUE)
    behind_a_proxy = browser.get(moved.replace("gate.example", "other.example"))
    assert behind_a_proxy.headers["location"].startswith(gate.provider.url)


def test_a_provider_that_cannot_be_trusted_is_not_used_and_the_log_says_why(start, provider):
    for variables, discovery, cause in [
        ({"SSL_CERT_FILE": "/dev/null"}, {}, "certificate"),
        ({}, {"issuer": f"{provider.issuer}/"}, "unexpected issuer"),
        ({}, {"authorization_endpoint": "javascript:alert(1)"}, "must start with https://"),
        ({}, {"token_endpoint": "http://id.example/token"}, "token_endpoint"),
        ({}, {"token_endpoint": None}, "token_endpoint is missing"),
        ({}, {"jwks_uri": ["a"]}, "jwks_uri must be a string"),
        ({}, {"jwks_uri": f"{provider.issuer}/.well-known/openid-configuration"}, "keys is missing"),
        ({}, {"padding": "x" * 2**20}, "1 MiB"),
    ]:
        provider.tamper(discovery=discovery)
        gate = start(**variables)
        assert gate.browser().get("/sso/start").status_code == 502
        assert cause in gate.function.log.read_text()


def test_a_new_client_secret_counts_at_once(gate, moto):
    store, arn = moto.client("secretsmanager"), gate.function.env["OIDC_CLIENT_SECRET_ARN"]
    store.put_secret_value(SecretId=arn, SecretString="outdated")
    assert "invalid_client" in gate.sign_in()
    store.put_secret_value(SecretId=arn, SecretString=f"{gate.provider.client_secret}\n")
    assert gate.sign_in() == ""


def test_a_call_that_does_not_sign_in_asks_for_neither_the_provider_nor_its_secret(start, provider):
    before, gate = provider.hits, start(AWS_ENDPOINT_URL="http://127.0.0.1:1")
    browser = gate.browser()
    assert "single sign-on" in browser.get("/sign-in").text
    assert browser.get("/v1/me", headers={"authorization": f"Bearer {gate.token}"}).is_success
    assert provider.hits == before and "ERROR" not in gate.function.log.read_text()


def test_without_the_settings_nothing_offers_it(start, database):
    gate = start(OIDC_ISSUER="", OIDC_CLIENT_ID="", OIDC_CLIENT_SECRET_ARN="")
    browser = gate.browser()
    browser.post("/sign-in", data={"token": gate.token})
    for path in "/sign-in", "/join?code=a", "/lenser/acme/ag/settings/account":
        assert "sign-on" not in browser.get(path).text
    assert browser.get("/sso/start").status_code == 404
    database.sql("update agents.ai_lensers set sso_hours = 12")
    assert "lf admin lift-sso" in alert(browser.get(QUEUE))


def test_lf_does_not_wait_for_a_server_without_a_provider(dev):
    assert "has no single sign-on" in dev.lf.run("login", "--sso", status=1)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("OIDC_ISSUER", ""),
        ("OIDC_ISSUER", "id.example"),
        ("OIDC_ISSUER", "http://id.example"),
        ("OIDC_ISSUER", "https://id.example/.well-known/openid-configuration"),
        ("OIDC_CLIENT_ID", ""),
        ("OIDC_CLIENT_SECRET", ""),
        ("OIDC_CLIENT_SECRET_ARN", "arn:aws:secretsmanager:also"),
        ("OIDC_SCOPES", '"openid email"'),
        ("OIDC_SCOPES", ","),
        pytest.param("OIDC_SCOPES", "a" * 1001, id="OIDC_SCOPES-long"),
    ],
)
def test_a_bad_setting_stops_the_start_by_name(postgres, tmp_path, provider, name, value):
    lf = Lf(**provider.settings | {name: value})
    errors = lf.run("dev", "--port=0", "--dir", tmp_path, "--database-url", postgres.empty_database(), status=1)
    assert name in errors and provider.client_secret not in errors
