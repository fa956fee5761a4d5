//! One request, and the ways to answer it.

use std::sync::Arc;

use askama::Template;
use axum::response::{Html, IntoResponse, Redirect, Response};
use kith_client_core::{Client, Ledger, Standing, time_in_words};
use kith_protocol::{DateTime, printable};

use crate::fields::Fields;
use crate::problem::{Problem, Result};
use crate::state::{Flash, State};

pub(crate) struct Visit {
    pub(crate) state: Arc<State>,
    pub(crate) fields: Fields,
    /// A page is refreshing itself, which is no sign of a person.
    pub(crate) is_live: bool,
}

/// What every page has around it.
pub(crate) struct Frame {
    /// The entry of the menu that the page is under.
    pub(crate) section: &'static str,
    /// Who is signed in, while the app is unlocked.
    pub(crate) account: Option<String>,
    pub(crate) is_admin: bool,
    pub(crate) is_being_recovered: bool,
    /// The title of a call that is going on, on another page.
    pub(crate) call: Option<String>,
    pub(crate) flash: Option<Flash>,
    pub(crate) warning: Option<String>,
}

impl Frame {
    /// What was typed into a field before an error, or else `usual`.
    pub(crate) fn typed<'a>(&'a self, name: &str, usual: &'a str) -> &'a str {
        self.draft().map_or(usual, |draft| draft.text(name))
    }

    pub(crate) fn draft(&self) -> Option<&Fields> {
        self.flash.as_ref().map(|flash| &flash.draft).filter(|draft| !draft.is_empty())
    }

    pub(crate) fn is_in(&self, section: &str) -> bool {
        self.section == section
    }
}

/// What most pages start from.
pub(crate) struct Account {
    pub(crate) client: Client,
    pub(crate) standing: Standing,
    pub(crate) ledger: Arc<Ledger>,
}

impl Account {
    async fn of(client: Client) -> Result<Self> {
        Ok(Self { standing: client.standing().await?, ledger: client.sync().await?, client })
    }
}

pub(crate) fn render(page: &impl Template) -> Result<Response> {
    let html = page.render().map_err(|error| Problem::plain(error.to_string()))?;
    Ok(Html(html).into_response())
}

/// Leads to another page, whose name is relative to the secret prefix.
pub(crate) fn go(page: &str) -> Result<Response> {
    Ok(Redirect::to(page).into_response())
}

impl Visit {
    pub(crate) fn client(&self) -> Result<Client> {
        self.state.client().ok_or(Problem::Locked)
    }

    pub(crate) async fn account(&self) -> Result<Account> {
        let account = Account::of(self.client()?).await?;
        if let Some(session) = &mut *self.state.session.lock() {
            session.is_admin = account.ledger.me()?.profile == kith_protocol::data::Profile::Admin;
        }
        Ok(account)
    }

    /// For a lock, which goes through even if the server has lost history.
    pub(crate) async fn account_in_emergency(&self) -> Result<Account> {
        Account::of(self.client()?.despite_lost_history().await?).await
    }

    pub(crate) fn when(&self, time: DateTime) -> String {
        time_in_words(time, self.state.now())
    }

    pub(crate) fn everyday(&self, text: &str) -> String {
        crate::words::everyday(text, self.state.now())
    }

    pub(crate) fn frame(&self, section: &'static str) -> Frame {
        let call =
            self.state.call.lock().clone().filter(|call| call.is_under_way() && section != "call");
        let call = call.map(|call| call.view.lock().title.clone());
        let flash = if self.is_live { None } else { self.state.flash.lock().take() };
        let warning = if self.is_live { None } else { self.state.warning.lock().take() };
        let session = self.state.session.lock();
        let unlocked = session.as_ref().filter(|session| session.client.is_some());
        Frame {
            section,
            account: unlocked.map(|one| {
                format!("{} · {}", printable(one.file.handle.label()), one.file.organization)
            }),
            is_admin: unlocked.is_some_and(|session| session.is_admin),
            is_being_recovered: session.as_ref().is_some_and(|one| one.watched.is_being_recovered),
            call,
            flash,
            warning: warning.map(|text| self.everyday(&text)),
        }
    }

    /// Says on `page` what has been done.
    pub(crate) fn done(&self, page: &str, text: impl Into<String>) -> Result<Response> {
        *self.state.flash.lock() =
            Some(Flash { text: text.into(), is_error: false, draft: Fields::default() });
        go(page)
    }
}
