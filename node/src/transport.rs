//! A UDP socket that makes and accepts QUIC connections, set up for a cluster.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use gravfem_input::InputError;
use quinn::congestion::CubicConfig;
use quinn::{
    AckFrequencyConfig, ClientConfig, EndpointConfig, MtuDiscoveryConfig, ServerConfig,
    TokioRuntime, TransportConfig,
};
use quinn_proto::RandomConnectionIdGenerator;
use socket2::{Domain, Socket, Type};

use crate::credentials::{Identity, Role, Tls};
use crate::error::NodeError;
use crate::frame::Frame;
use crate::message::BEATS_PER_TIMEOUT;
use crate::wire::{Wire, WireError};

/// Asked of the kernel, which grants up to `net.core.rmem_max` and `wmem_max`.
const SOCKET_BUFFER: usize = 8 << 20;

/// quinn sends ten packets in one call, and the kernel drops a call of more than 64 KiB.
const LARGEST_PACKET: u16 = 6400;

/// How long a caller may take to prove who it is.
const HANDSHAKE: Duration = Duration::from_secs(30);

/// A worker probes its coordinator this often, so that it soon learns of a restart.
const PROBE: Duration = Duration::from_secs(1);

/// How long a last message has to be acknowledged.
const FAREWELL: Duration = Duration::from_millis(300);

/// The runtime of a network thread. Nothing is computed on it.
pub fn runtime() -> Result<tokio::runtime::Runtime, NodeError> {
    let built = tokio::runtime::Builder::new_current_thread().enable_all().build();
    built.map_err(|error| NodeError::system("start the network thread", error))
}

#[derive(Clone)]
pub struct Endpoint {
    quic: quinn::Endpoint,
    tls: Tls,
    address: SocketAddr,
    receive_buffer: usize,
}

/// A connection that has not yet shown its certificate.
pub struct Caller(quinn::Incoming);

impl Endpoint {
    /// Must be called within a [`runtime`].
    pub fn bind(address: SocketAddr, identity: &Identity) -> Result<Self, NodeError> {
        Self::open(address, identity, EndpointConfig::default())
    }

    /// The same for a coordinator. If one before it had this address and died, its workers are told
    /// so at their next packet, by QUIC's stateless reset, and need not wait out its time-out.
    pub fn listen(address: SocketAddr, identity: &Identity) -> Result<Self, NodeError> {
        let key = identity.derive_key(&format!("resets on port {}", address.port()));
        let mut config = EndpointConfig::new(Arc::new(key));
        // The default drops, unanswered, what is meant for another process.
        config.cid_generator(|| Box::new(RandomConnectionIdGenerator::default()));
        config.min_reset_interval(Duration::ZERO);
        Self::open(address, identity, config)
    }

