//! Emptying the outbox. A node takes a letter for a while; if it dies, another sends it later.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use kith_protocol::address::{Action, Link};
use kith_protocol::commands::EmailSent;
use serde_json::json;
use tokio::time::timeout;

use super::Smtp;
use super::smtp::Undelivered;
use crate::app::App;
use crate::audit::Actor;
use crate::error::{Refusal, Result};
use crate::store::Letter;

/// How long a letter belongs to the node that has taken it. Sending gives up sooner.
pub(super) const LEASE: Duration = Duration::from_secs(90);
/// How long an invitation waits to hear what became of its mail.
const VERDICT: Duration = Duration::from_secs(3);

pub(crate) struct Postman {
    smtp: Smtp,
    /// Whether the last letter failed, in which case no request waits for the next.
    failing: AtomicBool,
}

impl Postman {
    pub(crate) fn new(smtp: Smtp) -> Self {
        Self { smtp, failing: AtomicBool::new(false) }
    }
}

pub(crate) async fn run(app: Arc<App>) {
    loop {
        let posted = app.store.hub.mail.notified();
        match app.finish(send_next(app.clone())).await {
            Ok(true) => continue,
            Ok(false) => {}
            Err(fault) => tracing::debug!("the outbox waits: {fault}"),
        }
        let _ = timeout(Duration::from_secs(1), posted).await;
    }
}

/// Says whether there was one to send.
async fn send_next(app: Arc<App>) -> Result<bool> {
    if app.store.read().await?.due_letter(app.now()).await?.is_none() {
        return Ok(false);
    }
    let taken = app.store.write_server(async |tx| {
        let Some(letter) = tx.db.due_letter(tx.now).await? else { return Ok(None) };
        tx.db.postpone_letter(letter.id, letter.tries, tx.now + LEASE).await.map(|()| Some(letter))
    });
    match taken.await? {
        Some(letter) => send(app, letter).await.map(|_| true),
        None => Ok(false),
    }
}

pub(crate) async fn send_now(app: &App, letter: Letter) -> EmailSent {
    let failing =
        app.postman.as_ref().is_none_or(|postman| postman.failing.load(Ordering::Relaxed));
    let Some(shared) = app.shared() else { return EmailSent::ServerUnavailable };
    match timeout(
        if failing { Duration::ZERO } else { VERDICT },
        app.tasks.spawn(send(shared, letter)),
    )
    .await
    {
        Ok(Ok(Ok(verdict))) => verdict,
        _ => {
            app.postman.iter().for_each(|postman| postman.failing.store(true, Ordering::Relaxed));
            EmailSent::ServerUnavailable
        }
    }
}

async fn send(app: Arc<App>, letter: Letter) -> Result<EmailSent> {
    let Some(postman) = &app.postman else { return Ok(EmailSent::ServerUnavailable) };
    let outcome = match text(&app, &letter).await? {
        Some(body) => {
            let sending = postman.smtp.send(&letter.address, &letter.name, &letter.subject, body);
            app.stopping
                .run_until_cancelled(sending)
                .await
                .unwrap_or(Err(Undelivered::Later("the server is stopping".into())))
        }
        None => Ok(()),
    };
    postman.failing.store(matches!(outcome, Err(Undelivered::Later(_))), Ordering::Relaxed);
    let settle = app.store.write_server(async |tx| match outcome {
        Ok(()) => tx.db.delete_letter(letter.id).await.map(|()| EmailSent::Success),
        Err(Undelivered::Never(why)) => {
            tracing::warn!("the mail server refuses {}: {why}", letter.address);
            tx.record(Actor::Server.did(
                "mail.refused",
                json!({ "to": letter.address.as_str(), "subject": letter.subject }),
            ))
            .await?;
            tx.db.delete_letter(letter.id).await.map(|()| EmailSent::RecipientRefused)
        }
        Err(Undelivered::Later(why)) => {
            let pause = Duration::from_secs(900.min(5 << letter.tries.min(8)));
            tracing::warn!("cannot send mail ({why}); trying again in {} s", pause.as_secs());
            tx.db
                .postpone_letter(letter.id, letter.tries + 1, tx.now + pause)
                .await
                .map(|()| EmailSent::ServerUnavailable)
        }
    });
    settle.await
}

/// The body with its link, or `None` if the invitation has ended meanwhile.
async fn text(app: &App, letter: &Letter) -> Result<Option<String>> {
    let Some(id) = letter.invitation else { return Ok(Some(format!("{}\n", letter.body))) };
    let mut db = app.store.read().await?;
    let (org, invitation) =
        (db.organization_with(letter.org).await?, db.invitation(letter.org, id).await?);
    if invitation.ending_at(app.now()).is_some() {
        return Ok(None);
    }
    let action =
        Action::Claim(invitation.subject.kind(), invitation.token(&app.store.vault.key_of(&org)?)?);
    let link = Link::new(app.public_url.clone().ok_or(Refusal::NoPublicAddress)?, org.name, action);
    let (page, command) = (link.to_http_url(), link.to_parsec_url());
    Ok(Some(format!(
        "{}\n\nOpen this link:\n{page}\n\nOr, in a terminal:\nkith claim '{command}'\n",
        letter.body
    )))
}
