//! Every reason to refuse a certificate, each in a history that is sound but for that one thing.

use kith_protocol::crypto::{PrivateKey, SecretKey, SigningKey};
use kith_protocol::data::*;
use kith_protocol::{
    Authored, Bytes, Count, DateTime, DeviceId, HumanHandle, RealmId, Signed, UserId,
};

use super::{Batch, Ledger};
use crate::{Error, Options};

/// An organization's history as Bob, who holds a share of Alice's, is shown it.
struct History {
    root: SigningKey,
    admin: LocalDevice,
    alice: LocalDevice,
    bob: LocalDevice,
    /// She has been revoked.
    carol: LocalDevice,
    setup: DateTime,
    now: DateTime,
    batch: Batch,
}

fn person(root: &SigningKey) -> LocalDevice {
    LocalDevice {
        server_url: "http://127.0.0.1:1".parse().unwrap(),
        organization_id: "Acme".parse().unwrap(),
        root_verify_key: root.verify_key(),
        user_id: UserId::generate(),
        device_id: DeviceId::generate(),
        device_label: "laptop".parse().unwrap(),
        human_handle: HumanHandle::new("a@example.com".parse().unwrap(), "A").unwrap(),
        signing_key: SigningKey::generate(),
        private_key: PrivateKey::generate(),
        initial_profile: Profile::Standard,
        user_realm_id: RealmId::generate(),
        user_realm_key: SecretKey::generate(),
        local_symkey: SecretKey::generate(),
    }
}

fn sibling(device: &LocalDevice) -> LocalDevice {
    device.sibling("phone".parse().unwrap())
}

impl History {
    fn sound() -> Self {
        let root = SigningKey::generate();
        let mut history = Self {
            admin: LocalDevice { initial_profile: Profile::Admin, ..person(&root) },
            alice: person(&root),
            bob: person(&root),
            carol: person(&root),
            root,
            setup: DateTime::default(),
            now: DateTime::default(),
            batch: Batch { common: Vec::new(), recovery: Vec::new() },
        };
        let [admin, alice, bob, carol] = history.cast();
        history.user(None, &admin);
        for user in [&alice, &bob, &carol] {
            history.user(Some(&admin), user);
        }
        history.revoke(&admin, &carol);
        history.setup = history.brief(&alice, &alice, &[&bob]);
        history.share(&alice, &bob);
        history
    }

    fn cast(&self) -> [LocalDevice; 4] {
        [&self.admin, &self.alice, &self.bob, &self.carol].map(Clone::clone)
    }

    /// Moves on by more than clocks may differ.
    fn tick(&mut self) -> DateTime {
        self.now = self.now + std::time::Duration::from_secs(3600);
        self.now
    }

    fn sign<T: Authored, U>(&self, by: Option<&LocalDevice>, content: &T) -> Signed<U> {
        let key = by.map_or(&self.root, |device| &device.signing_key);
        Signed::new(content, key).as_bytes().to_vec().into()
    }

    fn user(&mut self, by: Option<&LocalDevice>, new: &LocalDevice) {
        let author = by.map(|device| device.device_id);
        let user = UserCertificate {
            author,
            timestamp: self.tick(),
            user_id: new.user_id,
            human_handle: Some(new.human_handle.clone()),
            public_key: new.private_key.public_key(),
            algorithm: UserKeyAlgorithm::X25519,
            profile: new.initial_profile,
        };
        let device = new.certificate(DevicePurpose::Standard, author, self.now);
        self.batch.common.extend([self.sign(by, &user), self.sign(by, &device)]);
    }

    fn device(&mut self, by: Option<&LocalDevice>, new: &LocalDevice) {
        let author = by.map(|device| device.device_id);
        let device = new.certificate(DevicePurpose::Standard, author, self.tick());
        self.batch.common.push(self.sign(by, &device));
    }

    fn update(&mut self, by: &LocalDevice, user: &LocalDevice, new_profile: Profile) {
        let update = UpdateCertificate {
            author: by.device_id,
            timestamp: self.tick(),
            user_id: user.user_id,
            new_profile,
        };
        self.batch.common.push(self.sign(Some(by), &update));
    }

    fn revoke(&mut self, by: &LocalDevice, user: &LocalDevice) {
        let revocation = RevocationCertificate {
            author: by.device_id,
            timestamp: self.tick(),
            user_id: user.user_id,
        };
        self.batch.common.push(self.sign(Some(by), &revocation));
    }

