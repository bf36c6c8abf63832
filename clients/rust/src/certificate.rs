//! What a certificate that was refused needs, in plain words.

/// `failure` is the text of a failed connection, which is all that reqwest passes on of rustls's error.
pub fn objection(failure: &str) -> Option<&'static str> {
    let (_, fault) = failure.split_once("invalid peer certificate: ")?;
    let is = |names: &[&str]| names.iter().any(|name| fault.contains(name));
    Some(if is(&["CaUsedAsEndEntity"]) {
        "its certificate is marked as an authority's (CA:TRUE), as a self-signed one is by default, and lf takes no \
         such certificate as a server's own, even if it is trusted. Make it anew with `openssl req -x509 -addext \
         basicConstraints=critical,CA:FALSE -addext subjectAltName=DNS:HOST`, and name it in SSL_CERT_FILE"
    } else if is(&["UnknownIssuer", "BadSignature"]) {
        "no trusted authority has signed its certificate. Name the authority's certificate in SSL_CERT_FILE, or the \
         server's own if that is self-signed"
    } else if is(&["not valid for name", "NotValidForName", "UnsupportedCertVersion"]) {
        "its certificate does not name the URL's host in a subjectAltName. A common name is not enough"
    } else if is(&["expired", "Expired", "not valid yet", "NotValidYet"]) {
        "its certificate has expired, or is not valid yet. Renew it, or check this machine's clock"
    } else {
        return None;
    })
}
