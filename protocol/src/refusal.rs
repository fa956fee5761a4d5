use crate::wire_enum;

wire_enum! {
    /// Why a Kith server refused a request by HTTP status. It is the `code` in the JSON body, and
    /// never changes, whereas the `detail` beside it is for people.
    #[non_exhaustive]
    pub enum RefusalCode {
        BadRequest = "bad_request",
        NoCredential = "no_credential",
        BadCredential = "bad_credential",
        DeviceLocked = "device_locked",
        /// A recovery device has asked for more than it may.
        DeviceAsleep = "recovery_device_asleep",
        StaleForm = "stale_form",
        NotFound = "not_found",
        NotAcceptable = "not_acceptable",
        TooSlow = "too_slow",
        /// The state of the master key's custody does not allow it.
        Custody = "custody",
        InvitationClosed = "invitation_closed",
        TooLarge = "too_large",
        /// The body is not a command that this route knows.
        Unreadable = "unreadable",
        UnsupportedVersion = "unsupported_version",
        InvalidBody = "invalid_body",
        TooMany = "too_many",
        OrganizationExpired = "organization_expired",
        UserRevoked = "user_revoked",
        UserFrozen = "user_frozen",
        ClockOff = "clock_off",
        Internal = "internal",
        NoPublicAddress = "no_public_address",
        Sealed = "sealed",
        Unavailable = "unavailable",
    }
}
