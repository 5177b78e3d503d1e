//! The solver's link over real QUIC, with a network thread for each worker.

use std::net::{IpAddr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use gravfem_fem::{Channel, Link, LinkError, Payload};
use tokio::sync::oneshot;

use super::{LOOPBACK, bind};
use crate::credentials::{Cluster, Role};
use crate::frame::PARCEL_VALUES;
use crate::message::{Assignment, Greeting, Trouble};
use crate::peers::{MOST_QUEUED, Peers};
use crate::{Endpoint, runtime};

const PATIENCE: Duration = Duration::from_secs(30);

struct Member {
    link: Peers,
    endpoint: Endpoint,
    troubles: Receiver<Trouble>,
    _network: oneshot::Sender<()>,
}

/// `size` workers, and after them ranks at the `absent` addresses.
fn team(ip: IpAddr, size: u32, absent: &[SocketAddr], timeout: Duration) -> Vec<Member> {
    let identity = Cluster::generate().unwrap().worker;
    let runtimes: Vec<_> = (0..size).map(|_| runtime().unwrap()).collect();
    let endpoints: Vec<_> =
        runtimes.iter().map(|r| r.block_on(async { bind(ip, &identity) })).collect();
    let addresses: Vec<_> =
        endpoints.iter().map(Endpoint::address).chain(absent.to_vec()).collect();
    let start = |(rank, (runtime, endpoint)): (u32, (tokio::runtime::Runtime, Endpoint))| {
        let (complain, troubles) = mpsc::channel();
        let assignment = Assignment { attempt: 1, rank, addresses: addresses.clone() };
        let link = runtime.block_on(async {
            Peers::new(assignment, endpoint.clone(), Some(timeout), move |t| drop(complain.send(t)))
        });
        let (door, listener) = (link.clone(), endpoint.clone());
        runtime.spawn(async move {
            while let Ok((wire, Greeting { from, .. })) =
                listener.next_caller().await.answer().await
            {
                door.admit(from, wire);
            }
        });
        let (_network, stop) = oneshot::channel();
        thread::spawn(move || runtime.block_on(stop));
        Member { link, endpoint, troubles, _network }
    };
    (0..).zip(runtimes.into_iter().zip(endpoints)).map(start).collect()
}

/// All send everything before any receives, and each takes the channels in the other order.
fn exchange_among_three(ip: IpAddr) {
    let sizes = [0, 1, PARCEL_VALUES, 2 * PARCEL_VALUES + 1];
    let ramp = |from: u32, to: u32, size| {
        (0..size).map(move |k| (k + 7 * from as usize) as f32 - to as f32)
    };
    let single = |from, to, size| Payload::Single(ramp(from, to, size).collect());
    let double = |from, to, size| Payload::Double(ramp(from, to, size).map(f64::from).collect());
    let members = team(ip, 3, &[], PATIENCE);
    let work = |link: &Peers| {
        let own = link.rank();
        let pairs =
            || (0..3).filter(|&r| r != own).flat_map(|other| sizes.map(|size| (other, size)));
        for (to, size) in pairs() {
            link.send(to, Channel::Halo, single(own, to, size)).unwrap();
            link.send(to, Channel::Collective, double(own, to, size)).unwrap();
        }
        pairs().for_each(|(r, n)| {
            assert!(link.receive(r, Channel::Collective) == Ok(double(r, own, n)))
        });
        pairs().for_each(|(r, n)| assert!(link.receive(r, Channel::Halo) == Ok(single(r, own, n))));
    };
    thread::scope(|scope| {
        for Member { link, .. } in &members {
            scope.spawn(|| work(link));
        }
    });
}

#[test]
fn payloads_of_any_size_keep_their_order_within_a_channel() {
    exchange_among_three(LOOPBACK);
}

#[test]
fn the_same_over_ipv6() {
    match UdpSocket::bind((Ipv6Addr::LOCALHOST, 0)) {
        Ok(_) => exchange_among_three(Ipv6Addr::LOCALHOST.into()),
        Err(error) => eprintln!("skipped: this machine has no IPv6 loopback: {error}"),
    }
}

#[test]
fn a_silent_peer_is_reported_and_calling_off_ends_the_wait() {
    let silent = UdpSocket::bind((LOOPBACK, 0)).unwrap();
    let members = team(LOOPBACK, 1, &[silent.local_addr().unwrap()], Duration::from_millis(100));
    let Member { link, troubles, .. } = &members[0];
    thread::scope(|scope| {
        let waiting = scope.spawn(|| link.receive(1, Channel::Halo));
        assert_eq!(troubles.recv_timeout(PATIENCE), Ok(Trouble::Unreachable(1)));
        link.call_off();
        assert_eq!(waiting.join().unwrap(), Err(LinkError::Cancelled));
    });
    assert_eq!(link.check(), Err(LinkError::Cancelled));
}

#[test]
fn a_peer_that_floods_is_reported() {
    let members = team(LOOPBACK, 2, &[], PATIENCE);
    for _ in 0..=MOST_QUEUED {
        members[0].link.send(1, Channel::Halo, Payload::Single(vec![1.0])).unwrap();
    }
    assert_eq!(members[1].troubles.recv_timeout(PATIENCE), Ok(Trouble::Malformed(0)));
}

#[test]
fn a_peer_that_sends_rubbish_is_reported_and_the_others_go_on() {
    let members = team(LOOPBACK, 3, &[], PATIENCE);
    let greeting = Greeting { attempt: 1, from: 0, to: 2 };
    runtime().unwrap().block_on(async {
        let dial =
            members[0].endpoint.dial(members[2].endpoint.address(), Role::Worker, None, &greeting);
        let mut wire = dial.await.unwrap();
        wire.send_raw(&[1, 0, 0, 0, 9]).await;
        // The answer is the connection's end.
        assert!(wire.receive::<Greeting>().await.is_err());
    });
    assert_eq!(members[2].troubles.recv_timeout(PATIENCE), Ok(Trouble::Malformed(0)));
    members[1].link.send(2, Channel::Halo, Payload::Double(vec![1.0])).unwrap();
    assert_eq!(members[2].link.receive(1, Channel::Halo), Ok(Payload::Double(vec![1.0])));
}

#[test]
#[ignore = "a measurement, which checks/cluster/scaling.py reads"]
fn round_trips() {
    const TRIPS: usize = 300;
    let members = team(LOOPBACK, 2, &[], PATIENCE);
    let (near, far) = (&members[0].link, members[1].link.clone());
    thread::spawn(move || {
        while let Ok(payload) = far.receive(0, Channel::Halo) {
            far.send(0, Channel::Halo, payload).unwrap();
        }
    });
    for bytes in [8, 512, 2048, 8192, 32_768, 131_072, 524_288] {
        let trip = |_| {
            let start = Instant::now();
            near.send(1, Channel::Halo, Payload::Double(vec![1.0; bytes / 8])).unwrap();
            near.receive(1, Channel::Halo).unwrap();
            start.elapsed()
        };
        let mut times: Vec<_> = (0..TRIPS).map(trip).collect();
        times.sort_unstable();
        println!("round trip {bytes} {:e}", times[TRIPS / 2].as_secs_f64());
    }
    members[1].link.call_off();
}
