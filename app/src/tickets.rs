//! One-time tickets, and finding the app that runs on a home.
//!
//! A ticket is a 0600 page in the home's `app` folder, which redirects to the app. So a second
//! `kith app` makes one by writing there, and sends no secret to a port that anybody could have
//! taken. A lock on a file in the same folder shows that the app is alive.

use std::fs::{self, File, TryLockError};
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use data_encoding::HEXLOWER;
use kith_client_core::{Existing, make_private_folder, write_private_file};
use kith_protocol::Token;
use kith_protocol::crypto::Digest;
use parking_lot::Mutex;
use zeroize::Zeroizing;

/// A way into an app that works once.
#[non_exhaustive]
pub struct Ticket {
    /// The address, for the user's eyes only.
    pub url: Zeroizing<String>,
    /// A file that leads there, to start a browser on. There is none if the disk is full.
    pub page: Option<PathBuf>,
}

pub(crate) struct Tickets {
    folder: PathBuf,
    address: SocketAddr,
    /// Those that could not be written.
    unwritten: Mutex<Vec<Digest>>,
    _lock: Option<File>,
}

fn open_lock(folder: &Path) -> io::Result<File> {
    File::options().write(true).create(true).truncate(false).open(folder.join("lock"))
}

fn page_of(folder: &Path, ticket: &Token) -> PathBuf {
    folder.join(format!("open-{}.html", HEXLOWER.encode(ticket.digest().as_bytes())))
}

fn write_page(
    folder: &Path,
    address: SocketAddr,
    ticket: &Token,
) -> (Zeroizing<String>, io::Result<PathBuf>) {
    let url = Zeroizing::new(format!("http://{address}/?ticket={}", ticket.expose_hex()));
    let html = Zeroizing::new(format!(
        "<!doctype html><html lang=\"en\"><title>Kith</title><meta http-equiv=\"refresh\" \
         content=\"0;url={0}\"><a href=\"{0}\">Open Kith</a>",
        *url
    ));
    let path = page_of(folder, ticket);
    let written = write_private_file(&path, html.as_bytes(), Existing::Refuse);
    (url, written.map(|()| path))
}

pub(crate) fn for_running_app(home: &Path) -> io::Result<Option<Ticket>> {
    let folder = home.join("app");
    let Ok(lock) = open_lock(&folder) else { return Ok(None) };
    if !matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) {
        return Ok(None);
    }
    let address = fs::read_to_string(folder.join("address"))?.parse().map_err(io::Error::other)?;
    let (url, page) = write_page(&folder, address, &Token::generate());
    Ok(Some(Ticket { url, page: Some(page?) }))
}

impl Tickets {
    /// A home that cannot be written does not stop the app, which may be needed for a veto.
    pub(crate) fn new(home: &Path, address: SocketAddr) -> Self {
        let folder = home.join("app");
        let take_over = || -> io::Result<File> {
            make_private_folder(&folder)?;
            let lock = open_lock(&folder)?;
            lock.try_lock()?;
            // What an earlier run has left leads to a port that is no longer the app's.
            for entry in
                fs::read_dir(&folder)?.flatten().filter(|entry| entry.file_name() != "lock")
            {
                fs::remove_file(entry.path())?;
            }
            write_private_file(
                &folder.join("address"),
                address.to_string().as_bytes(),
                Existing::Replace,
            )?;
            Ok(lock)
        };
        Self { _lock: take_over().ok(), folder, address, unwritten: Mutex::default() }
    }

    pub(crate) fn issue(&self) -> Ticket {
        let ticket = Token::generate();
        let (url, page) = write_page(&self.folder, self.address, &ticket);
        if page.is_err() {
            self.unwritten.lock().push(ticket.digest());
        }
        Ticket { url, page: page.ok() }
    }

    /// Whether the ticket was good. It no longer is.
    pub(crate) fn redeem(&self, ticket: &Token) -> bool {
        let digest = ticket.digest();
        let was_unwritten = self.unwritten.lock().extract_if(.., |one| *one == digest).count() > 0;
        was_unwritten || fs::remove_file(page_of(&self.folder, ticket)).is_ok()
    }
}
