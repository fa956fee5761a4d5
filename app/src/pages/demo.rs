//! The page from which one visitor plays each part of a demo.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;

use crate::problem::{Problem, Result};
use crate::visit::{Frame, Visit, render};

/// Somebody in a demo, with an app of their own.
#[derive(Clone)]
#[non_exhaustive]
pub struct Part {
    /// What to call them.
    pub name: String,
    /// Their place in the story.
    pub role: String,
    /// The first page of their app.
    pub url: String,
}

impl Part {
    /// Puts one together.
    pub fn new(name: &str, role: &str, url: String) -> Self {
        Self { name: name.into(), role: role.into(), url }
    }
}

/// The parts of a demo.
#[derive(Clone)]
pub struct Stage {
    parts: Vec<Part>,
    password: &'static str,
    skip_ahead: Arc<dyn Fn() + Send + Sync>,
}

impl Stage {
    /// Every device opens with `password`. `skip_ahead` lets a waiting period pass.
    pub fn new(
        parts: Vec<Part>,
        password: &'static str,
        skip_ahead: impl Fn() + Send + Sync + 'static,
    ) -> Self {
        Self { parts, password, skip_ahead: Arc::new(skip_ahead) }
    }
}

#[derive(Template)]
#[template(path = "demo.html")]
struct Demo<'a> {
    frame: Frame,
    stage: &'a Stage,
}

pub(crate) fn show(visit: &Visit) -> Result<Response> {
    let stage = visit.state.settings.stage.as_ref().ok_or(Problem::Gone)?;
    render(&Demo { frame: visit.frame("demo"), stage })
}

pub(crate) fn skip_ahead(visit: &Visit) -> Result<Response> {
    (visit.state.settings.stage.as_ref().ok_or(Problem::Gone)?.skip_ahead)();
    visit.done("home", "Three days have gone by.")
}
