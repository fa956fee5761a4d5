//! What a route's handler can ask for.

use std::sync::Arc;

use axum::extract::FromRef;

use crate::app::App;
use crate::custody::Custodian;

#[derive(Clone)]
pub(crate) struct Shared {
    pub(crate) app: Arc<App>,
    pub(crate) custodian: Arc<Custodian>,
}

pub(super) type State = axum::extract::State<Arc<App>>;
pub(super) type CustodyState = axum::extract::State<Arc<Custodian>>;

impl FromRef<Shared> for Arc<App> {
    fn from_ref(shared: &Shared) -> Self {
        shared.app.clone()
    }
}

impl FromRef<Shared> for Arc<Custodian> {
    fn from_ref(shared: &Shared) -> Self {
        shared.custodian.clone()
    }
}
