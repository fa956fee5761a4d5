//! The side of somebody who vouches.

use std::sync::Arc;

use kith_client_core::{Client, Error, Greeted};
use kith_protocol::data::{InvitationKind, Profile};
use kith_protocol::{Token, counted, printable};

use super::{Ending, Purpose, Screen, View};
use crate::state::State;

/// A new user gets `profile`. `retry` is the page from which to start again.
pub(crate) async fn start_greeting(
    state: &Arc<State>,
    client: &Client,
    token: &Token,
    profile: Profile,
    retry: String,
) -> Result<(), Error> {
    let greeting = client.greeting(token).await?;
    let kind = greeting.invitation().kind();
    let other = greeting.claimer().name;
    let mut view = match kind {
        InvitationKind::User => View::new(Purpose::LetIn, format!("Letting {other} in"), retry),
        InvitationKind::Device => View::new(Purpose::AddDevice, "Adding a device".into(), retry),
        _ => View::new(Purpose::Help, format!("Helping {other}"), retry),
    };
    view.other = other.clone();
    view.link = client.link(kind, token).to_http_url();
    let screen = Screen::open(state, view).await;
    let front = screen.clone();
    let leaving = greeting.clone();
    let work = async move {
        Ok(match greeting.run(profile, &front).await? {
            Greeted::Shares(count) => Ending::Done(
                format!(
                    "The codes matched, and {other} now has your {} of their account. Nothing of \
                     your own account was sent. They may need help from others too.",
                    counted(count, "share")
                ),
                "home",
            ),
            Greeted::User(handle) => Ending::Done(
                format!("The codes matched, and {} has joined.", printable(handle.label())),
                "invite",
            ),
            _ => Ending::Done(
                "The codes matched, and the new device can now use your account.".into(),
                "devices",
            ),
        })
    };
    screen.run(work, async move { leaving.leave().await });
    Ok(())
}
