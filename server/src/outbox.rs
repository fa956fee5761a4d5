//! The outbox. A letter enters it in the transaction that causes it, and leaves once a mail server
//! has taken it, so a dead one blocks no request and loses nothing. A node takes a letter for a
//! while; if it dies, another sends it later.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use kith_protocol::Email;
use kith_protocol::address::{Action, Link, ServerAddress};
use kith_protocol::commands::EmailSent;
use tokio::time::timeout;

use crate::activity::{Activity, Actor};
use crate::app::App;
use crate::error::{Refusal, Result};
use crate::mail::{self, Undelivered};
use crate::store::{Invitation, Letter, LetterId, NoticeState, Purpose};
use crate::transaction::{ServerTx, Tx};

/// How long a letter belongs to the node that has taken it. A slow sending renews it.
const LEASE: Duration = Duration::from_secs(90);
/// How long an invitation waits to hear what became of its mail.
const VERDICT: Duration = Duration::from_secs(3);
/// A letter that has been failing this long is given up.
const MAX_AGE: Duration = Duration::from_secs(14 * 86_400);

/// The address for links in mail. The one listened on does not do if it is loopback or proxied.
pub(crate) fn public_url(app: &App) -> Option<&ServerAddress> {
    let is_direct = app.config.trusted_proxies.is_empty() && !app.config.listen.ip().is_loopback();
    app.public_url.as_ref().filter(|_| is_direct || app.config.public_url.is_some())
}

/// Puts an invitation in the outbox, for this request to send first. `None` if it cannot be mailed.
pub(crate) async fn post_invitation(
    tx: &mut Tx<'_>,
    invitation: &Invitation,
    to: Email,
) -> Result<Option<Letter>> {
    if tx.app.mailer.is_none() {
        return Ok(None);
    }
    if public_url(tx.app).is_none() {
        tracing::warn!(
            "an invitation is not mailed, since its link could not work; set --public-url"
        );
        return Ok(None);
    }
    let letter = mail::invitation_letter(&tx.org, invitation, to, tx.now + LEASE);
    tx.db.insert_letter(&letter).await?;
    Ok(Some(letter))
}

