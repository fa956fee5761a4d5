//! Bytes recorded from Parsec 3.9.3, with throw-away keys. Each test decodes with Kith, encodes
//! again, and compares what an independent msgpack reader makes of the result.

use std::sync::LazyLock;

use data_encoding::{BASE64, HEXLOWER};
use kith_protocol::address::{Action, Link, ServerAddress};
use kith_protocol::commands::*;
use kith_protocol::crypto::*;
use kith_protocol::data::*;
use kith_protocol::shamir::{Share, combine};
use kith_protocol::*;
use serde_json::{Value, json};

static VECTORS: LazyLock<Value> =
    LazyLock::new(|| serde_json::from_str(include_str!("../fixtures/vectors.json")).unwrap());

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn bytes(value: &Value) -> Vec<u8> {
    HEXLOWER.decode(text(value).as_bytes()).unwrap()
}

fn key<K: From<[u8; 32]>>(value: &Value) -> K {
    <[u8; 32]>::try_from(bytes(value)).unwrap().into()
}

fn verify_key(value: &Value) -> VerifyKey {
    VerifyKey::from_bytes(&key(value)).unwrap()
}

fn list(value: &Value) -> &[Value] {
    Some(value.as_array().unwrap()).filter(|items| !items.is_empty()).unwrap()
}

/// msgpack in the notation of the vectors.
fn plain(mut msgpack: &[u8]) -> Value {
    fn convert(value: &rmpv::Value) -> Value {
        use rmpv::Value::*;
        match value {
            Nil => Value::Null,
            Boolean(flag) => json!(flag),
            Integer(number) => json!(number.as_i64()),
            F64(number) => json!(number),
            String(string) => json!(string.as_str()),
            Ext(1, micros) => json!(i64::from_be_bytes(micros[..].try_into().unwrap())),
            Binary(data) | Ext(2, data) => json!(HEXLOWER.encode(data)),
            Array(items) => items.iter().map(convert).collect(),
            Map(pairs) => {
                pairs.iter().map(|(k, v)| (text(&convert(k)).to_owned(), convert(v))).collect()
            }
            other => panic!("{other} is not of this protocol"),
        }
    }
    let mut value = convert(&rmpv::decode::read_value(&mut msgpack).unwrap());
    sort_sets(&mut value);
    value
}

fn sort_sets(value: &mut Value) {
    if let Some(Value::Array(set)) = value.get_mut("share_recipients") {
        set.sort_by_key(Value::to_string);
    }
}

#[track_caller]
fn assert_fields(value: &impl Wire, expected: &Value) {
    let mut expected = expected.clone();
    sort_sets(&mut expected);
    assert_eq!(plain(&value.encode()), expected);
}

/// Decodes the bytes under `name`, and compares with the fields beside them, if they are given.
#[track_caller]
fn message<T: Wire>(entry: &Value, name: &str) {
    let decoded = T::decode(&bytes(&entry[name])).unwrap();
    assert_fields(&decoded, &plain(&bytes(&entry[name])));
    if let Some(fields) = entry.get(format!("{name}_fields")) {
        assert_fields(&decoded, fields);
    }
}

fn certificate<T: Authored + PartialEq + std::fmt::Debug>(entry: &Value) -> T {
    let author = entry["fields"]["author"].as_str().map(|id| id.parse().unwrap());
    let signed = Signed::<T>::from(bytes(&entry["signed"]));
    let content = signed.verify(&verify_key(&entry["author_verify_key"]), author).unwrap();
    assert_fields(&content, &entry["fields"]);
    assert_eq!(T::decode(&bytes(&entry["msgpack"])).unwrap(), content);
    assert_eq!(
        signed.verify(&SigningKey::generate().verify_key(), author),
        Err(Error::BadSignature)
    );
    content
}

#[test]
fn every_section_has_a_test() {
    let sections: Vec<_> = VECTORS.as_object().unwrap().keys().map(String::as_str).collect();
    assert_eq!(
        sections.join(" "),
        "parsec_version api_version organization_id root_verify_key users addresses auth_token \
         certificates setup history greetings password_key_file recovery_file rpc replies sse"
    );
    assert_eq!(VECTORS["parsec_version"], "3.9.3");
    assert_eq!(VECTORS["api_version"], Ping::API_VERSION);
}

#[test]
fn users() {
    for user in VECTORS["users"].as_object().unwrap().values() {
        assert_eq!(
            key::<SigningKey>(&user["signing_key"]).verify_key(),
            verify_key(&user["verify_key"])
        );
        assert_eq!(key::<PrivateKey>(&user["private_key"]).public_key(), key(&user["public_key"]));
        assert_fields(&text(&user["user_id"]).parse::<UserId>().unwrap(), &user["user_id"]);
        assert_fields(&text(&user["device_id"]).parse::<DeviceId>().unwrap(), &user["device_id"]);
        let handle = &user["human_handle"];
        assert_fields(
            &HumanHandle::new(text(&handle[0]).parse().unwrap(), text(&handle[1])).unwrap(),
            handle,
        );
    }
}

