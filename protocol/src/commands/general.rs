use super::{EmptyMap, commands};
use crate::data::{CommonCertificate, RecoveryCertificate};
use crate::{Bytes, DateTime, Signed, UserId, wire_enum, wire_union};

wire_enum! {
    /// Whether the server has Parsec's accounts. Kith has none.
    pub enum AccountSupport {
        Disabled = "DISABLED",
        WithVault = "ENABLED_WITH_VAULT",
        WithoutVault = "ENABLED_WITHOUT_VAULT",
    }

    /// Who may start an organization.
    pub enum BootstrapMode {
        /// Whoever has the link that the admin token made.
        WithToken = "WITH_BOOTSTRAP_TOKEN",
        /// Anyone.
        Spontaneous = "SPONTANEOUS",
    }
}

wire_union! {
    /// Whether a Parsec server is tied to some other service. Kith is tied to none.
    pub enum Integration["type"] {
        Disabled = "DISABLED",
        Enabled = "ENABLED",
    }
}

commands! {
    GENERAL, api "5.5";

    /// Echoes a text. Sent by a device, it also goes to the organization's event streams.
    [Server, Anonymous, Invited, Authenticated] Ping = "ping" { ping: String } -> PingReply {
        Ok = "ok" { pong: String },
    }

    /// Says what the server offers.
    [Server] ServerConfig = "server_config" {} -> ServerConfigReply {
        Ok = "ok" {
            account: AccountSupport,
            organization_bootstrap: BootstrapMode,
            openbao: Integration,
            cryptpad: Integration = Integration::Disabled,
            advisory_device_file_protection: Vec<String> = Vec::new(),
        },
    }

    /// Says how much the organization's files weigh: nothing, in Kith.
    [Authenticated] OrganizationInfo = "organization_info" {} -> OrganizationInfoReply {
        Ok = "ok" { total_metadata_bytes: u64, total_block_bytes: u64 },
    }

    /// The stock desktop app asks for this, and takes a server that does not answer for offline.
    [Authenticated] AsyncEnrollmentList = "async_enrollment_list" {} -> AsyncEnrollmentListReply {
        /// The list is empty in Kith.
        Ok = "ok" { enrollments: Vec<EmptyMap> },
        /// The caller is no administrator.
        AuthorNotAllowed = "author_not_allowed",
    }

    /// Kith has no workspaces. This refusal is the one after which a stock app stops asking.
    [Authenticated] RealmCreate = "realm_create" {
        realm_role_certificate: Bytes,
    } -> RealmCreateReply {
        AuthorNotAllowed = "author_not_allowed",
    }

    /// Lists the users whom the admin token has frozen.
    [Authenticated] ListFrozenUsers = "list_frozen_users" {} -> ListFrozenUsersReply {
        Ok = "ok" { frozen_users: Vec<UserId> },
        /// The caller is no administrator.
        AuthorNotAllowed = "author_not_allowed",
    }

    /// Fetches the certificates that are strictly newer than a cursor (nil: all), oldest first.
    [Authenticated] CertificateGet = "certificate_get" {
        common_after: Option<DateTime>,
        sequester_after: Option<DateTime>,
        shamir_recovery_after: Option<DateTime>,
        realm_after: EmptyMap,
    } -> CertificateGetReply {
        Ok = "ok" {
            /// An outsider gets the redacted twins.
            common_certificates: Vec<Signed<CommonCertificate>>,
            /// Owner and recipients get briefs and deletions. A share goes to its recipient alone.
            shamir_recovery_certificates: Vec<Signed<RecoveryCertificate>>,
            /// Empty in Kith.
            sequester_certificates: Vec<Bytes>,
            realm_certificates: EmptyMap,
        },
    }
}
