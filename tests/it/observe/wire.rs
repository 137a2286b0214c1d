//! An IdP that writes whatever bytes a test likes, and a client that decodes nothing but the framing.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use crate::support::mock_idp::ENTITY_ID;
use crate::support::process::Port;
use crate::support::sidecar::{Plan, Sidecar};

pub type Connection = BufReader<TcpStream>;

/// Serves one request on each connection. `answer` is given the request's head, and reads its body itself.
pub fn serve(answer: impl Fn(&str, &mut Connection) + Send + Sync + 'static) -> String {
    let (listener, answer) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(answer));
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let (answer, mut connection) = (answer.clone(), BufReader::new(stream));
            std::thread::spawn(move || answer(&read_head(&mut connection), &mut connection));
        }
    });
    url
}

/// `proxy` is more lines for that section.
pub fn start_sidecar(mode: &str, upstream: &str, proxy: &str, admin: &Port) -> Sidecar {
    let plan = Plan::new();
    let configuration = format!(
        "mode = '{mode}'\nadmin.listen = '{}'\n{}{proxy}\n{}",
        admin.address(),
        plan.proxy_section(upstream),
        plan.saml_section(ENTITY_ID, &plan.keys),
    );
    plan.start(&configuration)
}

pub fn connect(url: &str, head: &str) -> Connection {
    let mut stream = TcpStream::connect(url.trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    write!(stream, "{}\r\nhost: idp.test\r\n\r\n", head.replace('\n', "\r\n")).unwrap();
    BufReader::new(stream)
}

pub fn read_head(connection: &mut Connection) -> String {
    let mut head = Vec::new();
    while connection.read_until(b'\n', &mut head).unwrap() > 2 {}
    head.iter().copied().map(char::from).collect()
}

pub fn header<'a>(head: &'a str, name: &str) -> Option<&'a str> {
    let mut fields = head.lines().filter_map(|line| line.split_once(": "));
    fields.find(|it| it.0.eq_ignore_ascii_case(name)).map(|it| it.1)
}

/// Copies a body, however it is framed, and returns its length.
pub fn copy_body(head: &str, connection: &mut Connection, to: &mut impl Write) -> u64 {
    if header(head, "transfer-encoding").is_none() {
        let length = header(head, "content-length").map_or(u64::MAX, |it| it.parse().unwrap());
        return std::io::copy(&mut connection.take(length), to).unwrap();
    }
    let mut total = 0;
    loop {
        let mut line = String::new();
        connection.read_line(&mut line).unwrap();
        let length = u64::from_str_radix(line.trim(), 16).unwrap();
        total += std::io::copy(&mut connection.take(length), to).unwrap();
        connection.read_line(&mut line).unwrap();
        if length == 0 {
            return total;
        }
    }
}

/// Accepts a WebSocket and repeats its bytes. To any other request it answers with as many bytes as it was sent.
pub fn echo(head: &str, connection: &mut Connection) {
    let mut out = connection.get_ref().try_clone().unwrap();
    if header(head, "upgrade") == Some("websocket") {
        let accepted =
            "HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n";
        out.write_all(accepted.as_bytes()).unwrap();
        drop(std::io::copy(connection, &mut out));
        return;
    }
    let length =
        if head.starts_with("GET") { 0 } else { copy_body(head, connection, &mut std::io::sink()) };
    write!(out, "HTTP/1.1 200 OK\r\ncontent-type: text/plain\r\ncontent-length: {length}\r\nconnection: close\r\n\r\n").unwrap();
    drop(std::io::copy(&mut std::io::repeat(b' ').take(length), &mut out));
}

/// Posts so many MiB, and returns the status and how many came back.
pub fn upload(url: &str, path: &str, mib: u64) -> (u16, u64) {
    let head = format!("POST {path} HTTP/1.1\ncontent-length: {}", mib << 20);
    let mut connection = connect(url, &head);
    let mut out = connection.get_ref().try_clone().unwrap();
    // A refusal comes before the body has been read.
    std::thread::spawn(move || std::io::copy(&mut std::io::repeat(b'x').take(mib << 20), &mut out));
    let head = read_head(&mut connection);
    let status = head[9..12].parse().unwrap();
    (
        status,
        if status == 200 {
            copy_body(&head, &mut connection, &mut std::io::sink()) >> 20
        } else {
            0
        },
    )
}

/// `None` if it is not accepted.
pub fn open_websocket(url: &str, path: &str) -> Option<Connection> {
    let mut connection =
        connect(url, &format!("GET {path} HTTP/1.1\nconnection: Upgrade\nupgrade: websocket"));
    read_head(&mut connection).starts_with("HTTP/1.1 101").then_some(connection)
}

pub fn echoes(websocket: &mut Connection) -> bool {
    let (frame, mut back) = (*b"\x81\x02hi", [0; 4]);
    let outcome =
        websocket.get_mut().write_all(&frame).and_then(|()| websocket.read_exact(&mut back));
    outcome.is_ok() && back == frame
}
