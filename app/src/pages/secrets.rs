//! Stored secrets. An address names one by an alias, so that no name stays in the browser's
//! history.

use askama::Template;
use axum::response::{IntoResponse, Response};
use kith_client_core::{Client, Error};
use kith_protocol::data::SecretValue;
use kith_protocol::printable;
use zeroize::Zeroizing;

use super::confirm::Question;
use crate::problem::{Problem, Result};
use crate::visit::{Frame, Visit, render};

struct Row {
    id: String,
    name: String,
    when: String,
}

#[derive(Template)]
#[template(path = "secrets.html")]
struct Secrets {
    frame: Frame,
    secrets: Vec<Row>,
    removed: Vec<Row>,
    unreadable: usize,
    is_unsupported: bool,
}

struct Version {
    number: u64,
    replaced: String,
    kept_until: String,
}

#[derive(Template)]
#[template(path = "secret.html")]
struct Secret<'a> {
    frame: Frame,
    id: &'a str,
    name: String,
    is_removed: bool,
    /// `None` if it is no text.
    text: Option<&'a str>,
    versions: Vec<Version>,
}

pub(crate) async fn list(visit: &Visit) -> Result<Response> {
    let client = visit.client()?;
    let (present, history) = match client.secret_list().await {
        Err(Error::Unsupported) => {
            return render(&Secrets {
                frame: visit.frame("secrets"),
                secrets: Vec::new(),
                removed: Vec::new(),
                unreadable: 0,
                is_unsupported: true,
            });
        }
        present => (present?, history(&client).await?),
    };
    let row = |name: &str, time| Row {
        id: visit.state.alias(name.as_bytes()),
        name: printable(name),
        when: visit.when(time),
    };
    let secrets: Vec<_> =
        present.secrets.iter().map(|one| row(&one.name, one.updated_on)).collect();
    let mut removed: Vec<Row> = Vec::new();
    for version in history {
        let row = row(&version.secret.name, version.replaced_on);
        if secrets.iter().chain(&removed).all(|known| known.id != row.id) {
            removed.push(row);
        }
    }
    render(&Secrets {
        frame: visit.frame("secrets"),
        secrets,
        removed,
        unreadable: present.unreadable(),
        is_unsupported: false,
    })
}

/// A server of the first release keeps none.
async fn history(client: &Client) -> Result<Vec<kith_client_core::SecretVersion>> {
    match client.secret_history(None).await {
        Err(Error::Unsupported) => Ok(Vec::new()),
        history => Ok(history?),
    }
}

/// The name that the request's alias stands for, with its present value if it has one.
async fn named(visit: &Visit, client: &Client) -> Result<(String, Option<SecretValue>)> {
    let is_it = |name: &str| visit.state.alias(name.as_bytes()) == visit.fields.text("id");
    let present = client.secret_list().await?.secrets;
    if let Some(secret) = present.into_iter().find(|one| is_it(&one.name)) {
        return Ok((secret.name, Some(secret.value)));
    }
    let earlier = history(client).await?.into_iter().find(|one| is_it(&one.secret.name));
    Ok((earlier.ok_or(Problem::Gone)?.secret.name, None))
}

pub(crate) async fn show(visit: &Visit) -> Result<Response> {
    let client = visit.client()?;
    let (name, value) = named(visit, &client).await?;
    let text = value.as_ref().and_then(|value| str::from_utf8(value.expose()).ok());
    let is_plain = |text: &&str| text.chars().all(|c| !c.is_control() || "\n\t".contains(c));
    let versions = history(&client).await?.into_iter().filter(|one| one.secret.name == name);
    let versions = versions.map(|one| Version {
        number: one.version,
        replaced: visit.when(one.replaced_on),
        kept_until: visit.when(one.kept_until),
    });
    render(&Secret {
        frame: visit.frame("secrets"),
        id: visit.fields.text("id"),
        is_removed: value.is_none(),
        text: text.filter(is_plain),
        versions: versions.collect(),
        name: printable(&name),
    })
}

async fn earlier_value(client: &Client, name: &str, version: u64) -> Result<Option<SecretValue>> {
    let versions = client.secret_history(Some(name)).await?;
    Ok(versions.into_iter().find(|one| one.version == version).map(|one| one.secret.value))
}

pub(crate) async fn download(visit: &Visit) -> Result<Response> {
    let client = visit.client()?;
    let (name, mut value) = named(visit, &client).await?;
    if visit.fields.has("version") {
        value = earlier_value(&client, &name, visit.fields.get("version")?).await?;
    }
    let file_name = name.replace(|c: char| !c.is_ascii_alphanumeric() && !"._-".contains(c), "_");
    let headers = [
        ("content-type", "application/octet-stream".into()),
        ("content-disposition", format!("attachment; filename=\"{file_name}\"")),
    ];
    Ok((headers, value.ok_or(Problem::Gone)?.expose().to_vec()).into_response())
}

pub(crate) async fn add(visit: &Visit) -> Result<Response> {
    let fields = &visit.fields;
    let value = match (fields.has("text"), fields.has("file")) {
        // A browser sends each line break as two characters.
        (true, false) => {
            SecretValue::new(Zeroizing::new(fields.text("text").replace("\r\n", "\n")).as_bytes())
        }
        (false, true) => SecretValue::new(fields.bytes("file")),
        _ => return Err(Problem::plain("Either type the secret, or choose a file.")),
    };
    let client = visit.client()?;
    if fields.has("id") {
        client.put_secret(&named(visit, &client).await?.0, value, true).await?;
    } else {
        client.put_secret(fields.text("name").trim(), value, false).await?;
    }
    visit
        .done("secrets", "It is stored. Only you can read it, and it comes back with your account.")
}

pub(crate) async fn remove(visit: &Visit) -> Result<Response> {
    let client = visit.client()?;
    client.delete_secret(&named(visit, &client).await?.0).await?;
    visit.done("secrets", "It is removed. You can bring it back for at least 30 days.")
}

pub(crate) async fn remove_unreadable(visit: &Visit) -> Result<Response> {
    let client = visit.client()?;
    client.delete_unreadable_secrets(&client.secret_list().await?).await?;
    visit.done("secrets", "What did not open is removed.")
}

pub(crate) async fn restore(visit: &Visit) -> Result<Response> {
    let client = visit.client()?;
    let (name, _) = named(visit, &client).await?;
    client.restore_secret(&name, Some(visit.fields.get("version")?)).await?;
    visit.done("secrets", format!("{} is back as it was.", printable(&name)))
}

pub(crate) fn ask_to_erase(visit: &Visit) -> Result<Response> {
    let question = Question {
        title: "Erase the earlier versions?".into(),
        warnings: vec![
            "They cannot be brought back. If you have a waiting period, this only asks for it: \
             come back and do it again when the period is over."
                .into(),
        ],
        action: "erase-history",
        hidden: vec![("id", visit.fields.text("id").into())],
        buttons: vec![("", "Erase them")],
        is_dangerous: true,
        back: "secrets".into(),
        ..Question::default()
    };
    question.ask(visit, "secrets")
}

pub(crate) async fn erase(visit: &Visit) -> Result<Response> {
    let client = visit.client()?;
    client.erase_secret_history(&named(visit, &client).await?.0).await?;
    visit.done("secrets", "The earlier versions are erased.")
}
