//! The commands, a file for each or for each family.

mod activity;
mod app;
mod audit;
mod backup;
mod claim;
mod custody;
mod demo;
mod device;
mod greet;
mod invite;
mod keeper;
mod manual;
mod org;
mod policy;
mod recovery;
mod report;
mod secret;
mod serve;
mod user;

use anyhow::Result;
use clap::{Args, Parser, Subcommand};

use crate::person::Person;

/// Get back into an end-to-end encrypted account with a quorum of colleagues
#[derive(Parser)]
#[command(name = "kith", version, max_term_width = 100)]
#[command(after_help = format!("Example:\n  kith demo\n\n{}", crate::failure::EXIT_CODES))]
pub(crate) enum Kith {
    /// Open Kith in your browser
    #[command(after_help = "Example:\n  kith app")]
    App(app::App),
    /// Play a whole recovery on a temporary server
    #[command(after_help = "Example:\n  kith demo --app")]
    Demo(demo::Demo),
    /// Run a server
    #[command(after_help = "Example:\n  kith serve --data /var/lib/kith \
                      --public-url https://kith.example.com")]
    Serve(serve::Serve),
    /// Create, start, list and report on organizations
    #[command(after_help = "Example:\n  kith org create Acme")]
    Org(Family<org::Org>),
    /// Invite a user, a device, or somebody who has lost their devices
    #[command(after_help = "Example:\n  kith invite recovery alice@example.com")]
    Invite(Family<invite::Invite>),
    /// Vouch for somebody, by comparing codes with them
    #[command(after_help = "Example:\n  kith greet")]
    Greet(greet::Greet),
    /// Use an invitation: join, add this device, or get your account back
    #[command(
        after_help = "Example:\n  kith claim 'parsec3://kith.example.com/Acme?a=claim_user&p=…'"
    )]
    Claim(claim::Claim),
    /// Protect your account, and see whose you protect
    #[command(after_help = "Example:\n  kith recovery status")]
    Recovery(Family<recovery::Recovery>),
    /// List and manage users
    #[command(after_help = "Example:\n  kith user list")]
    User(Family<user::User>),
    /// List and manage devices
    #[command(after_help = "Example:\n  kith device list")]
    Device(Family<device::Device>),
    /// Keep small secrets that come back with your account
    #[command(after_help = "Example:\n  kith secret put disk-key < key.bin")]
    Secret(Family<secret::Secret>),
    /// List what has happened to your account
    #[command(after_help = "Example:\n  kith activity --acknowledge")]
    Activity(activity::Activity),
    /// Show or set the organization's rules for recovery
    #[command(after_help = "Example:\n  kith policy show")]
    Policy(Family<policy::PolicyCommand>),
    /// Put the server's master key in shards, and unseal the server
    #[command(subcommand, after_help = "Example:\n  kith custody status")]
    Custody(custody::Custody),
    /// Run a process that holds one shard of the master key in memory
    #[command(
        after_help = "Example:\n  kith keeper --listen 0.0.0.0:7001 --identity certs/keeper-1"
    )]
    Keeper(keeper::Keeper),
    /// List and verify the audit log
    #[command(subcommand, after_help = "Example:\n  kith audit verify")]
    Audit(audit::Audit),
    /// Copy the database to a file, while the server runs or not
    #[command(after_help = "Example:\n  kith backup monday.kith > monday.heads")]
    Backup(backup::Backup),
    /// Check a backup, and restore it into SQLite or PostgreSQL
    #[command(after_help = "Example:\n  kith restore monday.kith --db \
                            postgresql://kith@db.example.com/kith")]
    Restore(backup::Restore),
    /// Print a script that completes commands in a shell
    #[command(after_help = "Example:\n  kith completions bash > \
                            ~/.local/share/bash-completion/completions/kith")]
    Completions { shell: clap_complete::Shell },
    /// Write the man pages
    #[command(after_help = "Example:\n  kith man ~/.local/share/man/man1")]
    Man(manual::Man),
}

/// Commands that a person runs from a device.
#[derive(Args)]
pub(crate) struct Family<C: Subcommand> {
    #[command(subcommand)]
    command: C,
    #[command(flatten)]
    person: Person,
}

impl Kith {
    pub(crate) async fn run(self) -> Result<()> {
        match self {
            Self::App(app) => app.run().await,
            Self::Demo(demo) => demo.run().await,
            Self::Serve(serve) => serve.run().await,
            Self::Org(family) => family.command.run(&family.person).await,
            Self::Invite(family) => family.command.run(&family.person).await,
            Self::Activity(activity) => activity.run().await,
            Self::Greet(greet) => greet.run().await,
            Self::Claim(claim) => claim.run().await,
            Self::Recovery(family) => family.command.run(&family.person).await,
            Self::User(family) => family.command.run(&family.person).await,
            Self::Device(family) => family.command.run(&family.person).await,
            Self::Secret(family) => family.command.run(&family.person).await,
            Self::Policy(family) => family.command.run(&family.person).await,
            Self::Completions { shell } => manual::completions(shell),
            Self::Man(man) => man.run(),
            Self::Custody(custody) => custody.run().await,
            Self::Keeper(keeper) => keeper.run().await,
            Self::Audit(audit) => audit.run().await,
            Self::Backup(backup) => backup.run().await,
            Self::Restore(restore) => restore.run().await,
        }
    }
}
