//! The two kinds of worker process: a member of a pool, and one that a coordinator has spawned.

use std::io::{self, Read};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use gravfem_input::InputError;

use crate::address::Address;
use crate::credentials::{Identity, Role};
use crate::engine::Turn;
use crate::error::NodeError;
use crate::frame::{self, Frame, Limited};
use crate::memory::Memory;
use crate::message::{Hello, Welcome};
use crate::session::{self, Host};
use crate::transport::{Endpoint, runtime};
use crate::wire::{Wire, WireError};

/// QUIC repeats an unanswered call ever more rarely, so a new call is made this often.
const CALL: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(200);
/// How often a pool worker asks whether it should stop.
const GLANCE: Duration = Duration::from_millis(50);

/// The options of `gravfem worker`.
#[derive(Clone, Debug, Default)]
pub struct PoolOptions {
    /// The coordinator, as `HOST:PORT`.
    pub join: String,
    pub credentials: PathBuf,
    /// `HOST` or `HOST:PORT`. By default any free port, on all interfaces unless `join` is loopback.
    pub bind: Option<String>,
    /// `HOST` or `HOST:PORT` for other workers to call. By default, what the coordinator sees.
    pub advertise: Option<String>,
    /// `None` leaves it to each job, and else uses all cores.
    pub threads: Option<usize>,
}

/// Serves one job after another until `is_stopped`, telling `say` of each in a line. It fails if it
/// cannot start, or if the first coordinator that it meets turns it away.
pub fn serve_pool(
    options: &PoolOptions,
    say: &dyn Fn(&str),
    is_stopped: &dyn Fn() -> bool,
) -> Result<(), NodeError> {
    let join = Address::parse(&options.join, None)?;
    if join.port() == 0 {
        return Err(InputError::new("cannot join port 0", "give the port of --listen").into());
    }
    let identity = Identity::load(&options.credentials, Role::Worker)?;
    runtime()?.block_on(async {
        let endpoint = bind(options.bind.as_deref(), &join, &identity)?;
        let bound = endpoint.address();
        let advertised = options.advertise.as_deref().map(|text| advertised(text, bound.port()));
        let hello = Hello {
            identity: crate::random_number(),
            process: std::process::id(),
            advertised: advertised.transpose()?,
            memory: Memory::of_this_process(),
        };
        let threads = options.threads.unwrap_or(0);
        let host = Host { endpoint, threads, is_patient: false, turn: Turn::default() };
        let stopping = async {
            while !is_stopped() {
                tokio::time::sleep(GLANCE).await;
            }
        };
        let ended = tokio::select! {
            refusal = serve_jobs(&host, &options.join, &join, &hello, say) => Err(refusal.into()),
            () = stopping => Ok(()),
        };
        // The coordinator then knows at once, and not after a time-out.
        host.endpoint.close().await;
        ended
    })
}

async fn serve_jobs(
    host: &Host,
    name: &str,
    join: &Address,
    hello: &Hello,
    say: &dyn Fn(&str),
) -> InputError {
    let mut has_served = false;
    loop {
        say(&format!("waiting on {} for a coordinator at {name}", host.endpoint.address()));
        let (coordinator, wire, welcome) =
            match find_coordinator(host, join, hello, say, has_served).await {
                Ok(met) => met,
                Err(reason) => {
                    let cure = "use the coordinator's credentials and its release of gravfem";
                    return InputError::new(format!("cannot join {name}: {reason}"), cure);
                }
            };
        has_served = true;
        say(&format!("joined {coordinator}"));
        match session::serve(host, coordinator, wire, welcome).await {
            WireError::Finished => say("the job is over"),
            error => say(&format!("left the job: {error}")),
        }
        tokio::time::sleep(PAUSE).await;
    }
}

fn bind(wanted: Option<&str>, join: &Address, identity: &Identity) -> Result<Endpoint, NodeError> {
    let any_port = |ip: std::net::IpAddr| Endpoint::bind(SocketAddr::new(ip, 0), identity);
    match wanted {
        Some(text) => {
            let address = Address::parse(text, Some(0))?.resolve()?[0];
            let is_same_kind = |to: &SocketAddr| to.is_ipv4() == address.is_ipv4();
            let is_dual = address.ip() == Ipv6Addr::UNSPECIFIED;
            if !is_dual && join.resolve().is_ok_and(|all| !all.iter().any(is_same_kind)) {
                let problem = "one of --bind and --join is IPv4 and the other IPv6";
                return Err(InputError::new(problem, "use one kind, or bind [::]").into());
            }
            Endpoint::bind(address, identity)
        }
        None if join.is_plainly_loopback() => any_port(join.resolve()?[0].ip()),
        None => any_port(Ipv6Addr::UNSPECIFIED.into())
            .or_else(|_| any_port(Ipv4Addr::UNSPECIFIED.into())),
    }
}

