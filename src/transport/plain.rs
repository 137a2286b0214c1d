//! Text as it reads once every escape is undone, in which a search finds a word however it was written.

use memchr::memmem;

/// Text with the escapes of HTML, URLs and JavaScript undone, and without white space and NULs.
pub struct Plain(Vec<u8>);

impl Plain {
    /// A long text is worked through off the threads that serve connections.
    pub fn of(text: &[u8]) -> Self {
        crate::cpu::scanning(text, || Self::unescaped(text))
    }

    pub(crate) fn unescaped(text: &[u8]) -> Self {
        let (mut plain, mut filled, mut rest) = (vec![0; text.len()], 0, text);
        loop {
            let run = memchr::memchr3(b'&', b'%', b'\\', rest).unwrap_or(rest.len());
            filled += copy_visible(&rest[..run], &mut plain[filled..]);
            rest = &rest[run..];
            let Some(first) = rest.first() else { break };
            let (byte, length) = unescape(rest).unwrap_or((*first, 1));
            filled += copy_visible(&[byte], &mut plain[filled..]);
            rest = &rest[length..];
        }
        plain.truncate(filled);
        Self(plain)
    }

    /// In UTF-8, or in Latin-1, which is also what an escape such as `&#252;` is undone to.
    pub fn contains(&self, text: &str) -> bool {
        let has = |bytes: &[u8]| memmem::find(&self.0, bytes).is_some();
        let latin_1 = || text.chars().map(u8::try_from).collect::<Result<Vec<_>, _>>();
        has(text.as_bytes()) || (!text.is_ascii() && latin_1().is_ok_and(|it| has(&it)))
    }
}

impl AsRef<[u8]> for Plain {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// Copies all but white space and control characters, and returns how many that was. Every page goes through this,
/// so it has no branch, and whole blocks spare it the checks of bounds.
fn copy_visible(text: &[u8], target: &mut [u8]) -> usize {
    fn copy(text: &[u8], target: &mut [u8]) -> usize {
        text.iter().fold(0, |filled, byte| {
            target[filled] = *byte;
            filled + usize::from(*byte > b' ')
        })
    }
    let (blocks, rest) = text.as_chunks::<16>();
    let filled =
        blocks.iter().fold(0, |filled, block| filled + copy(block, &mut target[filled..][..16]));
    filled + copy(rest, &mut target[filled..])
}

/// The byte that an escape at the start of `text` stands for, and the length of the escape.
pub(crate) fn unescape(text: &[u8]) -> Option<(u8, usize)> {
    let number = |digits: &[u8], radix| {
        u8::try_from(u32::from_str_radix(str::from_utf8(digits).ok()?, radix).ok()?).ok()
    };
    let reference = |start: usize, radix: u32| {
        let digits = text[start..]
            .iter()
            .take(16)
            .take_while(|byte| char::from(**byte).is_digit(radix))
            .count();
        let end = start + digits;
        Some((number(&text[start..end], radix)?, end + usize::from(text.get(end) == Some(&b';'))))
    };
    match text {
        [b'%', digits @ ..] => Some((number(digits.get(..2)?, 16)?, 3)),
        [b'\\', b'x', digits @ ..] => Some((number(digits.get(..2)?, 16)?, 4)),
        [b'\\', b'u', digits @ ..] => Some((number(digits.get(..4)?, 16)?, 6)),
        [b'\\', b'n' | b'r' | b't' | b'\n', ..] => Some((b' ', 2)),
        [b'\\', b'/', ..] => Some((b'/', 2)),
        [b'&', b'#', b'x' | b'X', ..] => reference(3, 16),
        [b'&', b'#', ..] => reference(2, 10),
        _ => [
            ("&gt;", b'>'),
            ("&quot;", b'"'),
            ("&period;", b'.'),
            ("&amp;", b'&'),
            ("&plus;", b'+'),
            ("&sol;", b'/'),
            ("&equals;", b'='),
        ]
        .into_iter()
        .find(|(name, _)| text.starts_with(name.as_bytes()))
        .map(|(name, byte)| (byte, name.len())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_found_in_either_encoding() {
        for page in
            ["jürgen".as_bytes(), b"j\xfcrgen", b"j&#252;rgen", b"j\\u00fcrgen", b"j%C3%BCrgen"]
        {
            assert!(Plain::of(page).contains("jürgen") && !Plain::of(page).contains("jörgen"));
        }
    }
}
