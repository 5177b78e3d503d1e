//! Addresses as users type them.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};

use gravfem_input::InputError;

const FORMS: &str = "write it like 10.0.0.5:7600, [fd00::5]:7600 or head.example.org:7600";

/// A host and a port, not yet looked up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    host: String,
    port: u16,
}

impl Address {
    /// Reads `HOST:PORT`, or `HOST` alone if there is a port to assume.
    pub fn parse(text: &str, assumed_port: Option<u16>) -> Result<Self, InputError> {
        let bare = |host: &str| host.trim_start_matches('[').trim_end_matches(']').to_owned();
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if bare(text).parse::<IpAddr>().is_err() => {
                (bare(host), port.parse().ok())
            }
            _ => (bare(text), assumed_port),
        };
        match port {
            Some(port) if !host.is_empty() && !host.contains(['/', ' ']) => Ok(Self { host, port }),
            _ => Err(InputError::new(format!("`{text}` is not a host and a port"), FORMS)),
        }
    }

    /// All that the name stands for, IPv4 first, and at least one.
    pub fn resolve(&self) -> Result<Vec<SocketAddr>, InputError> {
        let found = (self.host.as_str(), self.port).to_socket_addrs();
        let mut addresses: Vec<_> = found.into_iter().flatten().collect();
        addresses.sort_by_key(SocketAddr::is_ipv6);
        if addresses.is_empty() {
            return Err(InputError::new(format!("the host `{}` is unknown", self.host), FORMS));
        }
        Ok(addresses)
    }

    /// Whether it names this machine's loopback on every machine, unlike a host's own name.
    pub(crate) fn is_plainly_loopback(&self) -> bool {
        self.host == "localhost" || self.host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }

    pub(crate) fn port(&self) -> u16 {
        self.port
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_is_read() {
        for (text, host, port) in [
            ("127.0.0.1:80", "127.0.0.1", 80),
            ("127.0.0.1", "127.0.0.1", 9),
            ("[::1]:80", "::1", 80),
            ("[::1]", "::1", 9),
            ("::1", "::1", 9),
            ("head:80", "head", 80),
            ("head", "head", 9),
        ] {
            assert_eq!(Address::parse(text, Some(9)), Ok(Address { host: host.into(), port }));
        }
    }

    #[test]
    fn a_missing_host_or_port_is_refused() {
        for text in ["", ":80", "head", "::1", "head:", "head:70000", "quic://head:80"] {
            assert!(Address::parse(text, None).is_err(), "{text}");
        }
    }
}
