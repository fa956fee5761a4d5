//! A page that asks before something is done.

use askama::Template;
use axum::response::Response;

use super::parts::Choice;
use crate::problem::Result;
use crate::visit::{Frame, Visit, render};

#[derive(Default)]
pub(super) struct Question {
    pub(super) title: String,
    pub(super) paragraphs: Vec<String>,
    pub(super) warnings: Vec<String>,
    /// The form that is sent, and what it carries.
    pub(super) action: &'static str,
    pub(super) hidden: Vec<(&'static str, String)>,
    /// Boxes to tick, each sent as `also`.
    pub(super) boxes: Vec<Choice>,
    /// Buttons that send the form, each with its `answer`. The first is the main one.
    pub(super) buttons: Vec<(&'static str, &'static str)>,
    pub(super) is_dangerous: bool,
    /// Where "Cancel" leads.
    pub(super) back: String,
}

#[derive(Template)]
#[template(path = "confirm.html")]
struct Confirm {
    frame: Frame,
    question: Question,
}

impl Question {
    pub(super) fn ask(self, visit: &Visit, section: &'static str) -> Result<Response> {
        visit.client()?;
        render(&Confirm { frame: visit.frame(section), question: self })
    }
}
