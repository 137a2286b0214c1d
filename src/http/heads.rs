//! Tells from the bytes that a connection reads how much of an unfinished request head its buffers hold.

const HTTP_2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const FRAME_HEADER_BYTES: usize = 9;
const HEADERS: u8 = 1;
const CONTINUATION: u8 = 9;

pub enum Heads {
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
pub struct Frames {
    header: Vec<u8>,
    payload_left: usize,
    /// The length of the field block that the latest frame belongs to. No other frame may come inside one.
    block: usize,
}

impl Heads {
    /// `requests` is how many the connection has started, and how many of those have ended.
    pub fn follow(&mut self, read: &[u8], requests: (usize, usize)) {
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

    pub fn unfinished_bytes(&self, (started, _): (usize, usize)) -> usize {
        match self {
            Self::Http1 { bytes, finished } if started == *finished => *bytes,
            Self::Http2(frames) => frames.block,
            _ => 0,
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
            if let [high, middle, low, kind, _, _, _, _, _] = self.header[..] {
                self.payload_left = u32::from_be_bytes([0, high, middle, low]) as usize;
                self.block = match kind {
                    HEADERS => self.payload_left,
                    CONTINUATION => self.block.saturating_add(self.payload_left),
                    _ => 0,
                };
                self.header.clear();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(kind: u8, length: u16) -> Vec<u8> {
        let [high, low] = length.to_be_bytes();
        [vec![0, high, low, kind, 0, 0, 0, 0, 1], vec![HEADERS; length.into()]].concat()
    }

    #[test]
    fn in_http_2_only_the_latest_field_block_counts_however_the_reads_are_cut() {
        let upload =
            [HTTP_2_PREFACE, &frame(HEADERS, 70), &frame(0, 16_000), &frame(0, 0)].concat();
        let block =
            [frame(HEADERS, 300), frame(CONTINUATION, 0), frame(CONTINUATION, 9000)].concat();
        for size in [1, 7, 24, 1000, 100_000] {
            let mut heads = Heads::Unknown(0);
            for (sent, expected) in [(&upload, 0), (&block, 9300), (&frame(HEADERS, 5), 5)] {
                sent.chunks(size).for_each(|read| heads.follow(read, (1, 0)));
                assert_eq!(heads.unfinished_bytes((1, 0)), expected, "reads of {size}");
            }
        }
    }

    #[test]
    fn in_http_1_a_body_does_not_count_and_each_head_starts_afresh() {
        let mut heads = Heads::Unknown(0);
        for (read, requests, expected) in [
            (&b"POST / "[..], (0, 0), 7),
            (b"HTTP/1.1", (0, 0), 15),
            (b"a body", (1, 0), 0),
            (b"GET", (1, 1), 3),
            (b"GET /", (2, 2), 5),
        ] {
            heads.follow(read, requests);
            assert_eq!(heads.unfinished_bytes(requests), expected);
        }
        assert_eq!(heads.unfinished_bytes((3, 2)), 0, "the head was whole");
    }
}
