//! Mail: who is told, what letters say, and handing one to a mail server. `outbox` does the
//! sending.

mod audience;
mod exchange;
mod letters;
mod notices;
mod smtp;

pub(crate) use audience::{Audience, Others};
pub(crate) use exchange::{Undelivered, reply_code};
pub(crate) use letters::{footer, invitation_letter, joined};
pub(crate) use notices::Notice;
pub(crate) use smtp::Mailer;
