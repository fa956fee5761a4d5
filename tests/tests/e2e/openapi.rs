//! The OpenAPI description against the server: every operation is called, and every body checked.

use std::collections::BTreeSet;

use kith_tests::*;
use serde_json::{Value, json};

/// The part of JSON Schema that the description uses.
fn fits(value: &Value, schema: &Value, document: &Value) -> bool {
    if let Some(reference) = schema["$ref"].as_str() {
        return fits(value, document.pointer(&reference[1..]).unwrap(), document);
    }
    if let Some(choices) = schema["oneOf"].as_array() {
        return choices.iter().filter(|choice| fits(value, choice, document)).count() == 1;
    }
    let (kind, inside) = match value {
        Value::Null => ("null", true),
        Value::Bool(_) => ("boolean", true),
        Value::Number(_) => ("integer", true),
        Value::String(_) => {
            ("string", schema["enum"].as_array().is_none_or(|all| all.contains(value)))
        }
        Value::Array(items) => {
            ("array", items.iter().all(|item| fits(item, &schema["items"], document)))
        }
        Value::Object(fields) => {
            let is_whole = schema["required"]
                .as_array()
                .into_iter()
                .flatten()
                .all(|name| fields.contains_key(name.as_str().unwrap()));
            (
                "object",
                is_whole
                    && fields
                        .iter()
                        .all(|(name, field)| fits(field, &schema["properties"][name], document)),
            )
        }
    };
    inside
        && (schema["type"] == kind
            || schema["type"].as_array().is_some_and(|kinds| kinds.contains(&kind.into())))
}

#[tokio::test]
async fn every_operation_answers_as_described() {
    let estate = Estate::with_keepers(2).await;
    estate.init(2, "--shares 2 --threshold 2").await.ok();
    let node = estate.serve("").await;
    node.until("state", "available").await;
    let team = node.team().await;
    let [alice, bob, ..] = team.protected_cast().await;
    bob.invite_recovery(alice.id, false).await.unwrap();
    let document: Value = serde_json::from_str(&node.get("openapi.json").await.1).unwrap();

    let mut called = BTreeSet::new();
    let mut call = async |operation: &str, id: &str, body: Value| {
        let (method, path) = operation.split_once(' ').unwrap();
        let described = &document["paths"][path][method];
        let schema = "/content/application~1json/schema";
        assert!(
            described["requestBody"]
                .pointer(schema)
                .map_or(body.is_null(), |schema| fits(&body, schema, &document)),
            "{operation}"
        );
        let url = format!("{}{}", node.url, &path[1..])
            .replace("{org}", team.raw.organization.as_str())
            .replace("{id}", id);
        let request = || http().request(method.to_uppercase().parse().unwrap(), &url).json(&body);
        let needs_token = described["security"] == json!([{ "adminToken": [] }]);
        if needs_token {
            let refusal = request().send().await.unwrap();
            assert!(
                refusal.status() == 403
                    && fits(
                        &refusal.json().await.unwrap(),
                        &document["components"]["schemas"]["Error"],
                        &document
                    )
            );
        }
        let request = if described["security"] == json!([]) {
            request()
        } else {
            request().bearer_auth(ADMIN_TOKEN)
        };
        let answer: Value = request.send().await.unwrap().json().await.unwrap();
        assert!(
            fits(&answer, described["responses"]["200"].pointer(schema).unwrap(), &document),
            "{operation}: {answer}"
        );
        called.insert(operation.to_owned());
        answer
    };

    call("post /administration/organizations", "", json!({ "organization_id": "Acme" })).await;
    call("patch /administration/organizations/{org}", "", json!({ "active_users_limit": 9 })).await;
    call(
        "post /administration/organizations/{org}/users/freeze",
        "",
        json!({ "frozen": true, "user_email": bob.email() }),
    )
    .await;
    call(
        "post /administration/organizations/{org}/users/lock",
        "",
        json!({ "locked": true, "user_email": bob.email() }),
    )
    .await;
    for suffix in ["", "/{org}", "/{org}/users", "/{org}/stats", "/{org}/report"] {
        call(&format!("get /administration/organizations{suffix}"), "", Value::Null).await;
    }
    let shard = |index: u8| json!({ "shard": estate.desk.read(&format!("shards/shard-{index}")) });
    call("post /custody/unseal", "", shard(1)).await;
    call("post /custody/verify", "", shard(1)).await;
    let mistake = call("post /custody/proposals", "", json!({ "change": "adopt" })).await;
    call("get /custody/proposals", "", Value::Null).await;
    call("post /custody/proposals/{id}/withdraw", mistake["id"].as_str().unwrap(), Value::Null)
        .await;
    let proposal = call("post /custody/proposals", "", json!({ "change": "rekey" })).await;
    let id = proposal["id"].as_str().unwrap();
    call("get /custody/proposals/{id}", id, Value::Null).await;
    for index in [1, 2] {
        call("post /custody/proposals/{id}/approve", id, shard(index)).await;
    }
    let applied = call("post /custody/apply", "", json!({ "ticket": proposal["ticket"] })).await;
    let generation =
        call("get /custody/status", "", Value::Null).await["pending"][0]["generation"]["id"].take();
    let copies = json!([{ "index": 1, "recipient": "x", "armor": "-----BEGIN PGP MESSAGE-----" }]);
    call(
        "post /custody/copies",
        "",
        json!({ "generation": generation, "copies": copies, "keep": true, "mail_to": [] }),
    )
    .await;
    for index in [0, 1] {
        call("post /custody/confirm", "", json!({ "shard": applied["shards"][index] })).await;
    }
    for operation in [
        "get /administration/stats",
        "get /custody/copies",
        "post /custody/keepers/check",
        "post /custody/refresh",
        "post /custody/seal",
    ] {
        call(operation, "", Value::Null).await;
    }

    let paths = document["paths"].as_object().unwrap();
    assert_eq!(
        called,
        paths
            .iter()
            .flat_map(|(path, methods)| methods
                .as_object()
                .unwrap()
                .keys()
                .map(move |method| format!("{method} {path}")))
            .collect()
    );
    let routers = [
        include_str!("../../../server/src/http/routes.rs"),
        include_str!("../../../server/src/http/custody.rs"),
    ]
    .concat();
    let routed = routers
        .split('"')
        .filter(|text| text.starts_with("/administration/") || text.starts_with("/custody/"));
    assert_eq!(routed.collect::<BTreeSet<_>>(), paths.keys().map(String::as_str).collect());
}
