//! `schema/` is made from the declarations in the code. `KITH_BLESS=1` writes it anew.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use kith_protocol::commands::CATALOG;
use kith_protocol::data::HIDDEN;
use kith_protocol::wire::{Body, Definition, Field, Shape, Variant};

/// The text of each file, by path.
#[derive(Default)]
struct Schema(BTreeMap<String, String>);

fn comment(doc: &str) -> String {
    let mut lines = Vec::<String>::new();
    for word in doc.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < 88 => *line += &format!(" {word}"),
            _ => lines.push(format!("// {word}")),
        }
    }
    lines.iter().map(|line| format!("{line}\n")).collect()
}

fn block(open: &str, inner: &str, close: &str) -> String {
    let inner: String = inner.lines().map(|line| format!("  {line}\n")).collect();
    if inner.is_empty() { format!("{open}{close}\n") } else { format!("{open}\n{inner}{close}\n") }
}

impl Schema {
    fn shape(&mut self, shape: &Shape) -> String {
        match shape {
            Shape::Scalar(name) => (*name).to_owned(),
            Shape::Generic(name, inner) => {
                let inner: Vec<_> = inner.iter().map(|shape| self.shape(shape)).collect();
                format!("{name}<{}>", inner.join(", "))
            }
            Shape::Named(definition) => self.data_type(definition),
        }
    }

    fn data_type(&mut self, definition: &Definition) -> String {
        let Definition { name, doc, body } = definition;
        let inner = format!("name: {name:?},\n{}", self.body(body));
        let text = comment(doc) + &block("{", &inner, "}");
        let other = self.0.insert(format!("types/{name}.json5"), text.clone());
        assert!(other.is_none_or(|other| other == text), "two types are called {name}");
        (*name).to_owned()
    }

    fn body(&mut self, body: &Body) -> String {
        match body {
            Body::Struct(None, fields) => self.fields("fields", fields),
            Body::Struct(Some((key, tag)), fields) => {
                format!("tag: {{ {key}: {tag:?} }},\n{}", self.fields("fields", fields))
            }
            Body::Union(key, all) => {
                format!("tagged_by: {key:?},\n{}", self.variants("variants", all))
            }
            Body::Enum(values) => {
                let value = |value: &Variant| format!("{}{:?},\n", comment(value.doc), value.tag);
                block("values: [", &values.iter().map(value).collect::<String>(), "],")
            }
        }
    }

    fn fields(&mut self, key: &str, fields: &[Field]) -> String {
        let field = |field: &Field| {
            let shape = self.shape(&field.shape);
            let shape = if field.may_be_missing { format!("Optional<{shape}>") } else { shape };
            format!("{}{}: {shape:?},\n", comment(field.doc), field.name)
        };
        block(&format!("{key}: {{"), &fields.iter().map(field).collect::<String>(), "},")
    }

    fn variants(&mut self, key: &str, variants: &[Variant]) -> String {
        let variant = |variant: &Variant| {
            let tag = format!("{:?}", variant.tag);
            let content = match variant.flattened {
                [inner] => format!("{tag}: {:?},\n", self.data_type(inner)),
                _ => self.fields(&tag, variant.fields),
            };
            comment(variant.doc) + &content
        };
        block(&format!("{key}: {{"), &variants.iter().map(variant).collect::<String>(), "},")
    }

    fn of_the_code() -> BTreeMap<String, String> {
        let mut schema = Self::default();
        for command in CATALOG.iter().copied().flatten() {
            let (Body::Struct(_, fields), Body::Union(_, statuses)) =
                (&command.request.body, &command.reply.body)
            else {
                panic!("{} is not a request and its statuses", command.name);
            };
            let routes: Vec<_> = command.routes.iter().map(|route| route.as_str()).collect();
            let inner = format!("cmd: {:?},\nroutes: {routes:?},\n", command.name)
                + &schema.fields("request", fields)
                + &schema.variants("replies", statuses);
            let path = format!("api{}/{}.json5", &command.api_version[..1], command.name);
            schema.0.insert(path, comment(command.request.doc) + &block("{", &inner, "}"));
        }
        HIDDEN.iter().for_each(|shape| drop(schema.shape(shape)));
        schema.0
    }
}

fn on_disk(root: &Path) -> BTreeMap<String, String> {
    let folders = fs::read_dir(root).unwrap().map(|entry| entry.unwrap().path());
    let files = folders.filter(|path| path.is_dir()).flat_map(|path| fs::read_dir(path).unwrap());
    let read = |path: &Path| {
        let name = path.strip_prefix(root).unwrap().to_str().unwrap().replace('\\', "/");
        (name, fs::read_to_string(path).unwrap().replace("\r\n", "\n"))
    };
    files.map(|entry| read(&entry.unwrap().path())).collect()
}

#[test]
fn schema_and_code_agree() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../schema");
    let expected = Schema::of_the_code();
    if std::env::var_os("KITH_BLESS").is_some() {
        on_disk(&root).keys().for_each(|name| fs::remove_file(root.join(name)).unwrap());
        for (name, text) in &expected {
            fs::create_dir_all(root.join(name).parent().unwrap()).unwrap();
            fs::write(root.join(name), text).unwrap();
        }
    }
    let found = on_disk(&root);
    assert_eq!(found.keys().collect::<Vec<_>>(), expected.keys().collect::<Vec<_>>());
    for (name, text) in &found {
        assert_eq!(text, &expected[name], "schema/{name} differs from the code");
        assert!(json5::from_str::<serde_json::Value>(text).unwrap().is_object(), "{name}");
    }
}
