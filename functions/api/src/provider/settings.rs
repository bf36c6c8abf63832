//! What the operator says of the provider.

use approvals::{
    Secret,
    env::{self, BadSetting},
    secrets::SecretStore,
};
use openidconnect::IssuerUrl;

const USUAL_SCOPES: &str = "openid email profile";
const LONGEST_SCOPES: usize = 1000;

pub struct Settings {
    pub issuer: IssuerUrl,
    pub client_id: String,
    /// With a space between them, as they are sent.
    pub scopes: String,
    secret: SecretSource,
}

enum SecretSource {
    Fixed(Secret),
    Arn(String),
}

impl Settings {
    /// The issuer, the client's id and its secret, or none of them.
    pub fn from_env() -> Result<Option<Self>, BadSetting> {
        let text = |variable: env::Variable| variable.optional(str::parse::<String>);
        let bad = |problem: &str| Err(env::OIDC_CLIENT_SECRET.bad(problem));
        let scopes = env::OIDC_SCOPES.optional(scopes)?.unwrap_or_else(|| USUAL_SCOPES.to_owned());
        let secret = match (text(env::OIDC_CLIENT_SECRET)?, text(env::OIDC_CLIENT_SECRET_ARN)?) {
            (Some(secret), None) => SecretSource::Fixed(secret.into()),
            (None, Some(arn)) => SecretSource::Arn(arn),
            (Some(_), Some(_)) => return bad("and OIDC_CLIENT_SECRET_ARN are both set: keep one"),
            (None, None) if text(env::OIDC_ISSUER)?.or(text(env::OIDC_CLIENT_ID)?).is_none() => return Ok(None),
            (None, None) => return bad("is not set, and neither is OIDC_CLIENT_SECRET_ARN"),
        };
        let issuer = env::OIDC_ISSUER.required(issuer)?;
        Ok(Some(Self { issuer, client_id: env::OIDC_CLIENT_ID.required(str::parse)?, scopes, secret }))
    }

    /// Fetched for each sign-in, so that a new one counts at once.
    pub async fn client_secret(&self) -> Result<Secret, String> {
        let secret = match &self.secret {
            SecretSource::Fixed(secret) => secret.clone(),
            SecretSource::Arn(arn) => {
                let stored = SecretStore::open().await?.get(arn).await?;
                stored.ok_or("OIDC_CLIENT_SECRET_ARN names no secret that exists")?.text
            }
        };
        Ok(secret.expose().trim().into())
    }
}

/// Kept as it was written, since an issuer is compared letter for letter.
fn issuer(text: &str) -> Result<IssuerUrl, String> {
    let url = env::http_url(text)?;
    if url.query().or(url.fragment()).or(url.password()).is_some() || url.path().contains("/.well-known/") {
        return Err("give the issuer alone, with no /.well-known path, query or password".to_owned());
    }
    super::http::check_url(&url)?;
    IssuerUrl::new(text.to_owned()).map_err(|error| error.to_string())
}

/// `openid` is always among them, since without it there is no ID token.
fn scopes(text: &str) -> Result<String, String> {
    let named = Vec::from_iter(text.split([' ', ',']).filter(|scope| !scope.is_empty()));
    let is_scope = |scope: &&str| scope.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\".contains(&byte));
    if named.is_empty() || !named.iter().all(is_scope) {
        return Err(format!("it must list scopes in ASCII, with no quotes or backslashes, such as: {USUAL_SCOPES}"));
    } else if text.len() > LONGEST_SCOPES {
        return Err(format!("it is over the limit of {LONGEST_SCOPES} characters"));
    }
    let mut scopes = vec!["openid"];
    for scope in named {
        if !scopes.contains(&scope) {
            scopes.push(scope);
        }
    }
    Ok(scopes.join(" "))
}
