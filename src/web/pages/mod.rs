//! The console's pages. Each is one view, which renders as HTML and serialises for the API.

pub mod assets;
pub mod exceptions;
pub mod obligations;
