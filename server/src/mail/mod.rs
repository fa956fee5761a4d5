//! Mail. A letter enters the outbox in the transaction that causes it, and leaves once a mail
//! server has taken it. So a dead one blocks no request and loses nothing.

mod notices;
mod outbox;
mod smtp;

pub(crate) use notices::{Notice, post_invitation};
pub(crate) use outbox::{Postman, run, send_now};
pub(crate) use smtp::Smtp;