    fn open(
        address: SocketAddr,
        identity: &Identity,
        mut config: EndpointConfig,
    ) -> Result<Self, NodeError> {
        let tls = identity.tls().map_err(|error| NodeError::system("set up TLS", error))?;
        let (socket, receive_buffer) = open_socket(address).map_err(|error| {
            let cure = "name an address of this machine, and a port that nothing else uses";
            InputError::new(format!("cannot bind UDP address {address}: {error}"), cure)
        })?;
        let failed = |error| NodeError::system("open a QUIC endpoint", error);
        let address = socket.local_addr().map_err(failed)?;
        let mut server = ServerConfig::with_crypto(tls.server.clone());
        server.transport_config(Arc::new(tuning(address, receive_buffer)));
        config.max_udp_payload_size(LARGEST_PACKET).map_err(io::Error::other).map_err(failed)?;
        let quic = quinn::Endpoint::new(config, Some(server), socket, Arc::new(TokioRuntime));
        Ok(Self { quic: quic.map_err(failed)?, tls, address, receive_buffer })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Connects and sends the first message. With a time-out, the connection is probed and is lost
    /// after that long a silence; without, its user must watch it.
    pub async fn dial(
        &self,
        address: SocketAddr,
        role: Role,
        timeout: Option<Duration>,
        first: &impl Frame,
    ) -> Result<Wire, WireError> {
        let mut config = ClientConfig::new(self.tls.client.clone());
        let mut transport = tuning(address, self.receive_buffer);
        let probe = timeout.map(|timeout| timeout / BEATS_PER_TIMEOUT);
        transport.keep_alive_interval(probe.or((role == Role::Coordinator).then_some(PROBE)));
        transport.max_idle_timeout(timeout.and_then(|timeout| timeout.try_into().ok()));
        config.transport_config(Arc::new(transport));
        let connecting = self.quic.connect_with(config, address, role.name());
        let connection = connecting.map_err(|error| WireError::Lost(error.to_string()))?.await?;
        let mut wire = Wire::open(connection).await?;
        wire.send(first).await?;
        Ok(wire)
    }

    pub async fn next_caller(&self) -> Caller {
        match self.quic.accept().await {
            Some(incoming) => Caller(incoming),
            None => std::future::pending().await,
        }
    }

    /// Ends every connection, and gives the news a moment to leave.
    pub async fn close(&self) {
        self.quic.close(0_u32.into(), b"");
        let _ = tokio::time::timeout(FAREWELL, self.quic.wait_idle()).await;
    }
}

impl Caller {
    pub fn address(&self) -> SocketAddr {
        let address = self.0.remote_address();
        match address.ip().to_canonical() {
            ip if ip.is_ipv4() => SocketAddr::new(ip, address.port()),
            _ => address,
        }
    }

    /// Checks the caller's certificate and version, and reads its first message.
    pub async fn answer<T: Frame>(self) -> Result<(Wire, T), WireError> {
        let handshake = async {
            let mut wire = Wire::accept(self.0.await?).await?;
            let first = wire.receive().await?;
            Ok((wire, first))
        };
        let late = || WireError::Lost("it did not finish its handshake".into());
        tokio::time::timeout(HANDSHAKE, handshake).await.map_err(|_| late())?
    }
}

fn open_socket(address: SocketAddr) -> io::Result<(UdpSocket, usize)> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    // Each of these only helps, and some systems refuse them.
    if address.is_ipv6() && address.ip().is_unspecified() {
        let _ = socket.set_only_v6(false);
    }
    let _ = socket.set_recv_buffer_size(SOCKET_BUFFER);
    let _ = socket.set_send_buffer_size(SOCKET_BUFFER);
    socket.bind(&address.into())?;
    let granted = socket.recv_buffer_size()?;
    Ok((socket.into(), granted))
}

/// quinn's defaults suit the open internet. These suit round trips of a millisecond or less.
fn tuning(path: SocketAddr, buffer: usize) -> TransportConfig {
    let mut acknowledgements = AckFrequencyConfig::default();
    // The last packet of a halo, if lost, is sent again only after this delay.
    acknowledgements.max_ack_delay(Some(Duration::from_millis(5)));
    acknowledgements.ack_eliciting_threshold(9_u32.into());
    let mut congestion = CubicConfig::default();
    // A halo should leave in one burst, as far as a buffer like our own can take it.
    congestion.initial_window((buffer as u64 / 4).clamp(64 << 10, 1 << 20));
    let mut discovery = MtuDiscoveryConfig::default();
    discovery.upper_bound(LARGEST_PACKET);
    let mut config = TransportConfig::default();
    config
        .max_concurrent_bidi_streams(1_u32.into())
        .max_concurrent_uni_streams(0_u32.into())
        .datagram_receive_buffer_size(None)
        .initial_rtt(Duration::from_millis(10))
        .max_idle_timeout(None)
        .ack_frequency_config(Some(acknowledgements))
        .congestion_controller_factory(Arc::new(congestion))
        .mtu_discovery_config(Some(discovery));
    if cfg!(target_os = "linux") && path.ip().is_loopback() {
        config.initial_mtu(LARGEST_PACKET);
    }
    config
}
