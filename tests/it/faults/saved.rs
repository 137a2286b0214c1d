//! Files as people save and type them give the clean file's result, or a message that names the cause.

use crate::command::{Directory, Output};
use crate::federation::sample::{CATEGORY, Entity};
use crate::support::keys::Keys;

const HOME: &str = r#"# Universität
pactgate: 1
party: https://idp.example.edu/idp
vocabulary:
  variables: {user.birth_year: integer, user.town: string, user.staff: boolean}
preferences:
  delete_after: {type: duration, default: 30d}
rules:
  - id: contact
    effect: allow
    data: [mail, sn]
    obligations: [{do: delete, within: pref.delete_after}]
  - id: minors
    effect: deny
    data: [mail]
    when: user.birth_year > 2005 and user.town == "Zürich" and not user.staff
"#;
const PARTNER: &str = "pactgate: 1\nparty: wiki\nrules:\n\
    - {id: all, effect: allow, data: [mail, sn], obligations: [{do: delete, within: 30d}]}\n";
const CONTEXT: &str = r#"{
  "user.birth_year": 2010,
  "user.town": "Zürich",
  "user.staff": false,
  "pref.delete_after": "30d"
}
"#;
const PROFILES: &str = "national:
  label: Föderation
  categories: [https://example.org/national]
  data: [sn]
  obligations: [{do: delete, within: 30d}]
";
const CONFIGURATION: &str = "# Universität
mode = 'enforce'
[policy]
home = 'home.yaml'
profiles = 'profiles.yaml'
[feeds]
refresh = '30d'
[[metadata]]
path = 'sp.xml'
[[partners]]
id = 'wiki'
policy = 'partner.yaml'
";
const CHECK: &str = "check --home home.yaml --partner partner.yaml --context context.json";
const SWEEP: &str = "sweep --offline --format csv --at 2030-01-01T00:00:00Z";

/// One file of a deployment, and a command whose output depends on it.
struct Sample {
    directory: Directory,
    name: &'static str,
    text: String,
    command: &'static str,
    clean: Output,
}

impl Sample {
    /// `shows` is a part of the clean result.
    fn new(name: &'static str, text: &str, command: &'static str, shows: &str) -> Self {
        let directory = Directory::with(&[
            ("home.yaml", HOME),
            ("partner.yaml", PARTNER),
            ("context.json", CONTEXT),
            ("profiles.yaml", PROFILES),
            ("pactgate.toml", CONFIGURATION),
            ("sp.xml", &metadata("")),
            (name, text),
        ]);
        Self::within(directory, name, text, command, shows)
    }

    fn within(
        directory: Directory,
        name: &'static str,
        text: &str,
        command: &'static str,
        shows: &str,
    ) -> Self {
        let clean = directory.run(&command.split(' ').collect::<Vec<_>>());
        assert!(clean.code != Some(2) && clean.prose().contains(shows), "{clean:#?}");
        let sample = Self { directory, name, text: text.to_owned(), command, clean };
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = |order: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(order).collect();
        for bytes in
            [windows.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
        {
            sample.assert_same(bytes);
        }
        sample.reads_the_same(&[("\n", " \t\n"), ("\n", "\r")]);
        sample
    }

    #[track_caller]
    fn reads_the_same(&self, edits: &[(&str, &str)]) {
        edits.iter().for_each(|(old, new)| self.assert_same(self.edited(old, new)));
    }

    #[track_caller]
    fn is_blamed(&self, edits: &[(&str, &str, &str)]) {
        edits.iter().for_each(|(old, new, cause)| self.assert_blamed(self.edited(old, new), cause));
    }

    #[track_caller]
    fn assert_same(&self, bytes: Vec<u8>) {
        let output = self.run(&bytes);
        let result = |it: &Output| (it.code, it.stdout.clone());
        assert_eq!(
            result(&output),
            result(&self.clean),
            "{}\n{}",
            String::from_utf8_lossy(&bytes),
            output.stderr
        );
    }

    #[track_caller]
    fn assert_blamed(&self, bytes: Vec<u8>, cause: &str) {
        let output = self.run(&bytes);
        let is_named = output.stderr.contains(self.name) && output.stderr.contains(cause);
        assert!(output.code == Some(2) && is_named, "{cause}: {output:#?}");
    }

    fn edited(&self, old: &str, new: &str) -> Vec<u8> {
        assert!(self.text.contains(old), "{old}");
        self.text.replace(old, new).into_bytes()
    }

    fn run(&self, bytes: &[u8]) -> Output {
        self.directory.write(self.name, bytes);
        self.directory.run(&self.command.split(' ').collect::<Vec<_>>())
    }
}

fn latin_1(text: &str) -> Vec<u8> {
    text.chars().map(|it| u8::try_from(it).unwrap()).collect()
}

fn metadata(more: &str) -> String {
    let entity = Entity::new("https://sp.example.org").category("https://example.org/national");
    entity.info("DisplayName", "Bücherei").requests("urn:oid:2.5.4.4", true, &[]).xml(more)
}

#[test]
fn a_policy() {
    let sample = Sample::new("home.yaml", HOME, CHECK, "mail withheld");
    sample.reads_the_same(&[
        ("30d", "30 days"),
        ("30d", "P30D"),
        ("allow", "Allow"),
        ("integer", "INTEGER"),
        (" and ", " AND "),
        (": ", ":\t"),
        ("[mail, sn]", "[ mail ,sn ]"),
        (" > ", "\u{a0}> "),
        ("ü", "u\u{308}"),
    ]);
    sample.is_blamed(&[
        ("rules:", "Rules:", "did you mean `rules`?"),
        ("[mail]", "[Mail]", "did you mean `mail`?"),
        ("  - id: contact", "\t- id: contact", "tabs"),
        ("pactgate: 1", "pactgate:\u{a0}1", "line 2 has a no-break space"),
        ("# Universität", "```yaml", "line 1 is a Markdown fence"),
        ("\"Zürich\"", "“Zürich”", "use straight quotes"),
        ("30d", "6m", "minutes or months"),
    ]);
    sample.assert_blamed(latin_1(HOME), "home.yaml:1: the file is not valid UTF-8");
    sample.assert_blamed(Vec::new(), "the file is empty");
}

#[test]
fn a_context() {
    let sample = Sample::new("context.json", CONTEXT, CHECK, "mail withheld");
    sample.reads_the_same(&[
        ("  ", "\t"),
        ("30d", " 30 Days "),
        ("2010", "\"2010\""),
        ("false", "False"),
        ("ü", "u\u{308}"),
    ]);
    sample.is_blamed(&[
        ("user.town", "User.Town", "did you mean `user.town`?"),
        ("2010", "2010.0", "write a whole number"),
        ("{\n", "// a pupil\n{\n", "line 1 is no comment here"),
    ]);
    sample.assert_blamed(latin_1(CONTEXT), "context.json:3: the file is not valid UTF-8");
}

#[test]
fn a_configuration() {
    let sample = Sample::new("pactgate.toml", CONFIGURATION, SWEEP, "wiki,wiki,local");
    sample.reads_the_same(&[(" = ", "\t=\t"), ("30d", "30 Days"), ("'wiki'", "' wiki '")]);
    sample.is_blamed(&[
        ("enforce", "Enforce", "did you mean `enforce`?"),
        ("[feeds]", "[Feeds]", "did you mean `feeds`?"),
        ("mode = ", "mode =\u{a0}", "line 2 has a no-break space"),
    ]);
    sample.assert_blamed(latin_1(CONFIGURATION), "save it as UTF-8");
}

#[test]
fn profiles() {
    let sample = Sample::new("profiles.yaml", PROFILES, SWEEP, "derived,conditional,sn");
    sample.reads_the_same(&[("30d", "30 days"), ("[", "[ "), (": ", ":\t")]);
    sample.is_blamed(&[("data", "Data", "did you mean `data`?"), ("  ", "\t", "tabs")]);
    sample.assert_blamed(latin_1(PROFILES), "save it as UTF-8");
}

#[test]
fn metadata_that_was_edited_by_hand() {
    let sample = Sample::new(
        "sp.xml",
        &metadata(""),
        SWEEP,
        "Bücherei,derived,conditional,sn,conditional,true,true",
    );
    sample.reads_the_same(&[
        ("  ", "\t"),
        ("\"true\"", "\" True \""),
        ("isRequired", "IsRequired"),
        ("entityID=\"", "entityID=\" "),
        ("urn:oid:2.5.4.4", " URN:OID:2.5.4.4 "),
        (CATEGORY, &format!(" {CATEGORY} ")),
        ("<saml:AttributeValue>", "<saml:AttributeValue>\n\t"),
    ]);
    sample.assert_same(latin_1(&format!(
        "<?xml version='1.0' encoding='ISO-8859-1'?>{}",
        sample.text
    )));

    let alone =
        Sample::new("sp.xml", &metadata(""), "sweep --metadata sp.xml --format csv", "Bücherei");
    alone.assert_blamed(latin_1(&alone.text), "save it as UTF-8");
    alone.assert_blamed(Vec::new(), "the XML is empty");
    for name in ["validUntil", "validuntil"] {
        let output = alone.run(metadata(&format!("{name}='2001-01-01T00:00:00Z'")).as_bytes());
        assert!((output.stdout.clone() + &output.stderr).contains("expired"), "{output:#?}");
    }
}

#[test]
fn a_certificate_and_its_key() {
    let keys = Keys::generate("partner");
    for (name, text) in [("sp.crt", &keys.certificate_pem), ("sp.key", &keys.key_pem)] {
        let files = [
            ("sp.crt", &*keys.certificate_pem),
            ("sp.key", &keys.key_pem),
            ("partner.yaml", PARTNER),
        ];
        let command = "feed sign partner.yaml --key sp.key --cert sp.crt --at 2030-01-01T00:00:00Z";
        let sample = Sample::within(Directory::with(&files), name, text, command, "eyJ");
        sample.reads_the_same(&[
            ("\n", "\n    "),
            ("\n", " "),
            ("\n", ""),
            ("-----BEGIN", "Bag Attributes\n-----BEGIN"),
        ]);
        sample.assert_blamed(text.as_bytes()[..300].to_vec(), "PEM");
    }
}
