//! `kith`: arguments, prompts and output. The rules are in the libraries.

mod alerts;
mod commands;
mod dialogue;
mod failure;
mod files;
mod listing;
#[cfg(test)]
mod manual_tests;
mod operator;
mod person;
mod platform;
mod settings;
mod terminal;

use std::alloc::System;
use std::process::ExitCode;

use clap::Parser;
use zeroizing_alloc::ZeroAlloc;

/// Libraries copy keys and shards into buffers of their own, so all memory is wiped as it is freed.
#[global_allocator]
static ALLOCATOR: ZeroAlloc<System> = ZeroAlloc(System);

fn main() -> ExitCode {
    let command = if std::env::args_os().len() == 1 && platform::was_double_clicked() {
        commands::Kith::parse_from(["kith", "app"])
    } else {
        commands::Kith::parse()
    };
    // Every command holds keys or passwords at some point.
    kith_server::forbid_core_dumps();
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.enable_all().thread_stack_size(kith_custody::residue::STACK_SIZE);
    let outcome = runtime.build().map_err(Into::into).and_then(|runtime| {
        let outcome = runtime.block_on(async {
            platform::survive_file_size_limit()?;
            command.run().await
        });
        // A prompt that was given up still waits on standard input.
        runtime.shutdown_background();
        outcome
    });
    outcome.map_or_else(|error| failure::report(&error), |()| ExitCode::SUCCESS)
}