pub(crate) async fn run(app: Arc<App>) {
    loop {
        let posted = app.hub.mail.notified();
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
    app.keep_time().await;
    match app.write_server(take_due).await? {
        Some(letter) => send(app, letter).await.map(|_| true),
        None => Ok(false),
    }
}

/// Takes the next letter for this node. Gathered ones become a single letter here.
async fn take_due(tx: &mut ServerTx<'_>) -> Result<Option<Letter>> {
    let Some(mut letter) = tx.db.due_letter(tx.now).await? else { return Ok(None) };
    if letter.purpose == Purpose::Gathered {
        let org = tx.db.organization_with(letter.org).await?;
        let gathered = tx.db.take_gathered(&letter).await?;
        let Some(joined) = mail::joined(&org, gathered) else { return Ok(None) };
        tx.db.insert_letter(&joined).await?;
        letter = joined;
    }
    tx.db.postpone_letter(letter.id, letter.tries, tx.now + LEASE).await?;
    Ok(Some(letter))
}

pub(crate) async fn send_now(app: &App, letter: Letter) -> EmailSent {
    let failing = app.mailer.as_ref().is_none_or(|mailer| mailer.failing.load(Ordering::Relaxed));
    let Some(shared) = app.shared() else { return EmailSent::ServerUnavailable };
    let patience = if failing { Duration::ZERO } else { VERDICT };
    match timeout(patience, app.tasks.spawn(send(shared, letter))).await {
        Ok(Ok(Ok(verdict))) => verdict,
        _ => {
            app.mailer.iter().for_each(|mailer| mailer.failing.store(true, Ordering::Relaxed));
            EmailSent::ServerUnavailable
        }
    }
}

async fn send(app: Arc<App>, letter: Letter) -> Result<EmailSent> {
    let Some(mailer) = &app.mailer else { return Ok(EmailSent::ServerUnavailable) };
    let outcome = match text(&app, &letter).await? {
        Some(body) => tokio::select! {
            outcome = mailer.send(&letter, body + &mail::footer(&app.config)) => outcome,
            never = keep_lease(&app, &letter) => match never {},
            () = app.stopping.cancelled() => {
                Err(Undelivered::NoAnswer("the server is stopping".into()))
            }
        },
        None => Ok(()),
    };
    mailer.failing.store(matches!(outcome, Err(Undelivered::NoAnswer(_))), Ordering::Relaxed);
    app.write_server(async |tx| settle(tx, letter, outcome).await).await
}

async fn keep_lease(app: &Arc<App>, letter: &Letter) -> std::convert::Infallible {
    loop {
        tokio::time::sleep(LEASE / 3).await;
        let renewal = renew_lease(app.clone(), letter.id, letter.tries);
        if let Err(fault) = app.finish(renewal).await {
            tracing::debug!("a letter may be sent twice: {fault}");
        }
    }
}

async fn renew_lease(app: Arc<App>, id: LetterId, tries: u64) -> Result<()> {
    app.write_server(async |tx| tx.db.postpone_letter(id, tries, tx.now + LEASE).await).await
}

async fn settle(
    tx: &mut ServerTx<'_>,
    letter: Letter,
    outcome: Result<(), Undelivered>,
) -> Result<EmailSent> {
    let Err(why) = outcome else {
        if let Some(id) = letter.invitation.filter(|_| letter.purpose == Purpose::Veto) {
            tx.db.set_notice(letter.org, id, NoticeState::Delivered).await?;
        }
        tx.db.delete_letter(letter.id).await?;
        return Ok(EmailSent::Success);
    };
    let since = tx.db.note_failure(letter.id, tx.now, &why.to_string()).await?;
    if matches!(why, Undelivered::Never(_)) || since + MAX_AGE <= tx.now {
        tracing::warn!("giving up a letter to {}: {why}", letter.address);
        let refused = Activity::MailRefused { to: letter.address, subject: letter.subject };
        tx.record(&Actor::Server, refused).await?;
        tx.db.delete_letter(letter.id).await?;
        return Ok(EmailSent::RecipientRefused);
    }
    let pause = Duration::from_secs(900.min(5 << letter.tries.min(8)));
    tracing::warn!(
        "cannot send mail ({why}); a letter has been failing since {since}; trying again in {} s",
        pause.as_secs()
    );
    tx.db.postpone_letter(letter.id, letter.tries + 1, tx.now + pause).await?;
    Ok(EmailSent::ServerUnavailable)
}

/// The body with its link, or `None` if the invitation has ended meanwhile.
async fn text(app: &App, letter: &Letter) -> Result<Option<String>> {
    let Some(id) = letter.invitation else { return Ok(Some(format!("{}\n", letter.body))) };
    let db = app.store.read().await?;
    let org = db.organization_with(letter.org).await?;
    if letter.purpose == Purpose::Veto {
        let Some(server) = public_url(app) else { return Ok(Some(format!("{}\n", letter.body))) };
        let page = server.route("veto", &org.name);
        let token = app.vault.key_of(&org)?.veto_token(id);
        return Ok(Some(format!(
            "{}\n\nYou can also stop it from any browser, on this page:\n{page}?t={token}\n",
            letter.body
        )));
    }
    let invitation = db.invitation(letter.org, id).await?;
    if invitation.ending_at(app.now()).is_some() {
        return Ok(None);
    }
    let server = public_url(app).ok_or(Refusal::NoPublicAddress)?;
    let action =
        Action::Claim(invitation.subject.kind(), invitation.token(&app.vault.key_of(&org)?)?);
    let link = Link::new(server.clone(), org.name, action);
    let page = link.to_http_url();
    let command = link.to_parsec_url();
    Ok(Some(format!(
        "{}\n\nOpen this link:\n{page}\n\nOr, in a terminal:\nkith claim \"{command}\"\n",
        letter.body
    )))
}
