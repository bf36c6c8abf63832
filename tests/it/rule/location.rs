//! The tests that read a path, a URL or an email address.

use Truth::*;

use super::*;

#[tokio::test]
async fn within_compares_whole_parts_of_a_resolved_path() {
    let row = |path: &str, allow, deny| (json!({"within": "/srv/app/"}), json!(path), allow, deny);
    let in_doubt = [
        "notes.txt",
        "",
        " /srv/app/x",
        "/srv/app/..\\..\\x",
        "/srv/app/%2e%2E/x",
        "file:///etc",
        "~root/x",
        "/srv/app/x\r",
    ];
    let rows = [
        row("/srv/app", Holds, Holds),
        row("//srv/./app//a/../b", Holds, Holds),
        row("/../srv/app/..x", Holds, Holds),
        row("/srv/app/../../etc/passwd", Fails, Fails),
        row("/srv/app/..", Fails, Fails),
        row("/srv/application", Fails, Fails),
        row("/SRV/App/x", Fails, Holds),
        (json!({"within": ["/a", "/b/../c"]}), json!("/c/x"), Holds, Holds),
        (json!({"within": "/"}), json!(["/a"]), Doubt, Doubt),
    ];
    let in_doubt = in_doubt.into_iter().map(|path| row(path, Doubt, Doubt));
    check_values(rows.into_iter().chain(in_doubt)).await;
}

#[tokio::test]
async fn a_relative_path_starts_from_the_stated_folder_and_a_folder_may_start_from_the_project_or_the_home() {
    let row = |folder: &str, inputs, context, truth| {
        (json!({"inputs.path": {"within": folder}}), json!({"inputs": inputs, "context": context}), truth, truth)
    };
    check([
        row("/srv/app", json!({"path": "a", "cwd": "/srv/app"}), json!({"cwd": "/etc"}), Holds),
        row("/srv/app", json!({"path": "a", "cwd": "/etc"}), json!({"cwd": "/srv/app"}), Fails),
        row("/srv/app", json!({"path": "a", "cwd": null}), json!({"cwd": "/srv/app"}), Holds),
        row("~/app", json!({"path": "~/app/[...slug].tsx"}), json!({"home": "/home/a"}), Holds),
        row("/srv/app", json!({"path": "../a"}), json!({"cwd": "/srv/app"}), Fails),
        row("/srv/app", json!({"path": "a", "cwd": "app"}), json!({"cwd": "/srv"}), Holds),
        row("/srv/app", json!({"path": "a", "cwd": "app"}), json!({}), Doubt),
        row("/srv/app", json!({"path": "a", "cwd": 5}), json!({"cwd": "/srv/app"}), Doubt),
        row("/srv/app", json!({"path": "a", "Cwd": "/etc"}), json!({"cwd": "/srv/app"}), Doubt),
        row("/srv/app", json!({"path": "$HOME/a"}), json!({"cwd": "/srv/app"}), Doubt),
        row("$project/src", json!({"path": "/p/src/a"}), json!({"project": "/p"}), Holds),
        row("$project", json!({"path": "/q/a"}), json!({"project": "/p"}), Fails),
        row("$project", json!({"path": "/p/a"}), json!({}), Doubt),
        row("$project", json!({"path": "/p/a"}), json!({"project": ""}), Doubt),
        row("~/.ssh", json!({"path": "/home/u/.ssh/id"}), json!({"home": "/home/u"}), Holds),
        row("/home/u/.ssh", json!({"path": "~/.ssh/id"}), json!({"home": "/home/u", "cwd": "/p"}), Holds),
        row("/p", json!({"path": "~/a"}), json!({"cwd": "/p"}), Doubt),
    ])
    .await;
}

#[tokio::test]
async fn host_reads_a_url_and_doubts_what_parsers_disagree_on() {
    let row = |url: &str, truth| {
        (json!({"host": ["api.example.com", "*.example.org", "bücher.test", "10.0.0.1"]}), json!(url), truth, truth)
    };
    let holds = [
        "https://api.example.com",
        "HTTP://API.Example.COM.:8443/a?b#c",
        "https://user:pass@api.example.com/@evil.test",
        "wss://a.b.example.org/",
        "https://bücher.test/",
        "https://xn--bcher-kva.test/",
        "http://10.0.0.1/",
    ];
    let fails = [
        "https://api.example.com@evil.test",
        "https://api.example.com.evil.test/",
        "https://evil.test/api.example.com",
        "https://evil.test#@api.example.com",
        "https://example.org",
        "https://evilexample.org",
        "http://[::1]:80/",
    ];
    let in_doubt = [
        r"https://api.example.com\@evil.test",
        r"https://evil.test\.example.org",
        "https://a@evil.test@api.example.com",
        "https://evil.test;@api.example.com",
        "https:api.example.com",
        "https:///api.example.com",
        "https://api.exam\tple.com",
        " https://api.example.com",
        "https://%61pi.example.com",
        "https://ａpi.example.com",
        "https://straße.example.org",
        "http://0xa.1/",
        "https://api.example.com:x",
        "file://api.example.com/etc/passwd",
        "//api.example.com",
        "api.example.com",
    ];
    let rows = [(&holds[..], Holds), (&fails, Fails), (&in_doubt, Doubt)];
    check_values(rows.into_iter().flat_map(|(urls, truth)| urls.iter().map(move |url| row(url, truth)))).await;
}

#[tokio::test]
async fn mail_domain_reads_an_address_a_list_or_a_header() {
    let row = |value, allow, deny| (json!({"mail_domain": "example.com"}), value, allow, deny);
    let in_doubt = [
        "root",
        "a@example.com b@evil.test",
        "a@example.com\r\nBcc: b@evil.test",
        "b@evil.test <a@example.com>",
        r#""b@evil.test" <a@example.com>"#,
        "a@example.com (b@evil.test)",
        "b%evil.test@example.com",
        r#""b@evil.test"@example.com"#,
        "<@evil.test:a@example.com>",
        "=?utf-8?q?b=40evil.test?= <a@example.com>",
        "Doe, Jo <a@example.com>",
        "team: a@example.com;",
    ];
    let rows = [
        row(json!("Ann@EXAMPLE.com"), Holds, Holds),
        row(json!(r#"Ann Lée <ann+x@example.com>, "Doe, Jo" <jo@example.com>, bo@example.com"#), Holds, Holds),
        row(json!(r#""ann@example.com" <ann@example.com>"#), Holds, Holds),
        row(json!(["a@example.com", "B <b@example.com>"]), Holds, Holds),
        row(json!("a@example.com, b@evil.test"), Fails, Holds),
        row(json!("a@example.com; b@evil.test"), Fails, Holds),
        row(json!(["a@example.com", "b@evil.test"]), Fails, Holds),
        row(json!("example.com <a@evil.test>"), Fails, Fails),
        row(json!("a@example.com.evil.test"), Fails, Fails),
        row(json!("a@mail.example.com"), Fails, Fails),
        row(json!([]), Fails, Fails),
        row(json!(""), Fails, Fails),
        row(json!(null), Fails, Fails),
        row(json!(["a@example.com", 5]), Doubt, Holds),
        (json!({"mail_domain": ["a.test", "*.example.com"]}), json!("a@mail.example.com"), Holds, Holds),
    ];
    check_values(rows.into_iter().chain(in_doubt.map(|header| row(json!(header), Doubt, Doubt)))).await;
}
