//! Connection parameters, from a URL, the environment and the password file, as libpq reads them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use percent_encoding::percent_decode_str;
use zeroize::Zeroizing;

/// Each parameter that Kith honours, and the variable that gives it when the URL does not.
const KNOWN: &[(&str, &str)] = &[
    ("application_name", "PGAPPNAME"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("dbname", "PGDATABASE"),
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("options", "PGOPTIONS"),
    ("passfile", "PGPASSFILE"),
    ("password", "PGPASSWORD"),
    ("port", "PGPORT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("user", "PGUSER"),
];

/// Spellings that libpq does not have, and that Kith has always taken.
const ALIASES: &[(&str, &str)] = &[
    ("ssl-ca", "sslrootcert"),
    ("ssl-cert", "sslcert"),
    ("ssl-key", "sslkey"),
    ("ssl-mode", "sslmode"),
    ("ssl-root-cert", "sslrootcert"),
];

#[derive(Default)]
pub(super) struct Parameters {
    values: BTreeMap<&'static str, Zeroizing<String>>,
    /// The names that Kith does not know or cannot honour.
    pub(super) ignored: Vec<String>,
}

impl Parameters {
    /// `rest` is what follows `postgresql://`. The URL is not the web's kind: its host may be
    /// empty, a folder or a list.
    pub(super) fn read(rest: &str) -> Option<Self> {
        let mut all = Self::default();
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
        if database.split_once('@').is_some_and(|(_, after)| after.contains('/')) {
            // A password holds a `/`, so a piece of it would be looked up as the host.
            return None;
        }
        let (login, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        all.set("user", decode(user)?);
        all.set("password", decode(password)?);
        all.set("dbname", decode(database)?);
        let (names, ports): (Vec<_>, Vec<_>) = hosts.split(',').map(host_and_port).unzip();
        all.set("host", decode(&names.join(","))?);
        all.set("port", ports.join(","));
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=')?;
            all.set(&decode(name)?, decode(value)?);
        }
        for (name, variable) in KNOWN {
            if all.get(name).is_none() {
                all.set(name, std::env::var(variable).unwrap_or_default());
            }
        }
        Some(all)
    }

    fn set(&mut self, name: &str, value: String) {
        if let Some(setting) = name.strip_prefix("options[").and_then(|rest| rest.strip_suffix(']'))
        {
            let earlier = self.get("options").unwrap_or_default();
            return self.set("options", format!("{earlier} -c {setting}={value}"));
        }
        let name = ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |alias| alias.1);
        match KNOWN.iter().find(|(known, _)| *known == name) {
            None => self.ignored.push(kith_protocol::printable(name)),
            Some(_) if value.is_empty() => {}
            Some((known, _)) => drop(self.values.insert(known, value.into())),
        }
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.values.get(name).map(|value| value.as_str())
    }

    /// The file that a parameter names, or else the usual one in the home folder, if it exists.
    pub(super) fn file(&self, name: &str, usual: &str) -> Option<PathBuf> {
        let usual =
            || std::env::home_dir().map(|home| home.join(usual)).filter(|path| path.exists());
        self.get(name).map(PathBuf::from).or_else(usual)
    }

    /// `wanted` is the host, the port, the database and the user.
    pub(super) fn password_for(&self, wanted: [&str; 4]) -> Option<Zeroizing<String>> {
        if let Some(password) = self.values.get("password") {
            return Some(password.clone());
        }
        let file = Zeroizing::new(std::fs::read_to_string(self.file("passfile", ".pgpass")?).ok()?);
        file.lines().map(fields).find_map(|mut fields| {
            let fits =
                fields.iter().zip(wanted).all(|(field, value)| **field == "*" || **field == value);
            (fits && fields.len() >= 5).then(|| fields.swap_remove(4))
        })
    }
}

fn decode(text: &str) -> Option<String> {
    percent_decode_str(text).decode_utf8().ok().map(String::from)
}

fn host_and_port(text: &str) -> (&str, &str) {
    match text.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, port)) => (address, port.trim_start_matches(':')),
        None => text.split_once(':').unwrap_or((text, "")),
    }
}

/// A line of the password file, where a backslash escapes the next character.
fn fields(line: &str) -> Vec<Zeroizing<String>> {
    let mut done = Vec::new();
    let mut field = Zeroizing::new(String::new());
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        match character {
            ':' => done.push(std::mem::take(&mut field)),
            '\\' => field.extend(characters.next()),
            other => field.push(other),
        }
    }
    done.push(field);
    done
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_read_as_libpq_reads_them() {
        for (rest, name, value) in [
            ("kith@/kith?host=/run/postgresql", "host", "/run/postgresql"),
            ("%2Frun%2Fpostgresql/kith", "host", "/run/postgresql"),
            ("a:1,[::1]:2/kith", "host", "a,::1"),
            ("a:1,[::1]:2/kith", "port", "1,2"),
            ("kith:p%40ss:+@db/kith", "password", "p@ss:+"),
            ("db/kith?ssl-mode=require", "sslmode", "require"),
            ("db/kith?options=-cx=1&options[y]=2", "options", "-cx=1 -c y=2"),
        ] {
            assert_eq!(Parameters::read(rest).unwrap().get(name), Some(value), "{rest}");
        }
        assert_eq!(Parameters::read("db/kith?ssl_mode=require").unwrap().ignored, ["ssl_mode"]);
    }

    #[test]
    fn the_first_line_that_fits_gives_the_password() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "other:*:*:*:no\r\ndb:*:kith:kith:a\\:b\r\n*:*:*:*:late\r\n")
            .unwrap();
        let mut parameters = Parameters::default();
        parameters.set("passfile", file.path().display().to_string());
        assert_eq!(*parameters.password_for(["db", "5432", "kith", "kith"]).unwrap(), "a:b");
    }
}
