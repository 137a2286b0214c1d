//! A signed statement of how long the log was. Kept elsewhere, it shows a tail that was cut off later.

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::keys::{Secret, base64, from_base64};
use crate::store::{Event, Logged, Store, StoreError};

/// The signed head of the log at one moment. It is an event of the log, and can be exported too.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The place in the log of the last entry that it covers.
    pub through: i64,
    /// The hash of that entry, which covers all those before it.
    pub hash: String,
    /// When it was made. The signature covers this too.
    pub signed_at: Timestamp,
    /// The Ed25519 public key. It follows from the secret, and lets anyone check the signature without that.
    pub key: String,
    /// The Ed25519 signature over `through`, `hash` and `signed_at`, in base64.
    pub signature: String,
}

impl Event for Checkpoint {
    const KIND: &str = "checkpoint";

    fn about(&self) -> &str {
        ""
    }
}

impl Checkpoint {
    /// Whether this deployment signed it. The key that it carries is not believed.
    pub(super) fn is_genuine(&self, secret: &Secret) -> bool {
        let (Ok(key), Some(signature)) = (key(secret), from_base64(&self.signature)) else {
            return false;
        };
        let public = aws_lc_rs::signature::UnparsedPublicKey::new(
            &aws_lc_rs::signature::ED25519,
            key.public_key(),
        );
        public.verify(self.message().as_bytes(), &signature).is_ok()
    }

    fn message(&self) -> String {
        format!("pactgate checkpoint\n{}\n{}\n{}\n", self.through, self.hash, self.signed_at)
    }
}

impl Store {
    /// Signs the log as it stands. Nothing is written.
    pub async fn checkpoint(&self, now: Timestamp) -> Result<Checkpoint, StoreError> {
        let (key, head) = (key(self.secret()?)?, self.head().await?);
        let unsigned = Checkpoint {
            through: head.seq,
            hash: head.hash,
            signed_at: now,
            key: base64(key.public_key()),
            signature: String::new(),
        };
        Ok(Checkpoint { signature: base64(key.sign(unsigned.message().as_bytes())), ..unsigned })
    }

    /// Appends a checkpoint, unless the log has not grown since the last.
    pub async fn log_checkpoint(&self, now: Timestamp) -> Result<Option<Checkpoint>, StoreError> {
        let checkpoint = self.checkpoint(now).await?;
        if checkpoint.through == self.last_checkpoint().await?.map_or(0, |last| last.seq) {
            return Ok(None);
        }
        self.append(&checkpoint, now, Vec::new()).await.map(|()| Some(checkpoint))
    }

    /// The newest checkpoint in the log. `None` if none has been logged.
    pub async fn last_checkpoint(&self) -> Result<Option<Logged<Checkpoint>>, StoreError> {
        Ok(self.events_about("", 1).await?.pop())
    }
}

fn key(secret: &Secret) -> Result<Ed25519KeyPair, StoreError> {
    Ed25519KeyPair::from_seed_unchecked(secret.mac("checkpoint key", &[]).as_ref())
        .map_err(|_| StoreError("the checkpoint key cannot be derived".into()))
}
