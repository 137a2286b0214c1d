//! Content hashes that name a version of a policy.

use std::fmt;

use aws_lc_rs::digest::{SHA256, digest};
use serde::{Serialize, Serializer};

/// 128 bits of SHA-256 over some content.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Version([u8; 16]);

impl Version {
    /// Hashes the content's JSON. Panics if it has none, as with a map whose keys JSON cannot hold.
    pub fn of(content: &impl Serialize) -> Self {
        #[expect(clippy::expect_used, reason = "callers pass plain data with string keys")]
        let json = serde_json::to_vec(content).expect("the content is plain data");
        Self::of_bytes(&json)
    }

    /// Hashes the bytes exactly as they are.
    pub fn of_bytes(bytes: &[u8]) -> Self {
        let mut version = [0; 16];
        version.copy_from_slice(&digest(&SHA256, bytes).as_ref()[..16]);
        Self(version)
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl Serialize for Version {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
