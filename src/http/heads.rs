//! Tells from the bytes that a connection reads whether it is buffering a long request head.

/// In HTTP/2 a head of this size fits one frame, which is decoded only once it is whole.
const SHORT_BYTES: usize = 16 << 10;
const HTTP_2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const FRAME_HEADER_BYTES: usize = 9;
const HEADERS: u8 = 1;
const PUSH_PROMISE: u8 = 5;
const END_HEADERS: u8 = 4;

pub(super) enum Heads {
    /// With how much of the preface has come.
    Unknown(usize),
    /// With the bytes since a request was last in progress, and how many requests had ended by then.
    Http1 {
        bytes: usize,
        finished: usize,
    },
    Http2(Frames),
}

/// Follows the frames of RFC 9113, section 4.1, by their lengths alone.
#[derive(Default)]
pub(super) struct Frames {
    header: Vec<u8>,
    payload_left: usize,
    /// Whether a head has gone on past its first frame. Its size says nothing then, because it is compressed.
    has_split_head: bool,
}

impl Heads {
    /// `requests` is how many the connection has started, and how many of those have ended.
    pub(super) fn follow(&mut self, read: &[u8], requests: (usize, usize)) {
        match self {
            Self::Unknown(seen) => {
                let missing = &HTTP_2_PREFACE[*seen..];
                if let Some(frames) = read.strip_prefix(missing) {
                    *self = Self::Http2(Frames::default());
                    self.follow(frames, requests);
                } else if missing.starts_with(read) {
                    *seen += read.len();
                } else {
                    *self = Self::Http1 { bytes: read.len(), finished: 0 };
                }
            }
            Self::Http1 { bytes, finished } => {
                let (started, ended) = requests;
                let earlier = if *finished == ended { *bytes } else { 0 };
                (*bytes, *finished) =
                    (if started == ended { earlier + read.len() } else { 0 }, ended);
            }
            Self::Http2(frames) => frames.follow(read),
        }
    }

    pub(super) fn is_long(&self, (started, _): (usize, usize)) -> bool {
        match self {
            Self::Unknown(_) => false,
            Self::Http1 { bytes, finished } => started == *finished && *bytes > SHORT_BYTES,
            Self::Http2(frames) => frames.has_split_head,
        }
    }
}

impl Frames {
    fn follow(&mut self, mut read: &[u8]) {
        while !read.is_empty() {
            let skipped = self.payload_left.min(read.len());
            self.payload_left -= skipped;
            let taken = (FRAME_HEADER_BYTES - self.header.len()).min(read.len() - skipped);
            self.header.extend_from_slice(&read[skipped..][..taken]);
            read = &read[skipped + taken..];
            if let [high, middle, low, kind, flags, _, _, _, _] = self.header[..] {
                self.payload_left = u32::from_be_bytes([0, high, middle, low]) as usize;
                self.has_split_head |=
                    matches!(kind, HEADERS | PUSH_PROMISE) && flags & END_HEADERS == 0;
                self.header.clear();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(kind: u8, flags: u8, length: u16) -> Vec<u8> {
        let [high, low] = length.to_be_bytes();
        [vec![0, high, low, kind, flags, 0, 0, 0, 1], vec![HEADERS; length.into()]].concat()
    }

    #[test]
    fn in_http_2_only_a_split_head_is_long_however_the_reads_are_cut() {
        let data = [frame(0, 0, 16_000), frame(0, 0, 0), frame(0, 0, 16_000)].concat();
        let upload = [HTTP_2_PREFACE, &frame(HEADERS, END_HEADERS, 70), &data].concat();
        for (size, kind) in [(1, HEADERS), (7, PUSH_PROMISE), (24, HEADERS), (100_000, HEADERS)] {
            let mut heads = Heads::Unknown(0);
            for (sent, is_long) in [(&upload, false), (&frame(kind, 0, 3), true), (&data, true)] {
                sent.chunks(size).for_each(|read| heads.follow(read, (0, 0)));
                assert_eq!(heads.is_long((0, 0)), is_long, "reads of {size}");
            }
        }
    }

    #[test]
    fn in_http_1_a_body_does_not_count_and_each_head_starts_afresh() {
        let mut heads = Heads::Unknown(0);
        for (length, requests, is_long) in [
            (SHORT_BYTES, (0, 0), false),
            (1, (0, 0), true),
            (2 * SHORT_BYTES, (1, 0), false),
            (SHORT_BYTES, (1, 1), false),
            (SHORT_BYTES, (2, 2), false),
            (1, (2, 2), true),
        ] {
            heads.follow(&vec![b'P'; length], requests);
            assert_eq!(heads.is_long(requests), is_long, "{length} at {requests:?}");
        }
        assert!(!heads.is_long((3, 2)), "the head was whole");
    }
}
