//! Reading in pieces gives what reading the whole does.

use super::*;

const BATCH: usize = 40;

fn document(prolog: &str, middle: &str, end: &str) -> String {
    let children =
        "<p:a b='>'>x &amp; ü\r\n<c/></p:a>\n<!-- </r> --><d><![CDATA[</d>]]></d><?e >?>\n"
            .repeat(4);
    format!("{prolog}<r xmlns:p='urn:p'\n>{children}{middle}{children}{end}")
}

/// With a `window` in pieces, and otherwise whole. Gives the names and the text in each batch.
fn batches(bytes: &[u8], window: Option<usize>) -> Result<Vec<String>, XmlError> {
    let mut batches = Vec::new();
    let visit = |root: Node<'_>, _| {
        let elements = root.subtree().map(|it| format!("{}={};", it.local_name(), it.text()));
        batches.push(elements.collect());
    };
    let pass = Pass { batch_bytes: BATCH, ..Pass::new(None, |_| true, visit) };
    match window {
        Some(size) => pass.run(Window::new(bytes, size)).unwrap()?,
        None => pass.finish(decode(bytes)?.trim_start())?,
    };
    Ok(batches)
}

#[track_caller]
fn in_any_window(bytes: &[u8]) -> Result<Vec<String>, XmlError> {
    let whole = batches(bytes, None);
    for size in 1..bytes.len().min(1000) + 2 {
        assert_eq!(batches(bytes, Some(size)), whole, "in a window of {size}");
    }
    whole
}

#[test]
fn the_batches_are_the_same_wherever_the_pieces_are_cut() {
    let plain = document("", "", "</r>");
    let expected = in_any_window(plain.as_bytes()).unwrap();
    assert!(expected.len() > 8);
    let marked = document("\u{feff}\n <?xml version='1.0'?><?a?>", "", "</r>\n<!-- -->\n");
    let large_child = document("", &format!("<g>{}</g>", "<h/>".repeat(60)), "</r>");
    for text in [marked, large_child] {
        in_any_window(text.as_bytes()).unwrap();
    }
    let utf16: Vec<_> = plain.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(in_any_window(&utf16).unwrap(), expected);
}

#[test]
fn a_declared_encoding_holds_after_a_cut() {
    // The two bytes of `ü` in UTF-8 are two letters in Latin-1.
    let text = document("<?xml version='1.0' encoding='ISO-8859-1'?>", "", "</r>");
    let batches = in_any_window(text.replacen('ü', "u", 7).as_bytes()).unwrap();
    assert!(batches.concat().contains("Ã¼"));
}

#[test]
fn a_fault_and_its_line_are_the_same_wherever_the_pieces_are_cut() {
    let deep = "<a>".repeat(70);
    for (middle, end) in [
        ("<q:a/>", "</r>"),
        ("&nbsp;", "</r>"),
        ("<!-- ", "</r>"),
        (&deep, "</r>"),
        ("", ""),
        ("", "<a/>"),
        ("", "</s>"),
        ("", "</r>\n<r/>"),
        ("", "</r><?a?>"),
        ("<!-- <!DOCTYPE -->", "</s>"),
    ] {
        in_any_window(document("\n", middle, end).as_bytes()).unwrap_err();
    }
    assert_eq!(in_any_window(b"  \n "), Err(XmlError::Empty));
}

#[test]
fn a_wrong_encoding_is_reported_before_an_earlier_fault() {
    let bytes = [document("", "", "</r>").as_bytes(), b"\xff"].concat();
    let (unsigned, trust) =
        (&bytes[..bytes.len() - 1], Trust { certificates: Vec::new(), allow_sha1: false });
    for size in 1..bytes.len() + 2 {
        let read = |bytes| {
            Pass::new(Some(&trust), |_| true, |_, _| {}).run(Window::new(bytes, size)).unwrap()
        };
        assert_eq!((read(unsigned), read(&bytes)), (Err(UNSIGNED), Err(XmlError::Encoding)));
    }
}

#[test]
fn a_batch_is_visited_before_more_than_a_window_beyond_it_is_read() {
    let text = format!("<r>{}</r>", "<a/>".repeat(1000));
    let left = std::cell::RefCell::new(text.as_bytes());
    let mut visited = 0;
    let visit = |root: Node<'_>, _| {
        assert!(text.len() - left.borrow().len() <= visited + 200);
        visited += root.elements().count() * "<a/>".len();
    };
    let pass = Pass { batch_bytes: BATCH, ..Pass::new(None, |_| true, visit) };
    pass.run(Window::new(Shared(&left), 200)).unwrap().unwrap();
    assert_eq!(visited, 4000);
}

struct Shared<'a, R>(&'a std::cell::RefCell<R>);

impl<R: Read> Read for Shared<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().read(buffer)
    }
}

#[test]
fn a_refused_document_that_begins_with_a_window_of_spaces_is_not_read_a_few_bytes_at_a_time() {
    struct Counted<'a>(&'a [u8], &'a mut usize);
    impl Read for Counted<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            *self.1 += 1;
            self.0.read(buffer)
        }
    }
    let (text, mut reads) = (format!("{}<r>{}", " ".repeat(993), "<a/>".repeat(5000)), 0);
    let trust = Trust::default();
    let pass = Pass::new(Some(&trust), |_| true, |_, _| {});
    assert_eq!(
        pass.run(Window::new(Counted(text.as_bytes(), &mut reads), 1000)).unwrap(),
        Err(UNSIGNED)
    );
    assert!(reads < 100, "{reads}");
}
