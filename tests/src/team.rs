//! An organization and its members, made with as few requests as can be.

use std::ops::Deref;

use kith_client_core::{Administration, Bootstrap, Client};
use kith_protocol::address::ServerAddress;
use kith_protocol::commands::*;
use kith_protocol::crypto::{PrivateKey, SecretKey};
use kith_protocol::data::*;
use kith_protocol::{Authored, Bytes, Count, DateTime, HumanHandle, Signed, Token, UserId};
use serde_json::{Value, json};

use crate::{ADMIN_TOKEN, Raw, Time};

pub fn count(number: u8) -> Count {
    Count::new(number).unwrap()
}

fn handle(name: &str) -> HumanHandle {
    HumanHandle::new(format!("{}@example.com", name.to_lowercase()).parse().unwrap(), name).unwrap()
}

/// A user on one device. It derefs to the library's client.
#[derive(Clone)]
pub struct Member {
    pub id: UserId,
    pub raw: Raw,
    client: Client,
}

impl Deref for Member {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

pub struct Team {
    /// The founder, an administrator called Zoe.
    pub admin: Member,
    pub raw: Raw,
}

impl Team {
    pub async fn start(server: &ServerAddress, time: &Time) -> Self {
        Self::with_token(server, ADMIN_TOKEN, time).await
    }

    pub async fn with_token(server: &ServerAddress, token: &str, time: &Time) -> Self {
        let name = format!("T{}", &UserId::generate().to_string()[..12]);
        Self::called(&name, server, token, time).await
    }

    pub(crate) async fn called(
        name: &str,
        server: &ServerAddress,
        token: &str,
        time: &Time,
    ) -> Self {
        let name = name.parse().unwrap();
        let options = time.options();
        let link = Administration::new(server, token, &options)
            .unwrap()
            .create_organization(&name)
            .await
            .unwrap();
        let link = kith_protocol::address::Link::new(server.clone(), name.clone(), link.action);
        let bootstrap = Bootstrap::new(&link, handle("Zoe"), "laptop".parse().unwrap()).unwrap();
        let raw = Raw::anonymous(server, &name, time);
        Self { admin: Member::new(&raw, bootstrap.submit(&options).await.unwrap()), raw }
    }

    pub fn now(&self) -> DateTime {
        self.raw.time.now()
    }

    /// The keys of somebody whom the server does not know yet.
    pub fn stranger(&self, name: &str) -> LocalDevice {
        LocalDevice {
            user_id: UserId::generate(),
            human_handle: handle(name),
            private_key: PrivateKey::generate(),
            user_realm_key: SecretKey::generate(),
            initial_profile: Profile::Standard,
            ..self.admin.device().sibling("laptop".parse().unwrap())
        }
    }

    pub async fn admit(&self, device: LocalDevice) -> Member {
        self.admin.raw.expect("ok", self.admin.user_create(&device, self.now())).await;
        Member::new(&self.raw, device)
    }

    pub async fn add_as(&self, name: &str, initial_profile: Profile) -> Member {
        self.admit(LocalDevice { initial_profile, ..self.stranger(name) }).await
    }

    pub async fn add(&self, name: &str) -> Member {
        self.admit(self.stranger(name)).await
    }

    /// Alice, Bob, Carol and Dave.
    pub async fn cast(&self) -> [Member; 4] {
        [
            self.add("Alice").await,
            self.add("Bob").await,
            self.add("Carol").await,
            self.add("Dave").await,
        ]
    }

    /// The same, once Alice has given the others 2, 1 and 1 shares, of which she needs 3.
    pub async fn protected_cast(&self) -> [Member; 4] {
        let [alice, bob, carol, dave] = self.cast().await;
        alice.protect(&[(&bob, 2), (&carol, 1), (&dave, 1)], 3).await.unwrap();
        [alice, bob, carol, dave]
    }

    /// Calls an administration route of this organization, which must succeed.
    pub async fn administer(&self, method: reqwest::Method, suffix: &str, body: Value) -> Value {
        let url =
            self.raw.server.route("administration/organizations", &self.raw.organization) + suffix;
        let response =
            self.raw.http.request(method, url).bearer_auth(ADMIN_TOKEN).json(&body).send().await;
        response.unwrap().error_for_status().unwrap().json().await.unwrap()
    }

    /// Sets a waiting period of a day, which holds for administrators too.
    pub async fn guard(&self) {
        self.admin
            .change_policy(|policy| {
                policy.waiting_period_seconds = 86_400;
                policy.guard_administrators = true;
            })
            .await;
    }

    /// As whoever runs the server.
    pub async fn lock(&self, member: &Member, locked: bool) {
        let body = json!({ "user_id": member.id.to_string(), "locked": locked });
        self.administer(reqwest::Method::POST, "/users/lock", body).await;
    }

    pub async fn freeze(&self, member: &Member, frozen: bool) {
        let body = json!({ "user_id": member.id.to_string(), "frozen": frozen });
        self.administer(reqwest::Method::POST, "/users/freeze", body).await;
    }
}

impl Member {
    pub fn new(raw: &Raw, device: LocalDevice) -> Self {
        let client = Client::new(device, &raw.time.options()).unwrap();
        Self { id: client.device().user_id, raw: raw.device(client.device()), client }
    }

    /// The same device, with no memory, at another address.
    pub fn through(&self, server: &ServerAddress) -> Self {
        Self::new(
            &self.raw.through(server),
            LocalDevice { server_url: server.clone(), ..self.device().clone() },
        )
    }

    pub fn email(&self) -> &str {
        self.device().human_handle.email().as_str()
    }