#[test]
fn addresses() {
    for entry in list(&VECTORS["addresses"]) {
        let url = text(&entry["url"]);
        let server = if entry["kind"] == "server" {
            let server: ServerAddress = url.parse().unwrap();
            assert_eq!(server.to_parsec_url(), url);
            assert_eq!(entry["http_url"], server.to_string());
            assert_eq!(text(&entry["http_url"]).parse(), Ok(server.clone()));
            server
        } else {
            let link: Link = url.parse().unwrap();
            assert_eq!(link.to_parsec_url(), url);
            assert_eq!(entry["redirect_url"], link.to_http_url());
            assert_eq!(text(&entry["redirect_url"]).parse(), Ok(link.clone()));
            assert_eq!(entry["organization_id"], link.organization.as_str());
            match (text(&entry["kind"]), &link.action) {
                ("organization", Action::Identify(key)) => assert_fields(key, &entry["payload"]),
                ("bootstrap_organization", Action::Bootstrap(token)) => {
                    assert_fields(token, &entry["payload"])
                }
                ("claim_user", Action::Claim(InvitationKind::User, token))
                | ("claim_device", Action::Claim(InvitationKind::Device, token))
                | ("claim_shamir_recovery", Action::Claim(InvitationKind::Recovery, token)) => {
                    assert_fields(token, &entry["payload"]);
                }
                other => panic!("{other:?}"),
            }
            link.server
        };
        let parts = json!([server.host(), server.port(), server.uses_tls()]);
        assert_eq!(parts, json!([entry["host"], entry["port"], entry["tls"]]));
    }
}

#[test]
fn auth_token() {
    let entry = &VECTORS["auth_token"];
    let device = text(&entry["device_id"]).parse().unwrap();
    let time = DateTime::from_micros(entry["unix_seconds"].as_i64().unwrap() * 1_000_000);
    assert_eq!(entry["token"], AuthToken::sign(device, &key(&entry["signing_key"]), time));
    let token: AuthToken = text(&entry["token"]).parse().unwrap();
    assert_eq!(
        (token.device(), token.verify(&verify_key(&entry["verify_key"]))),
        (device, Ok(time))
    );
    assert!(text(&entry["token"]).trim_end_matches('=').parse::<AuthToken>().is_err());
}

#[test]
fn certificates() {
    for (name, entry) in VECTORS["certificates"].as_object().unwrap() {
        if name == "shamir_recovery_deletion_certificate" {
            certificate::<DeletionCertificate>(entry);
        } else if certificate::<CommonCertificate>(entry).author().is_none() {
            assert_eq!(entry["author_verify_key"], VECTORS["root_verify_key"]);
        }
    }
}

#[test]
fn setup() {
    let setup = &VECTORS["setup"];
    let owner = verify_key(&VECTORS["users"][text(&setup["owner"])]["verify_key"]);
    let brief: BriefCertificate = certificate(&setup["brief"]);
    let mut shares: Vec<Share> = Vec::new();
    for entry in list(&setup["shares"]) {
        let share: ShareCertificate = certificate(&entry["certificate"]);
        assert_fields(&share.recipient, &VECTORS["users"][text(&entry["recipient"])]["user_id"]);
        let recipient: PrivateKey = key(&entry["recipient_private_key"]);
        let unsealed = recipient.unseal(&share.ciphered_share).unwrap();
        assert_eq!(*unsealed, bytes(&entry["unsealed"]));
        let data = ShareData::from_envelope(owner.verify(&unsealed).unwrap()).unwrap();
        assert_fields(&data, &entry["share_data"]);
        shares.extend(share.open(&recipient, &owner).unwrap());
    }
    for quorum in [&shares[..3], &shares[1..], &shares[..]] {
        assert_eq!(*combine(brief.threshold, quorum).unwrap(), bytes(&setup["secret_envelope"]));
    }
    let secret = RecoverySecret::from_envelope(&bytes(&setup["secret_envelope"])).unwrap();
    assert_fields(&secret, &setup["secret"]);
    let device = LocalDevice::unlock(&bytes(&setup["ciphered_data"]), &secret.data_key).unwrap();
    assert_fields(&device, &setup["local_device"]);
    assert_eq!(device.encode(), bytes(&setup["local_device_msgpack"]));
    assert_eq!(VECTORS["organization_id"], device.organization_id.as_str());
}

/// The client's tests put this history through the validator.
#[test]
fn history() {
    for entry in list(&VECTORS["history"]["common_certificates"]) {
        Signed::<CommonCertificate>::from(bytes(entry)).decode().unwrap().assume_verified();
    }
    for entry in list(&VECTORS["history"]["shamir_recovery_certificates"]) {
        Signed::<RecoveryCertificate>::from(bytes(entry)).decode().unwrap().assume_verified();
    }
}

