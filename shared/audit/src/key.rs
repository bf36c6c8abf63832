//! Ed25519 keys, and the notes that they sign, as c2sp.org/signed-note specifies them.

use std::{fmt, str::FromStr};

use approval_types::Secret;
use base64::{Engine, prelude::BASE64_STANDARD};
use ring::{
    rand::{SecureRandom, SystemRandom},
    signature::{ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey},
};

use crate::tree::sha256;

/// The name of every key that is made here.
pub(crate) const NAME: &str = "approval-gate";
/// The byte that says that a key is for Ed25519.
const ALGORITHM: u8 = 1;
const PRIVATE: &str = "PRIVATE+KEY+";
/// Every verifier must accept this many signatures on a note.
const MOST_KEYS: usize = 16;

/// Written as `NAME+ID+KEY`.
#[derive(Clone, PartialEq)]
pub struct PublicKey {
    name: String,
    bytes: Vec<u8>,
}

impl PublicKey {
    fn id(&self) -> Vec<u8> {
        sha256(&[self.name.as_bytes(), b"\n", &[ALGORITHM], &self.bytes])[..4].to_vec()
    }

    /// `NAME+ID+` and these bytes, which are its own or its private key's.
    fn written_with(&self, bytes: &[u8]) -> String {
        format!("{}+{}+{}", self.name, hex::encode(self.id()), BASE64_STANDARD.encode([&[ALGORITHM], bytes].concat()))
    }
}

/// The name and the 32 bytes of a key as it is written.
fn parts(text: &str) -> Option<(String, Vec<u8>)> {
    let (name, rest) = text.split_once('+')?;
    let bytes = BASE64_STANDARD.decode(rest.split_once('+')?.1).ok()?;
    let bytes = bytes.strip_prefix(&[ALGORITHM]).filter(|bytes| bytes.len() == 32)?;
    (!name.is_empty() && !name.contains(char::is_whitespace)).then(|| (name.to_owned(), bytes.to_vec()))
}

impl FromStr for PublicKey {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let key = parts(text.trim()).map(|(name, bytes)| Self { name, bytes });
        key.filter(|key| key.to_string() == text.trim())
            .ok_or("it is not a public key, which looks like approval-gate+1a2b3c4d+ and 44 more characters")
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written_with(&self.bytes))
    }
}

/// Written as `PRIVATE+KEY+NAME+ID+SEED`.
struct PrivateKey {
    seed: Vec<u8>,
    pair: Ed25519KeyPair,
    public: PublicKey,
}

impl PrivateKey {
    fn new(name: String, seed: Vec<u8>) -> Self {
        let pair = Ed25519KeyPair::from_seed_unchecked(&seed).expect("any 32 bytes are a seed");
        Self { public: PublicKey { name, bytes: pair.public_key().as_ref().to_vec() }, pair, seed }
    }

    fn random() -> Self {
        let mut seed = vec![0; 32];
        SystemRandom::new().fill(&mut seed).expect("the system has random numbers");
        Self::new(NAME.to_owned(), seed)
    }

    fn read(line: &str) -> Option<Self> {
        let (name, seed) = parts(line.strip_prefix(PRIVATE)?)?;
        Some(Self::new(name, seed)).filter(|key| key.line() == line)
    }

    fn line(&self) -> String {
        format!("{PRIVATE}{}", self.public.written_with(&self.seed))
    }
}

/// The sweep's keys, one on each line of a secret. Every private key signs, so that during a rotation a checkpoint
/// verifies under the old key and the new. A public key only lets the sweep go on with a log that a lost key signed.
pub struct Keyring {
    /// The newest first. There is at least one.
    signing: Vec<PrivateKey>,
    former: Vec<PublicKey>,
}

impl Keyring {
    pub fn generate() -> Self {
        Self { signing: vec![PrivateKey::random()], former: Vec::new() }
    }

    /// No error quotes a line, since that may be most of a private key.
    pub fn read(text: &Secret) -> Result<Self, String> {
        let (mut signing, mut former) = (Vec::new(), Vec::new());
        let lines = text.expose().trim_start_matches('\u{feff}').lines().map(str::trim).zip(1..);
        for (line, number) in lines.filter(|(line, _)| !line.is_empty()) {
            match (PrivateKey::read(line), line.parse()) {
                (Some(key), _) => signing.push(key),
                (_, Ok(key)) => former.push(key),
                _ => return Err(format!("its line {number} is not a key")),
            }
        }
        match signing.len() {
            1..=MOST_KEYS => Ok(Self { signing, former }),
            count => Err(format!("it holds {count} private keys, and must hold 1 to {MOST_KEYS}")),
        }
    }