fn advertised(text: &str, bound_port: u16) -> Result<SocketAddr, InputError> {
    let address = Address::parse(text, Some(bound_port))?.resolve()?[0];
    if address.ip().is_unspecified() || address.port() == 0 {
        let cure = "advertise the address at which other machines reach this one";
        return Err(InputError::new(format!("nobody can call {address}"), cure));
    }
    Ok(address)
}

/// Calls until a coordinator answers. A refusal is final unless the worker has proved its
/// credentials before: then the fault is more likely the coordinator's.
async fn find_coordinator(
    host: &Host,
    join: &Address,
    hello: &Hello,
    say: &dyn Fn(&str),
    has_served: bool,
) -> Result<(SocketAddr, Wire, Welcome), String> {
    let mut last_said = String::new();
    let mut say_once = |text: String| {
        if text != last_said {
            say(&text);
            last_said = text;
        }
    };
    loop {
        let addresses = join.resolve().inspect_err(|error| say_once(error.problem().to_owned()));
        for &address in addresses.iter().flatten() {
            match tokio::time::timeout(CALL, call(host, address, hello)).await {
                Ok(Ok((wire, welcome))) => return Ok((address, wire, welcome)),
                Ok(Err(WireError::Refused(reason))) if !has_served => return Err(reason),
                Ok(Err(WireError::Refused(reason))) => {
                    say_once(format!("cannot join {address}: {reason}"));
                    tokio::time::sleep(CALL).await;
                }
                Ok(Err(error)) => tracing::debug!(%address, %error, "no coordinator"),
                Err(_) => {}
            }
        }
        tokio::time::sleep(if addresses.is_ok() { PAUSE } else { CALL }).await;
    }
}

async fn call(
    host: &Host,
    address: SocketAddr,
    hello: &Hello,
) -> Result<(Wire, Welcome), WireError> {
    let mut wire = host.endpoint.dial(address, Role::Coordinator, None, hello).await?;
    let welcome = wire.receive().await?;
    Ok((wire, welcome))
}

/// What a coordinator writes to the standard input of a worker that it spawns.
#[derive(rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Ticket {
    pub coordinator: SocketAddr,
    /// For its [`Hello`].
    pub identity: u64,
    pub credentials: Identity,
}

impl Limited for Ticket {
    /// Less than a pipe holds, so writing it never blocks.
    const BYTES: usize = 4000;
}

impl Ticket {
    pub fn to_bytes(&self) -> io::Result<Vec<u8>> {
        frame::to_bytes(self).map_err(io::Error::other)
    }

    fn read(mut input: impl Read) -> io::Result<Self> {
        let mut header = [0; 4];
        input.read_exact(&mut header)?;
        let mut bytes = header.to_vec();
        input
            .take(Self::length(header).map_err(io::Error::other)? as u64)
            .read_to_end(&mut bytes)?;
        frame::parse(&bytes).map_err(io::Error::other)
    }
}

/// Serves the coordinator that spawned this process, until its job ends or it closes this
/// process's standard input, as it does by dying.
pub fn serve_local() -> Result<(), NodeError> {
    crate::system::die_with_parent();
    let ticket = Ticket::read(io::stdin())
        .map_err(|error| NodeError::system("read a ticket from `gravfem solve`", error))?;
    let (orphaned, is_orphaned) = tokio::sync::oneshot::channel();
    std::thread::spawn(move || orphaned.send(io::copy(&mut io::stdin(), &mut io::sink())));
    let serving = async {
        let Ticket { coordinator, identity, credentials } = ticket;
        let endpoint = Endpoint::bind(SocketAddr::new(coordinator.ip(), 0), &credentials)?;
        let host = Host { endpoint, threads: 0, is_patient: true, turn: Turn::default() };
        let (process, memory) = (std::process::id(), Memory::of_this_process());
        let hello = Hello { identity, process, advertised: None, memory };
        let joined = call(&host, coordinator, &hello).await;
        let (wire, welcome) = joined.map_err(|error| NodeError::system("join", error))?;
        let ended = session::serve(&host, coordinator, wire, welcome).await;
        tracing::debug!(%ended, "left the job");
        host.endpoint.close().await;
        Ok(())
    };
    runtime()?.block_on(async {
        tokio::select! { served = serving => served, _ = is_orphaned => Ok(()) }
    })
}
