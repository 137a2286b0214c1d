//! A JWK Set. Each key is bound to the algorithms of its type, so a token's header cannot put it to another use.

use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED, ED25519, ParsedPublicKey, RsaPublicKeyComponents,
};
use serde_json::Value;

use super::algorithm::Scheme;
use super::{Algorithm, Claims, JoseError, Jwt, Verified, from_base64url, text};

#[derive(Default)]
pub struct KeySet(Vec<Key>);

struct Key {
    id: Option<String>,
    algorithm: &'static str,
    public: ParsedPublicKey,
}

impl KeySet {
    /// Takes the members of `keys`. Those that are for encryption, too weak or of another type are left out.
    pub fn new(jwks: &[Value]) -> Self {
        let jwks = jwks.iter().filter_map(Value::as_object);
        let for_signing = jwks.filter(|jwk| text(jwk, "use").is_none_or(|it| it == "sig"));
        let keys = for_signing.flat_map(|jwk| {
            let allowed = |it: &Algorithm| text(jwk, "alg").is_none_or(|name| name == it.name);
            Algorithm::ALL.into_iter().filter(allowed).filter_map(|algorithm| {
                Some(Key {
                    id: text(jwk, "kid").map(str::to_owned),
                    algorithm: algorithm.name,
                    public: public_key(jwk, algorithm)?,
                })
            })
        });
        Self(keys.collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, key_id: &str) -> bool {
        self.0.iter().any(|key| key.id.as_deref() == Some(key_id))
    }

    /// Checks the signature alone. A key that the token itself carries or points to is never used.
    pub fn verify(&self, jwt: Jwt<'_>) -> Result<Verified, JoseError> {
        let algorithm =
            text(&jwt.header, "alg").and_then(Algorithm::named).ok_or(JoseError::Algorithm)?;
        let id = text(&jwt.header, "kid");
        let mut candidates = self.0.iter().filter(|key| {
            key.algorithm == algorithm.name && (id.is_none() || key.id.as_deref() == id)
        });
        if !candidates.any(|key| key.public.verify_sig(jwt.message, &jwt.signature).is_ok()) {
            return Err(JoseError::Signature);
        }
        Ok(Verified::new(algorithm, jwt))
    }
}

fn public_key(jwk: &Claims, algorithm: Algorithm) -> Option<ParsedPublicKey> {
    let bytes = |name| from_base64url(text(jwk, name)?);
    match (algorithm.scheme, text(jwk, "kty")?, text(jwk, "crv")) {
        (Scheme::Rsa(parameters, _), "RSA", _) => {
            // Some providers write the sign byte of ASN.1 too.
            let n: Vec<_> = bytes("n")?.into_iter().skip_while(|byte| *byte == 0).collect();
            RsaPublicKeyComponents { n, e: bytes("e")? }.to_parsed_public_key(parameters).ok()
        }
        (Scheme::P256, "EC", Some("P-256")) => {
            let point = [vec![4], bytes("x")?, bytes("y")?].concat();
            ParsedPublicKey::new(&ECDSA_P256_SHA256_FIXED, point).ok()
        }
        (Scheme::Ed25519, "OKP", Some("Ed25519")) => {
            ParsedPublicKey::new(&ED25519, bytes("x")?).ok()
        }
        _ => None,
    }
}
