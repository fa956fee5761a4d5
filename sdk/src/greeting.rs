//! The side of whoever vouches for a claimer. Each step uses its state up.

use js_sys::Promise;
use kith_client_core::Confirmed;
use kith_client_core::protocol::sas::SasCode;
use serde_json::json;
use wasm_bindgen::prelude::*;

use crate::values::{Answer, data, invalid, parse, run};

#[wasm_bindgen]
pub struct Greeting(pub(crate) kith_client_core::Greeting);

#[wasm_bindgen]
pub struct GreeterCode(kith_client_core::GreeterCode);

#[wasm_bindgen]
pub struct ClaimerCheck(kith_client_core::ClaimerCheck);

#[wasm_bindgen]
impl Greeting {
    pub async fn claimer(&self, aborted: Promise) -> Answer {
        let claimer = self.0.claimer();
        data(aborted, async { Ok(json!({ "name": claimer.name, "email": claimer.address })) }).await
    }

    pub async fn meet(&self, aborted: Promise) -> Answer<GreeterCode> {
        run(aborted, self.0.meet()).await.map(GreeterCode)
    }

    pub async fn leave(&self) {
        self.0.leave().await;
    }
}

#[wasm_bindgen]
impl GreeterCode {
    pub fn code(&self) -> String {
        self.0.code().to_string()
    }

    pub async fn wait_for_claimer(self, aborted: Promise) -> Answer<ClaimerCheck> {
        run(aborted, self.0.wait_for_claimer()).await.map(ClaimerCheck)
    }
}

#[wasm_bindgen]
impl ClaimerCheck {
    /// What cannot be a code is no guess at it, so it must not use the state up.
    pub async fn expect_well_formed(&self, aborted: Promise, code: String) -> Answer<()> {
        let fault = invalid("That cannot be a code, which has 4 letters and digits. Ask again.");
        run(aborted, async { SasCode::is_well_formed(&code).then_some(()).ok_or(fault) }).await
    }

    pub async fn confirm(self, aborted: Promise, code: String, profile: String) -> Answer<()> {
        run(aborted, async {
            let profile = parse(&profile.to_uppercase())?;
            match self.0.confirm(&code).await? {
                Confirmed::Recovery(owner) => owner.hand_over().await.map(drop),
                Confirmed::Device(device) => device.admit().await.map(drop),
                Confirmed::User(user) => {
                    let handle = user.invited_handle()?;
                    user.admit(handle, profile).await.map(drop)
                }
                _ => Err(kith_client_core::Error::Unsupported),
            }
        })
        .await
    }
}
