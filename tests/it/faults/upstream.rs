//! An IdP that hangs, resets its connections, or breaks off in the middle of a login page.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use super::load::{Load, Outcome, unrecorded};
use crate::saml::scripted::Setup;
use crate::support::mock_idp::MockIdp;
use crate::support::sidecar::Plan;

#[derive(Clone, Copy)]
enum Behaviour {
    Sound,
    Hang,
    Reset,
    /// These two send the whole message, but not the end of its page.
    Stall,
    Cut,
    TwoLengths,
    NotHttp,
}

/// Carries one request to the real IdP, and mistreats the answer.
fn relay(mut client: TcpStream, idp: &str, behaviour: Behaviour) -> io::Result<()> {
    let await_close = |mut client: TcpStream| client.read_to_end(&mut Vec::new()).map(drop);
    match behaviour {
        Behaviour::Hang => return await_close(client),
        // Closing a socket that has unread data resets it.
        Behaviour::Reset => return client.peek(&mut [0]).map(drop),
        _ => {}
    }
    let lines = BufReader::new(&client).lines().map_while(Result::ok);
    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
    let (mut idp, mut answer) = (TcpStream::connect(idp)?, String::new());
    idp.write_all((head.join("\r\n") + "\r\nConnection: close\r\n\r\n").as_bytes())?;
    idp.read_to_string(&mut answer)?;
    let answer = match behaviour {
        Behaviour::Stall | Behaviour::Cut => answer.replace("</html>", ""),
        Behaviour::TwoLengths => answer.replacen("\r\n", "\r\nContent-Length: 10\r\n", 1),
        Behaviour::NotHttp => answer.replacen("HTTP/1.1 200 OK", "", 1),
        _ => answer,
    };
    client.write_all(answer.as_bytes())?;
    if matches!(behaviour, Behaviour::Stall) { await_close(client) } else { Ok(()) }
}

#[test]
fn a_failing_idp_releases_nothing_and_logins_resume_with_it() {
    let (mut idp, socket) = (MockIdp::start(), TcpListener::bind("127.0.0.1:0").unwrap());
    let real = idp.url.replace("http://", "");
    idp.url = format!("http://{}", socket.local_addr().unwrap());
    let behaviour = Arc::new(Mutex::new(Behaviour::Sound));
    let current = behaviour.clone();
    thread::spawn(move || {
        for client in socket.incoming().flatten() {
            let (real, behaviour) = (real.clone(), *current.lock().unwrap());
            thread::spawn(move || relay(client, &real, behaviour));
        }
    });
    // With so few places, one that a failure did not give back would soon be missed.
    let setup = Setup { proxy: "timeout = '2s'\nmax_requests = 8", ..Setup::default() };
    let rig = setup.start_with(Plan::new(), idp);
    let load = Load::start(&rig);
    for (fault, status) in [
        (Behaviour::Hang, 504),
        (Behaviour::Reset, 502),
        (Behaviour::Stall, 504),
        (Behaviour::Cut, 502),
        (Behaviour::TwoLengths, 502),
        (Behaviour::NotHttp, 502),
    ] {
        *behaviour.lock().unwrap() = fault;
        load.await_refusals(status);
        *behaviour.lock().unwrap() = Behaviour::Sound;
        load.await_releases();
    }
    let outcomes = load.finish();
    assert_eq!(unrecorded(&rig.sidecar, &outcomes), 0);
    let released = outcomes.iter().filter(|it| it.is_released()).count();
    assert_eq!(rig.sidecar.records().len(), released, "a broken page is no release");
    assert!(outcomes.iter().all(Outcome::is_answer));
}