    pub fn text(&self) -> Secret {
        let lines = self.signing.iter().map(PrivateKey::line).chain(self.former.iter().map(PublicKey::to_string));
        lines.map(|line| line + "\n").collect::<String>().into()
    }

    pub fn rotate(&mut self) -> Result<(), String> {
        if self.signing.len() == MOST_KEYS {
            return Err(format!("{MOST_KEYS} keys sign already, which is the limit: retire the old ones first"));
        }
        self.signing.insert(0, PrivateKey::random());
        Ok(())
    }

    /// Keeps only the newest key.
    pub fn retire(&mut self) {
        self.signing.truncate(1);
        self.former.clear();
    }

    /// The public keys of those that sign, the newest first.
    pub fn public_keys(&self) -> Vec<String> {
        self.signing.iter().map(|key| key.public.to_string()).collect()
    }

    pub(crate) fn trusted(&self) -> Vec<PublicKey> {
        self.signing.iter().map(|key| &key.public).chain(&self.former).cloned().collect()
    }

    /// `text` ends with a line break.
    pub(crate) fn sign(&self, text: &str) -> String {
        let line = |key: &PrivateKey| {
            let signature = [&key.public.id(), key.pair.sign(text.as_bytes()).as_ref()].concat();
            format!("— {} {}\n", key.public.name, BASE64_STANDARD.encode(signature))
        };
        format!("{text}\n{}", self.signing.iter().map(line).collect::<String>())
    }
}

/// A note's text and its signature lines.
pub(crate) fn split(note: &str) -> Option<(&str, &str)> {
    let end = note.rfind("\n\n")?;
    Some((&note[..=end], &note[end + 2..]))
}

/// Whether one of these keys has signed the note, and none of them wrongly. Other keys' signatures are passed over.
pub(crate) fn is_signed(note: &str, keys: &[PublicKey]) -> bool {
    let Some((text, lines)) = split(note) else { return false };
    let verdict = |line: &str| {
        let (name, signature) = line.strip_prefix("— ")?.split_once(' ')?;
        let signature = BASE64_STANDARD.decode(signature).ok()?;
        let key = keys.iter().find(|key| key.name == name && signature.starts_with(&key.id()))?;
        Some(UnparsedPublicKey::new(&ED25519, &key.bytes).verify(text.as_bytes(), &signature[4..]).is_ok())
    };
    lines.lines().filter_map(verdict).min() == Some(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    // The example of c2sp.org/signed-note.
    const KEY: &str = "example.com/foo+530d903a+AekyeRrm56hApGFkyQR4ZCbV54Id2LKaANYcrnKv3U2k";
    const NOTE: &str = "This is an example message.\n\n— example.com/foo \
        Uw2QOkn8srV1yJGh2VYRlL1Tnagv1YEq6TfXppzi2ONncAlTgK7Ztg1ERYNZXsYjOBH3mFXmRKuwHjG1Yu72IneyaQM=\n";

    #[test]
    fn the_published_example_verifies_and_no_longer_once_it_is_changed() {
        let keys = [KEY.parse().unwrap()];
        assert!(is_signed(NOTE, &keys));
        assert!(!is_signed(&NOTE.replace("an example", "another"), &keys));
        assert!(!is_signed(&NOTE.replace("aQM=", "aAM="), &keys));
        assert!(!is_signed(NOTE, &Keyring::generate().trusted()));
        assert!(KEY.replace("530d", "530e").parse::<PublicKey>().is_err());
    }

    #[test]
    fn during_a_rotation_both_keys_sign_and_afterwards_only_the_new_one() {
        let mut keyring = Keyring::generate();
        let old = keyring.trusted();
        keyring.rotate().unwrap();
        let mut keyring = Keyring::read(&keyring.text()).unwrap();
        let both = keyring.sign("text\n");
        keyring.retire();
        assert!(is_signed(&both, &old) && is_signed(&both, &keyring.trusted()));
        assert!(!is_signed(&keyring.sign("text\n"), &old));
    }

    #[test]
    fn a_damaged_key_is_refused_without_being_quoted() {
        let text = Keyring::generate().text();
        let refusal = |text: String| Keyring::read(&text.into()).err().unwrap();
        assert_eq!(refusal(format!("\n{}", &text.expose()[..60])), "its line 2 is not a key");
        assert_eq!(refusal(KEY.to_owned()), "it holds 0 private keys, and must hold 1 to 16");
    }
}