#[test]
fn greetings() {
    fn payload<T: Payload>(entry: &Value, key: &SecretKey) {
        let decrypted = T::decrypt(&bytes(&entry["stock_payload"]), key).unwrap();
        assert_fields(&decrypted, &entry["stock_payload_fields"]);
    }

    for entry in list(&VECTORS["greetings"]) {
        let stock = text(&entry["stock_side"]);
        let (side, ours) = if stock == "greeter" {
            (Side::Claimer, "claimer")
        } else {
            (Side::Greeter, "greeter")
        };
        let own: PrivateKey = key(&entry[format!("{ours}_private_key")]);
        assert_eq!(own.public_key(), key(&entry[format!("{ours}_public_key")]));
        // The channel key is a hash of `dh`, and the codes are cut from `mac`.
        let channel =
            sas::channel_key(side, &own, &key(&entry[format!("{stock}_public_key")])).unwrap();
        assert_eq!(channel, key(&entry["channel_key"]));
        let nonces = (bytes(&entry["claimer_nonce"]), bytes(&entry["greeter_nonce"]));
        assert_eq!(Digest::of(&nonces.0), key(&entry["hashed_nonce"]));
        for (side, name) in [(Side::Claimer, "claimer_sas"), (Side::Greeter, "greeter_sas")] {
            assert_eq!(entry[name], sas::code(side, &channel, &nonces.0, &nonces.1).to_string());
        }
        assert_eq!(entry["displayed_by_stock"], entry[format!("{stock}_sas")]);
        match (text(&entry["kind"]), stock) {
            ("user", "claimer") => payload::<UserRequest>(entry, &channel),
            ("user", _) => payload::<UserConfirmation>(entry, &channel),
            ("device", "claimer") => payload::<DeviceRequest>(entry, &channel),
            ("device", _) => payload::<DeviceConfirmation>(entry, &channel),
            (_, "claimer") => payload::<RecoveryRequest>(entry, &channel),
            _ => payload::<RecoveryConfirmation>(entry, &channel),
        }
    }
}

#[test]
fn key_files() {
    for entry in [&VECTORS["password_key_file"], &VECTORS["recovery_file"]] {
        let file = KeyFile::decode(&bytes(&entry["file"])).unwrap();
        let written = plain(&file.encode());
        for (name, value) in entry["file_fields"].as_object().unwrap() {
            assert_eq!(&written[name], value, "{name}");
        }
        let (derived, content) = match &file {
            KeyFile::Password(content) => {
                (content.algorithm.as_ref().unwrap().derive(text(&entry["password"])), content)
            }
            KeyFile::Recovery(content) => {
                let sloppy = text(&entry["passphrase"]).replace('O', "0").replace('-', " ");
                (SecretKey::from_passphrase(&sloppy.to_lowercase()), content)
            }
        };
        assert_eq!(derived, Ok(key(&entry["key"])));
        let device = LocalDevice::unlock(&content.ciphertext, &derived.unwrap()).unwrap();
        assert_fields(&device, &entry["local_device"]);
    }
}

#[test]
fn rpc() {
    fn check<C: Command>(entry: &Value) -> bool {
        if entry["cmd"] == C::NAME {
            assert_eq!(entry["route"], format!("/{}/ExampleOrg", C::ROUTES[0].as_str()));
            message::<C>(entry, "request");
            message::<C::Reply>(entry, "reply");
        }
        entry["cmd"] == C::NAME
    }

    let commands = [
        check::<OrganizationBootstrap>,
        check::<DeviceCreate>,
        check::<UserRevoke>,
        check::<CertificateGet>,
        check::<RecoverySetup>,
        check::<RecoveryDelete>,
        check::<RecoveryReveal>,
        check::<InviteNewUser>,
        check::<InviteNewDevice>,
        check::<InviteNewRecovery>,
        check::<InviteList>,
        check::<InviteInfo>,
        check::<InviteComplete>,
        check::<GreeterStart>,
        check::<ClaimerStart>,
        check::<GreeterSendStep>,
        check::<ClaimerSendStep>,
    ];
    for entry in list(&VECTORS["rpc"]) {
        assert!(commands.iter().any(|check| check(entry)), "{} is not checked", entry["cmd"]);
    }
}

#[test]
fn replies() {
    for entry in list(&VECTORS["replies"]) {
        match text(&entry["name"]) {
            "server_config" => message::<ServerConfigReply>(entry, "reply"),
            "invite_info for a recovery" => message::<InviteInfoReply>(entry, "reply"),
            "greeting_attempt_cancelled" => message::<GreeterSendStepReply>(entry, "reply"),
            _ => message::<RecoverySetupReply>(entry, "reply"),
        }
    }
}

#[test]
fn event_stream() {
    let lines = text(&VECTORS["sse"]["stream"]).lines();
    let data = lines.filter_map(|line| line.strip_prefix("data:")).filter(|data| !data.is_empty());
    let decode =
        |data: &str| EventMessage::decode(&BASE64.decode(data.as_bytes()).unwrap()).unwrap();
    let events: Value = data.map(|data| plain(&decode(data).encode())).collect();
    assert_eq!(events, VECTORS["sse"]["events"]);
}