    pub fn now(&self) -> DateTime {
        self.raw.time.now()
    }

    pub fn signed<T: Authored>(&self, content: &T) -> Signed<T> {
        Signed::new(content, &self.device().signing_key)
    }

    pub async fn plan(
        &self,
        weights: &[(&Member, u8)],
        threshold: u8,
    ) -> Result<kith_client_core::SetupPlan, kith_client_core::Error> {
        let weights: Vec<_> =
            weights.iter().map(|(member, weight)| (member.id, count(*weight))).collect();
        self.plan_recovery(&weights, count(threshold)).await
    }

    pub async fn protect(
        &self,
        weights: &[(&Member, u8)],
        threshold: u8,
    ) -> Result<(), kith_client_core::Error> {
        self.plan(weights, threshold).await?.create().await
    }

    pub async fn change_policy(&self, change: impl FnOnce(&mut Policy)) {
        let current = self.policy().await.unwrap();
        let mut policy = current.policy.clone();
        change(&mut policy);
        self.set_policy(&current, policy).await.unwrap();
    }

    pub async fn second_device(&self) -> Self {
        let device = self.device().sibling("phone".parse().unwrap());
        self.raw.expect("ok", self.device_create(&device, self.now())).await;
        Self::new(&self.raw, device)
    }

    /// A device with the purpose of a recovery.
    pub async fn spare_device(&self) -> Self {
        let device = self.device().sibling("spare".parse().unwrap());
        let author = Some(self.device().device_id);
        let certificate = device.certificate(DevicePurpose::ShamirRecovery, author, self.now());
        let request = DeviceCreate {
            device_certificate: self.signed(&certificate),
            redacted_device_certificate: self.signed(&certificate.redacted()),
        };
        self.raw.expect("ok", request).await;
        Self::new(&self.raw, device)
    }

    /// Puts bytes that decrypt to nothing in the place of a secret.
    pub async fn store_junk(&self, name: &str) {
        let slot = NamedSecret::slot(&self.device().user_realm_key, name);
        let junk = SecretPut { slot, ciphertext: Bytes(vec![0; 552]), replace: true };
        self.raw.expect("ok", junk).await;
    }

    pub async fn is_locked(&self) -> bool {
        let answer = self.raw.try_call(&Ping { ping: String::new() }).await;
        answer.inspect_err(|code| assert_eq!(*code, 403)).is_err()
    }

    pub fn user_create(&self, new: &LocalDevice, timestamp: DateTime) -> UserCreate {
        let user = UserCertificate {
            author: Some(self.device().device_id),
            timestamp,
            user_id: new.user_id,
            human_handle: Some(new.human_handle.clone()),
            public_key: new.private_key.public_key(),
            algorithm: UserKeyAlgorithm::X25519,
            profile: new.initial_profile,
        };
        let DeviceCreate { device_certificate, redacted_device_certificate } =
            self.device_create(new, timestamp);
        let user_certificate = self.signed(&user);
        let redacted_user_certificate = self.signed(&user.redacted());
        UserCreate {
            user_certificate,
            redacted_user_certificate,
            device_certificate,
            redacted_device_certificate,
        }
    }

    pub fn device_create(&self, new: &LocalDevice, timestamp: DateTime) -> DeviceCreate {
        let device =
            new.certificate(DevicePurpose::Standard, Some(self.device().device_id), timestamp);
        DeviceCreate {
            device_certificate: self.signed(&device),
            redacted_device_certificate: self.signed(&device.redacted()),
        }
    }

    pub fn revocation(&self, user_id: UserId, timestamp: DateTime) -> UserRevoke {
        let author = self.device().device_id;
        UserRevoke {
            revoked_user_certificate: self.signed(&RevocationCertificate {
                author,
                timestamp,
                user_id,
            }),
        }
    }

    pub fn update(&self, user_id: UserId, new_profile: Profile, timestamp: DateTime) -> UserUpdate {
        let author = self.device().device_id;
        UserUpdate {
            user_update_certificate: self.signed(&UpdateCertificate {
                author,
                timestamp,
                user_id,
                new_profile,
            }),
        }
    }

    /// A setup that the server accepts, whose shares are filler of the usual size.
    pub fn blank_setup(
        &self,
        recipients: &[UserId],
        threshold: u8,
        timestamp: DateTime,
    ) -> RecoverySetup {
        let author = self.device().device_id;
        let user_id = self.id;
        let per_recipient_shares = recipients.iter().map(|&id| (id, count(1))).collect();
        let brief = BriefCertificate {
            author,
            timestamp,
            user_id,
            threshold: count(threshold),
            per_recipient_shares,
        };
        let filler = || Bytes(kith_protocol::crypto::random::<400>().to_vec());
        let share = |&recipient: &UserId| {
            self.signed(&ShareCertificate {
                author,
                timestamp,
                user_id,
                recipient,
                ciphered_share: filler(),
            })
        };
        RecoverySetup {
            ciphered_data: filler(),
            reveal_token: Token::generate(),
            shamir_recovery_brief_certificate: self.signed(&brief),
            shamir_recovery_share_certificates: recipients.iter().map(share).collect(),
        }
    }

    pub fn deletion(
        &self,
        setup: DateTime,
        recipients: &[UserId],
        timestamp: DateTime,
    ) -> RecoveryDelete {
        let deletion = DeletionCertificate {
            author: self.device().device_id,
            timestamp,
            setup_to_delete_timestamp: setup,
            setup_to_delete_user_id: self.id,
            share_recipients: recipients.iter().copied().collect(),
        };
        RecoveryDelete { shamir_recovery_deletion_certificate: self.signed(&deletion) }
    }
}
