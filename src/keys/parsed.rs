//! Public keys in the form that AWS-LC works with. Parsing one costs about as much as using it.
//!
//! They are kept here and not in each certificate, since few of a federation's keys are ever used.

use std::sync::{Arc, LazyLock};

use aws_lc_rs::rsa::{OaepPublicEncryptingKey, PublicEncryptingKey};
use aws_lc_rs::signature::{ParsedPublicKey, VerificationAlgorithm};
use foldhash::quality::RandomState;
use moka::sync::Cache;

use super::{Certificate, SignatureAlgorithm};

const CAPACITY: u64 = 500;

type Parsed<K, V> = LazyLock<Cache<K, Option<Arc<V>>, RandomState>>;

impl Certificate {
    /// `verifier` must follow from `algorithm` and `legacy`.
    pub(super) fn verifying_key(
        &self,
        (algorithm, legacy): (SignatureAlgorithm, bool),
        verifier: &'static dyn VerificationAlgorithm,
    ) -> Option<Arc<ParsedPublicKey>> {
        static KEYS: Parsed<(Vec<u8>, SignatureAlgorithm, bool), ParsedPublicKey> =
            LazyLock::new(cache);
        let parse = || ParsedPublicKey::new(verifier, self.public_key()).ok().map(Arc::new);
        KEYS.get_with((self.public_key().to_vec(), algorithm, legacy), parse)
    }

    pub(crate) fn encrypting_key(&self) -> Option<Arc<OaepPublicEncryptingKey>> {
        static KEYS: Parsed<Vec<u8>, OaepPublicEncryptingKey> = LazyLock::new(cache);
        KEYS.get_with_by_ref(self.key_info(), || {
            let key = PublicEncryptingKey::from_der(self.key_info()).ok()?;
            OaepPublicEncryptingKey::new(key).ok().map(Arc::new)
        })
    }
}

fn cache<K: std::hash::Hash + Eq + Send + Sync + 'static, V: Clone + Send + Sync + 'static>()
-> Cache<K, V, RandomState> {
    Cache::builder().max_capacity(CAPACITY).build_with_hasher(RandomState::default())
}