    fn brief(&mut self, by: &LocalDevice, owner: &LocalDevice, to: &[&LocalDevice]) -> DateTime {
        let brief = BriefCertificate {
            author: by.device_id,
            timestamp: self.tick(),
            user_id: owner.user_id,
            threshold: Count::MIN,
            per_recipient_shares: to.iter().map(|one| (one.user_id, Count::MIN)).collect(),
        };
        self.batch.recovery.push(self.sign(Some(by), &brief));
        self.now
    }

    fn share(&mut self, by: &LocalDevice, to: &LocalDevice) {
        let share = ShareCertificate {
            author: by.device_id,
            timestamp: self.now,
            user_id: by.user_id,
            recipient: to.user_id,
            ciphered_share: Bytes(vec![0]),
        };
        self.batch.recovery.push(self.sign(Some(by), &share));
    }

    fn deletion(&mut self, by: &LocalDevice, owner: &LocalDevice, to: &LocalDevice) {
        let deletion = DeletionCertificate {
            author: by.device_id,
            timestamp: self.tick(),
            setup_to_delete_timestamp: self.setup,
            setup_to_delete_user_id: owner.user_id,
            share_recipients: [to.user_id].into(),
        };
        self.batch.recovery.push(self.sign(Some(by), &deletion));
    }

    fn policy(
        &self,
        by: &LocalDevice,
        timestamp: DateTime,
        number: u64,
    ) -> Option<Signed<PolicyCertificate>> {
        let policy = Policy::default();
        Some(
            self.sign(
                Some(by),
                &PolicyCertificate { author: by.device_id, timestamp, number, policy },
            ),
        )
    }

    fn ledger(&self) -> Result<Ledger, Error> {
        let batch =
            Batch { common: self.batch.common.clone(), recovery: self.batch.recovery.clone() };
        Ok(Ledger::new(&self.bob).extended(batch, &Options::default())?.unwrap())
    }
}

fn with_other_key(device: &LocalDevice) -> LocalDevice {
    LocalDevice { signing_key: SigningKey::generate(), ..device.clone() }
}

type Fault = fn(&mut History, [LocalDevice; 4]);

const FAULTS: &[(&str, Fault)] = &[
    ("it cannot be read", |h, _| h.batch.common.push(vec![0; 80].into())),
    ("its signature is not its author's", |h, [admin, alice, ..]| {
        h.revoke(&with_other_key(&admin), &alice)
    }),
    ("its signature is not its author's", |h, [_, alice, bob, _]| {
        h.deletion(&with_other_key(&alice), &alice, &bob)
    }),
    ("its author is no device", |h, [admin, alice, ..]| h.revoke(&sibling(&admin), &alice)),
    ("it is out of order", |h, [_, alice, ..]| {
        h.now = h.now - std::time::Duration::from_secs(3 * 3600);
        h.device(Some(&alice), &sibling(&alice));
    }),
    ("the root key signs only the first user", |h, _| h.user(None, &person(&h.root))),
    ("the root key signs only the first device", |h, [admin, ..]| h.device(None, &sibling(&admin))),
    ("its author was no administrator", |h, [_, alice, ..]| h.user(Some(&alice), &person(&h.root))),
    ("its author was no administrator", |h, [admin, alice, ..]| h.revoke(&alice, &admin)),
    ("its author was no administrator", |h, [admin, alice, bob, _]| {
        h.update(&admin, &alice, Profile::Admin);
        h.update(&admin, &alice, Profile::Standard);
        h.update(&alice, &bob, Profile::Admin);
    }),
    ("its author is its own subject", |h, [admin, ..]| h.revoke(&admin, &admin)),
    ("its user is unknown or revoked", |h, [admin, ..]| h.revoke(&admin, &person(&h.root))),
    ("its user is unknown or revoked", |h, [admin, .., carol]| h.revoke(&admin, &carol)),
    ("it changes nothing", |h, [admin, alice, ..]| h.update(&admin, &alice, Profile::Standard)),
    ("it gives you a key that is not yours", |h, _| h.bob.private_key = PrivateKey::generate()),
    ("its user exists already", |h, [admin, alice, ..]| h.user(Some(&admin), &sibling(&alice))),
    ("it adds a device to somebody else", |h, [admin, alice, ..]| {
        h.device(Some(&admin), &sibling(&alice))
    }),
    ("its author was revoked", |h, [.., carol]| h.device(Some(&carol), &sibling(&carol))),
    ("its device exists already", |h, [_, alice, ..]| h.device(Some(&alice), &alice)),
    ("its author was not a member", |h, [.., bob, carol]| {
        h.brief(&carol, &carol, &[&bob]);
        h.share(&carol, &bob);
    }),
    ("it sets up somebody else's recovery", |h, [admin, alice, bob, _]| {
        h.brief(&admin, &alice, &[&bob]);
        h.share(&admin, &bob);
    }),
    ("its owner is among its recipients", |h, [.., bob, _]| {
        h.brief(&bob, &bob, &[&bob]);
    }),
    ("it does not concern you", |h, [admin, alice, bob, _]| {
        h.brief(&admin, &admin, &[&alice]);
        h.share(&admin, &bob);
    }),
    ("its owner has a setup already", |h, [_, alice, bob, _]| {
        h.brief(&alice, &alice, &[&bob]);
        h.share(&alice, &bob);
    }),
    ("a recipient was not a member", |h, [.., bob, carol]| {
        h.brief(&bob, &bob, &[&carol]);
    }),
    ("it is somebody else's share", |h, [admin, alice, bob, _]| {
        h.brief(&admin, &admin, &[&alice, &bob]);
        h.share(&admin, &alice);
    }),
    ("it does not follow its brief", |h, [admin, _, bob, _]| h.share(&admin, &bob)),
    ("it does not follow its brief", |h, [admin, _, bob, _]| {
        h.brief(&admin, &admin, &[&bob]);
        h.tick();
        h.share(&admin, &bob);
    }),
    ("it comes twice", |h, [_, alice, bob, _]| h.share(&alice, &bob)),
    ("a setup without your share", |h, _| drop(h.batch.recovery.pop())),
    ("it deletes somebody else's setup", |h, [admin, alice, bob, _]| {
        h.deletion(&alice, &admin, &bob)
    }),
    ("it names no live setup", |h, [admin, _, bob, _]| h.deletion(&admin, &admin, &bob)),
    ("it names no live setup", |h, [_, alice, bob, _]| {
        h.deletion(&alice, &alice, &bob);
        h.deletion(&alice, &alice, &bob);
    }),
    ("its recipients are not the setup's", |h, [admin, alice, ..]| {
        h.deletion(&alice, &alice, &admin)
    }),
    ("shows no certificate for them", |h, _| {
        h.batch.recovery.clear();
        h.bob = person(&h.root);
    }),
];

