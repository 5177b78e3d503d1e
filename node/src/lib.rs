//! The worker actor, its messages and the QUIC transport.
