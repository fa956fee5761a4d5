//! The side of whoever holds a link: joining, adding a device, or getting back in.

use std::time::Duration;

use js_sys::{Function, Promise};
use kith_client_core::platform::Clock;
use kith_client_core::protocol::address::Link;
use kith_client_core::protocol::commands::InvitationInfo;
use kith_client_core::protocol::data::LocalDevice;
use kith_client_core::protocol::{DateTime, HumanHandle};
use kith_client_core::{Claim, ClaimSession, Error, FrontEnd, Options, Peer, Progress, Protection};
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use zeroize::Zeroizing;

use crate::account::Account;
use crate::home::Kith;
use crate::host::message;
use crate::values::{Answer, invalid, parse, run, to_js};

/// How often a save that has failed is tried again.
const SAVE_RETRY: Duration = Duration::from_secs(1);

/// The app's two callbacks.
struct Callbacks {
    show: Function,
    ask_code: Function,
    options: Options,
}

fn peer(peer: &Peer) -> Value {
    json!({ "name": peer.name, "email": peer.address })
}

fn describe(progress: &Progress, now: DateTime) -> Option<Value> {
    let about = |kind: &str, one: &Peer| json!({ "kind": kind, "peer": peer(one) });
    let about_all = |kind: &str, all: &[Peer]| {
        let peers: Value = all.iter().map(peer).collect();
        json!({ "kind": kind, "peers": peers })
    };
    let saying = |kind: &str, text: &str| json!({ "kind": kind, "message": text });
    Some(match progress {
        Progress::Waiting(peers) => about_all("waiting", peers),
        Progress::HearAgain(peers) | Progress::GreetAgain(peers) => about_all("greet_again", peers),
        Progress::ReadOut(one, code) => {
            json!({ "kind": "read_out", "peer": peer(one), "code": code.to_string() })
        }
        Progress::Queued(one) => about("queued", one),
        Progress::CodesDiffer(one) => about("codes_differ", one),
        Progress::Restarted { peer, .. } => about("restarted", peer),
        Progress::GreeterGone(one) => about("greeter_gone", one),
        Progress::GreeterDone(one) => about("greeter_done", one),
        Progress::Shares(have, need) => {
            json!({ "kind": "shares", "have": have, "need": need.get() })
        }
        Progress::Delayed(caution) => saying("delayed", &caution.in_words(now)),
        Progress::NotSaved(why) => saying("not_saved", why),
        Progress::ServerAway(why) => saying("server_away", why),
        Progress::NotACode => json!({ "kind": "not_a_code" }),
        Progress::SharesDisagree => json!({ "kind": "shares_disagree" }),
        Progress::ServerBack => json!({ "kind": "server_back" }),
        _ => return None,
    })
}

impl FrontEnd for Callbacks {
    fn show(&self, progress: Progress) {
        if let Some(progress) = describe(&progress, self.options.now()) {
            let _ = self.show.call1(&JsValue::NULL, &to_js(&progress));
        }
    }

    async fn ask_code(&self, asked: &Peer) -> Result<String, Error> {
        let failed = |error: JsValue| invalid(format!("askCode has failed: {}", message(&error)));
        let answer = self.ask_code.call1(&JsValue::NULL, &to_js(&peer(asked))).map_err(failed)?;
        let typed = JsFuture::from(Promise::resolve(&answer)).await.map_err(failed)?;
        typed.as_string().ok_or(invalid("askCode must give a string."))
    }
}

/// What the person has typed.
struct ClaimInput {
    name: Option<String>,
    label: String,
    password: Zeroizing<String>,
}

impl Kith {
    async fn run_claim(
        &self,
        claim: &Claim,
        input: &ClaimInput,
        front: &Callbacks,
    ) -> Result<LocalDevice, Error> {
        self.home.check_writable()?;
        self.home.flush().await?;
        let session = ClaimSession::new(claim, front);
        let label = parse(&input.label)?;
        if let InvitationInfo::Recovery { .. } = claim.info() {
            let mut recovery = claim.recovery()?;
            let protection = recovery.keep_in(&self.home, &input.password)?;
            let new = session.recover(&mut recovery, label).await?;
            let save = async || new.save_and_register(&self.home, &protection).await;
            return self.insist_on_saving(save, front).await;
        }
        let protection = Protection::new(&input.password)?;
        let device = match claim.info() {
            InvitationInfo::User { claimer_email, .. } => {
                let name = input
                    .name
                    .as_deref()
                    .ok_or(invalid("This link is for a new user, so give a name."))?;
                let handle = HumanHandle::new(claimer_email.clone(), name).map_err(invalid)?;
                session.enrol_user(handle, label).await?
            }
            _ => session.enrol_device(label).await?,
        };
        let save = async || self.home.keep(&device, &protection, &self.options).await;
        self.insist_on_saving(save, front).await?;
        Ok(device)
    }

    /// The keys are in memory only, and their link is spent, so a full storage must not end the
    /// claim.
    async fn insist_on_saving<T>(
        &self,
        save: impl AsyncFn() -> Result<T, Error>,
        front: &Callbacks,
    ) -> Result<T, Error> {
        loop {
            match save().await {
                Err(error @ Error::File { .. }) => {
                    front.show(Progress::NotSaved(error.to_string()))
                }
                outcome => return outcome,
            }
            self.host.sleep(SAVE_RETRY).await;
        }
    }

    /// A claim that was cut short after the reveal can finish without its invitation.
    async fn open_or_finish(&self, link: &Link, input: &ClaimInput) -> Result<Opened, Error> {
        let ending = match Claim::open(link, &self.options).await {
            Err(Error::InvitationClosed(ending)) => ending,
            claim => return Ok(Opened::Open(Box::new(claim?))),
        };
        let saved =
            self.home.claim_to_finish(link, ending)?.ok_or(Error::InvitationClosed(ending))?;
        let (new, protection) = saved.finish(&input.password, &self.options)?;
        Ok(Opened::Finished(Box::new(new.save_and_register(&self.home, &protection).await?)))
    }
}

enum Opened {
    Open(Box<Claim>),
    Finished(Box<LocalDevice>),
}

#[wasm_bindgen]
impl Kith {
    #[allow(clippy::too_many_arguments, reason = "TypeScript's face takes them as one object")]
    pub async fn claim(
        &self,
        aborted: Promise,
        link: String,
        name: Option<String>,
        label: String,
        password: String,
        show: Function,
        ask_code: Function,
    ) -> Answer<Account> {
        let input = ClaimInput { name, label, password: password.into() };
        let front = Callbacks { show, ask_code, options: self.options.clone() };
        let mut opened = None;
        let outcome = run(aborted, async {
            let device = match self.open_or_finish(&parse(&link)?, &input).await? {
                Opened::Open(claim) => self.run_claim(opened.insert(claim), &input, &front).await?,
                Opened::Finished(device) => *device,
            };
            self.account(device)
        })
        .await;
        if let Some(claim) = opened.filter(|_| outcome.is_err()) {
            claim.leave().await;
        }
        outcome
    }
}
