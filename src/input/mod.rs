//! Reading the files that people write: decoding, YAML with line numbers, and errors that point at a line.

mod error;
mod overrides;
mod text;
mod toml;
pub mod yaml;

pub(crate) use error::closest;
pub use error::{InputError, did_you_mean};
pub use overrides::Override;
pub(crate) use text::too_large;
pub use text::{Source, abridge, composed, decode, printable, read_limited};