#[track_caller]
fn assert_refused<T>(outcome: Result<T, Error>, reason: &str) {
    let refusal = outcome.err().unwrap_or_else(|| panic!("accepted, although {reason}"));
    assert!(refusal.to_string().contains(reason), "expected {reason:?}, got {refusal}");
}

#[test]
fn each_fault_of_a_history_is_refused_for_its_own_reason() {
    History::sound().ledger().unwrap();
    for (reason, fault) in FAULTS {
        let mut history = History::sound();
        let cast = history.cast();
        fault(&mut history, cast);
        assert_refused(history.ledger(), reason);
    }
}

#[test]
fn each_fault_of_a_policy_is_refused_for_its_own_reason() {
    let mut history = History::sound();
    let [admin, alice, ..] = history.cast();
    let before_phone = history.tick();
    let phone = sibling(&admin);
    history.device(Some(&admin), &phone);
    let now = history.tick();
    let later = history.tick();
    let blank = history.ledger().unwrap();
    let known = blank.with_policy(history.policy(&admin, now, 2)).unwrap().unwrap();
    known.with_policy(history.policy(&phone, later, 3)).unwrap().unwrap();
    for (reason, ledger, offered) in [
        ("it cannot be read", &blank, Some(vec![0; 80].into())),
        ("its author is no device", &blank, history.policy(&sibling(&admin), now, 1)),
        ("its signature is not", &blank, history.policy(&with_other_key(&admin), now, 1)),
        ("it is older than its author", &blank, history.policy(&phone, before_phone, 1)),
        ("its author was no administrator", &blank, history.policy(&alice, now, 1)),
        ("no longer has the policy", &known, None),
        ("no longer has the policy", &known, history.policy(&admin, later, 2)),
        ("no longer has the policy", &known, history.policy(&admin, before_phone, 3)),
    ] {
        assert_refused(ledger.with_policy(offered), reason);
    }
}

#[test]
fn an_answer_that_lacks_the_newest_known_certificate_is_lost_history() {
    let ledger = History::sound().ledger().unwrap();
    let nothing = Batch { common: Vec::new(), recovery: Vec::new() };
    assert_refused(ledger.extended(nothing, &Options::default()), "no longer has certificates");
}
