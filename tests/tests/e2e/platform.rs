//! The library on an app's own HTTP, storage and time, and the kinds of its errors.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use kith_client_core::platform::*;
use kith_client_core::{
    Claim, ClaimSession, Client, Error, ErrorKind, FrontEnd, Home, Options, Peer, Progress,
    Protection,
};
use kith_protocol::DateTime;
use kith_protocol::commands::{Command, InviteList};
use kith_protocol::data::Profile;
use kith_tests::*;
use parking_lot::Mutex;
use tokio::sync::watch;

pub(crate) struct OwnHttp(pub(crate) reqwest::Client);
struct OwnBody(reqwest::Response);

fn unreachable(error: reqwest::Error) -> TransportError {
    TransportError::Unreachable(error.to_string())
}

impl Transport for OwnHttp {
    fn send(&self, request: Request) -> BoxFuture<'_, Result<Response, TransportError>> {
        let mut builder = self.0.post(&request.url).body(request.body.to_vec());
        for (name, value) in &request.headers {
            builder = builder.header(*name, value.as_str());
        }
        Box::pin(async {
            let response = builder.send().await.map_err(unreachable)?;
            Ok(Response::new(response.status().as_u16(), OwnBody(response)))
        })
    }
}

impl ResponseBody for OwnBody {
    fn next_chunk(&mut self) -> BoxFuture<'_, Result<Option<Vec<u8>>, TransportError>> {
        Box::pin(async { Ok(self.0.chunk().await.map_err(unreachable)?.map(Vec::from)) })
    }
}

struct OwnClock(Time);

impl Clock for OwnClock {
    fn now(&self) -> DateTime {
        self.0.now()
    }

    fn sleep(&self, span: Duration) -> BoxFuture<'static, ()> {
        Box::pin(tokio::time::sleep(span))
    }
}

#[derive(Clone, Default)]
struct Memory(Arc<Mutex<BTreeMap<String, Vec<u8>>>>);

impl Storage for Memory {
    fn location(&self) -> &Path {
        Path::new("memory")
    }

    fn list(&self, folder: &str) -> io::Result<Vec<String>> {
        Ok(self.0.lock().keys().filter(|name| name.starts_with(folder)).cloned().collect())
    }

    fn read(&self, name: &str) -> io::Result<Option<Vec<u8>>> {
        Ok(self.0.lock().get(name).cloned())
    }

    fn write(&self, name: &str, content: &[u8]) -> io::Result<()> {
        self.0.lock().insert(name.into(), content.into());
        Ok(())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.0.lock().remove(name);
        Ok(())
    }
}

/// One of two people on a telephone.
struct Caller {
    says: watch::Sender<Option<String>>,
    hears: watch::Receiver<Option<String>>,
}

impl FrontEnd for Caller {
    fn show(&self, progress: Progress) {
        if let Progress::ReadOut(_, code) = progress {
            self.says.send_replace(Some(code.to_string()));
        }
    }

    async fn ask_code(&self, _: &Peer) -> Result<String, Error> {
        Ok(self.hears.clone().wait_for(Option::is_some).await.unwrap().clone().unwrap())
    }
}

#[tokio::test]
async fn an_app_recovers_with_its_own_http_storage_time_and_front_end() {
    let site = Site::start().await;
    let [alice, bob, ..] = site.team().await.cast().await;
    alice.protect(&[(&bob, 1)], 1).await.unwrap();
    let sent = bob.invite_recovery(alice.id, false).await.unwrap();
    let greeting = bob.greeting(&sent.token).await.unwrap();
    let memory = Memory::default();
    let home = Home::on(memory.clone());
    let options =
        Options::new(OwnHttp(http()), OwnClock(site.time.clone())).with_home(home.clone());
    let (alice_says, bob_hears) = watch::channel(None);
    let (bob_says, alice_hears) = watch::channel(None);

    // Spawned, since an app must be able to move a session to another thread.
    let greeter = tokio::spawn(async move {
        greeting.run(Profile::Standard, &Caller { says: bob_says, hears: bob_hears }).await
    });
    let claim = Claim::open(&sent.link, &options).await.unwrap();
    let mut recovery = claim.recovery().unwrap();
    let protection: Protection = recovery.keep_in(&home, "password").unwrap();
    let claimer = tokio::spawn(async move {
        let front = Caller { says: alice_says, hears: alice_hears };
        ClaimSession::new(&claim, &front).recover(&mut recovery, "new".parse().unwrap()).await
    });
    let new = in_time("the claim", claimer).await.unwrap().unwrap();
    greeter.await.unwrap().unwrap();
    new.save_and_register(&home, &protection).await.unwrap();

    let device = home.devices().unwrap().pop().unwrap().unwrap().unlock("password").unwrap();
    assert_eq!(device.private_key, alice.device().private_key);
    assert_eq!(memory.list("claims").unwrap(), [""; 0]);
    let aftermath = Client::new(device, &options).unwrap().aftermath().await.unwrap();
    aftermath.lock_lost_devices().await.unwrap().deal().await.unwrap();
    assert_eq!(alice.sync().await.unwrap_err().kind(), ErrorKind::DeviceLocked);
}

#[tokio::test]
async fn each_loss_of_access_has_its_code_and_its_kind() {
    let mut site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, dave] = team.cast().await;
    team.admin.lock_user(alice.id, true).await.unwrap();
    team.admin.revoke_user(bob.id).await.unwrap();
    team.freeze(&carol, true).await;
    let stranger = Member::new(&team.raw, team.stranger("Eve"));
    for (member, code, kind) in [
        (&alice, "device_locked", ErrorKind::DeviceLocked),
        (&bob, "user_revoked", ErrorKind::UserRevoked),
        (&carol, "user_frozen", ErrorKind::UserFrozen),
        (&stranger, "bad_credential", ErrorKind::BadCredential),
    ] {
        let request = kith_protocol::Wire::encode(&InviteList {});
        let response = member.raw.post(InviteList::API_VERSION, request).send().await.unwrap();
        assert_eq!(response.json::<serde_json::Value>().await.unwrap()["code"], code);
        let error = member.sync().await.unwrap_err();
        assert!(matches!(error, Error::Denied(_)), "released programs match on this variant");
        assert_eq!(error.kind(), kind);
    }
    assert_eq!(dave.secret("none").await.unwrap_err().kind(), ErrorKind::SecretNotFound);
    let ledger = dave.sync().await.unwrap();
    assert_eq!(ledger.find("nobody@example.com").unwrap_err().kind(), ErrorKind::UnknownUser);
    site.stop().await;
    assert_eq!(dave.sync().await.unwrap_err().kind(), ErrorKind::Unreachable);
}
