//! `policy.md` comes from the JSON Schema that the API serves, which comes from the doc comments of the types.

use super::{assert_generated, table};
use crate::harness::*;

#[tokio::test]
async fn the_page_of_policy_keys_is_current() {
    let schema = World::new().await.owner.get("/policy.schema.json").await.ok();
    let types = &schema["$defs"];
    let sections = [
        ("keys", keys("Key", &schema)),
        ("rule", keys("Key", &types["Rule"])),
        ("fields", fields(&types["Conditions"])),
        ("tests", keys("Test", &types["Tests"]["anyOf"][1])),
        ("time", keys("Key", &types["Hours"])),
        ("budget", keys("Key", &types["Budget"])),
    ];
    assert_generated("policy.md", &sections);
}

fn keys(heading: &str, object: &Value) -> String {
    let rows = object["properties"].as_object().unwrap().iter().map(|(key, schema)| {
        let is_required = object["required"].as_array().is_some_and(|required| required.contains(&json!(key)));
        let required = if is_required { ", required" } else { "" };
        vec![format!("`{key}`"), type_of(schema) + required, description(key, schema)]
    });
    table(&[heading, "Type", "Meaning"], rows)
}

fn fields(conditions: &Value) -> String {
    let named = conditions["properties"].as_object().unwrap().iter();
    let named = named.map(|(field, schema)| vec![format!("`{field}`"), description(field, schema)]);
    let paths = conditions["patternProperties"].as_object().unwrap().iter();
    let paths =
        paths.map(|(pattern, schema)| vec!["`inputs.PATH`, `context.PATH`".into(), description(pattern, schema)]);
    table(&["Field", "Meaning"], paths.chain(named))
}

fn description(key: &str, schema: &Value) -> String {
    schema["description"].as_str().unwrap_or_else(|| panic!("{key} has no description")).to_owned()
}

/// An optional key's schema is a list of one choice, where the server has taken out `null`.
fn type_of(schema: &Value) -> String {
    if let Some([one, other]) = schema["oneOf"].as_array().map(Vec::as_slice) {
        let other = if other["type"] == "array" { "a list of them" } else { "an object" };
        return format!("{}, or {other}", type_of(one));
    }
    let schema = schema["anyOf"].get(0).unwrap_or(schema);
    let reference = schema["$ref"].as_str().and_then(|path| path.strip_prefix("#/$defs/"));
    let name = schema["type"].get(0).unwrap_or(&schema["type"]);
    match reference.or(name.as_str()).unwrap() {
        _ if schema["type"].get(1).is_some() => "scalar".to_owned(),
        "array" => format!("list of {}s", type_of(&schema["items"])),
        "Conditions" => "[object](#fields)".to_owned(),
        "Budget" => "[object](#budgets)".to_owned(),
        "Ruling" => "string".to_owned(),
        name => name.to_lowercase(),
    }
}
