//! Mail: what letters say, and handing one to a mail server. `outbox` does the sending.

mod notices;
mod smtp;

pub(crate) use notices::{Audience, Notice, audience, invitation_letter};
pub(crate) use smtp::{Mailer, Undelivered};
