//! A JWK Set. Each key is bound to the algorithms of its type, so a token's header cannot put it to another use.

use aws_lc_rs::signature::{ED25519, ParsedPublicKey, RsaPublicKeyComponents};
use serde_json::Value;

use super::algorithm::Scheme;
use super::{Algorithm, Claims, JoseError, Jwt, Verified, from_base64url, text};
use crate::input::abridge;
use crate::keys::{Certificate, KeyKind};

const RSA_BITS: std::ops::RangeInclusive<usize> = 2048..=8192;

/// The public signing keys of one issuer, parsed once from its JWK Set. The default has none, and verifies nothing.
#[derive(Default)]
pub struct KeySet {
    keys: Vec<Key>,
    /// The `kid` of each signing key that was left out, and what is wrong with it.
    faults: Vec<(Option<String>, String)>,
}

struct Key {
    id: Option<String>,
    algorithm: Algorithm,
    public: ParsedPublicKey,
}

impl KeySet {
    /// Takes the members of `keys`. Those that are for encryption, too weak or of another type are left out.
    pub fn new(jwks: &[Value]) -> Self {
        let mut set = Self::default();
        for jwk in jwks.iter().filter_map(Value::as_object).filter(|it| is_for_signing(it)) {
            let (id, before) = (text(jwk, "kid").map(str::to_owned), set.keys.len());
            let allowed = |it: &Algorithm| text(jwk, "alg").is_none_or(|name| name == it.name);
            set.keys.extend(Algorithm::ALL.into_iter().filter(allowed).filter_map(|algorithm| {
                Some(Key { id: id.clone(), algorithm, public: public_key(jwk, algorithm)? })
            }));
            if set.keys.len() == before {
                set.faults.push((id, fault(jwk)));
            }
        }
        set
    }

    /// One key, for those of the named algorithms that are of its type and size.
    pub(crate) fn of_certificate(certificate: &Certificate, names: &[&str]) -> Self {
        let key = |algorithm: Algorithm| {
            let public = match (algorithm.scheme, certificate.kind) {
                (Scheme::Rsa(parameters, _), KeyKind::Rsa { bits }) if RSA_BITS.contains(&bits) => {
                    ParsedPublicKey::new(parameters, certificate.public_key())
                }
                (Scheme::Ecdsa(curve), KeyKind::Ec { bits }) if bits == 8 * curve.width() => {
                    ParsedPublicKey::new(curve.verifying(), certificate.public_key())
                }
                _ => return None,
            };
            Some(Key { id: None, algorithm, public: public.ok()? })
        };
        Self {
            keys: names.iter().copied().filter_map(Algorithm::named).filter_map(key).collect(),
            faults: Vec::new(),
        }
    }

    /// Whether it has no usable key. Keys that were left out do not count.
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// Whether a usable key has exactly this `kid`.
    pub fn has(&self, key_id: &str) -> bool {
        self.keys.iter().any(|key| key.id.as_deref() == Some(key_id))
    }

    /// Each algorithm that some key is good for. One may occur several times.
    pub(crate) fn algorithms(&self) -> impl Iterator<Item = Algorithm> {
        self.keys.iter().map(|key| key.algorithm)
    }

    /// Describes each signing key that cannot be used, and that a token with this `kid` could mean.
    pub(crate) fn faults(&self, key_id: Option<&str>) -> impl Iterator<Item = &str> {
        let meant = self.faults.iter().filter(move |(id, _)| may_be(id.as_deref(), key_id));
        meant.map(|(_, fault)| fault.as_str())
    }

    /// Checks the signature alone. A key that the token itself carries or points to is never used.
    pub fn verify(&self, jwt: Jwt<'_>) -> Result<Verified, JoseError> {
        let algorithm =
            text(&jwt.header, "alg").and_then(Algorithm::named).ok_or(JoseError::Algorithm)?;
        self.has_signed(&jwt).then(|| Verified::new(algorithm, jwt)).ok_or(JoseError::Signature)
    }

    pub(crate) fn has_signed(&self, jwt: &Jwt<'_>) -> bool {
        let (name, id) = (text(&jwt.header, "alg"), text(&jwt.header, "kid"));
        let mut candidates = self
            .keys
            .iter()
            .filter(|key| Some(key.algorithm.name) == name && may_be(key.id.as_deref(), id));
        candidates.any(|key| key.public.verify_sig(jwt.message, &jwt.signature).is_ok())
    }
}

/// A `kid` is only a hint, and either side may lack it.
fn may_be(own: Option<&str>, asked: Option<&str>) -> bool {
    own.zip(asked).is_none_or(|(own, asked)| own == asked)
}

fn is_for_signing(jwk: &Claims) -> bool {
    let encrypts =
        |name: &str| ["RSA-OAEP", "RSA1_5", "ECDH-"].iter().any(|it| name.starts_with(it));
    text(jwk, "use").is_none_or(|it| it == "sig") && !text(jwk, "alg").is_some_and(encrypts)
}

fn public_key(jwk: &Claims, algorithm: Algorithm) -> Option<ParsedPublicKey> {
    match (algorithm.scheme, text(jwk, "kty")?, text(jwk, "crv")) {
        (Scheme::Rsa(parameters, _), "RSA", _) if RSA_BITS.contains(&modulus_bits(jwk)?) => {
            let components = RsaPublicKeyComponents { n: number(jwk, "n")?, e: number(jwk, "e")? };
            components.to_parsed_public_key(parameters).ok()
        }
        (Scheme::Ecdsa(curve), "EC", Some(name)) if name == curve.name() => {
            let padded = |name| {
                let digits = number(jwk, name)?;
                Some([vec![0; curve.width().checked_sub(digits.len())?], digits].concat())
            };
            let point = [vec![4], padded("x")?, padded("y")?].concat();
            ParsedPublicKey::new(curve.verifying(), point).ok()
        }
        (Scheme::Ed25519, "OKP", Some("Ed25519")) => {
            ParsedPublicKey::new(&ED25519, from_base64url(text(jwk, "x")?)?).ok()
        }
        _ => None,
    }
}

/// Without leading zeros. Some providers write the sign byte of ASN.1 too, and some drop zeros that are due.
fn number(jwk: &Claims, name: &str) -> Option<Vec<u8>> {
    Some(from_base64url(text(jwk, name)?)?.into_iter().skip_while(|byte| *byte == 0).collect())
}

fn modulus_bits(jwk: &Claims) -> Option<usize> {
    let modulus = number(jwk, "n")?;
    Some(8 * modulus.len() - modulus.first()?.leading_zeros() as usize)
}

fn fault(jwk: &Claims) -> String {
    match modulus_bits(jwk).filter(|bits| !RSA_BITS.contains(bits)) {
        Some(bits) => {
            let (least, most) = RSA_BITS.into_inner();
            format!("an RSA key of {bits} bits, where {least} to {most} are needed")
        }
        None => {
            let kind = ["kty", "crv", "alg"].into_iter().filter_map(|name| text(jwk, name));
            let kind = abridge(&kind.collect::<Vec<_>>().join(" "), 60);
            format!("a key of the type `{kind}` that is damaged or not supported")
        }
    }
}
