//! Who gets a connection, and who loses it.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;

use quinn::crypto::rustls::QuicClientConfig;
use quinn::rustls;

use super::{LOOPBACK, bind};
use crate::credentials::{self, Cluster, Identity, Role};
use crate::frame::FrameError;
use crate::message::{Hello, ToCoordinator, Welcome};
use crate::{Endpoint, Wire, WireError};

const HELLO: Hello =
    Hello { identity: 1, process: 2, advertised: None, memory: crate::Memory::UNKNOWN };

async fn answer(listener: &Endpoint) -> Result<(Wire, Hello), WireError> {
    listener.next_caller().await.answer().await
}

/// What the caller and the listener each say of a call that fails.
async fn refusal(
    call: impl Future<Output = Result<Wire, WireError>>,
    by: &Endpoint,
) -> [String; 2] {
    let calling = async { call.await?.receive::<Welcome>().await };
    let (called, answered) = tokio::join!(calling, answer(by));
    [called.err(), answered.err()].map(|error| match error {
        Some(WireError::Refused(reason)) => reason,
        other => panic!("not refused: {other:?}"),
    })
}

async fn call_with(
    tls: Arc<QuicClientConfig>,
    to: &Endpoint,
    version: &str,
) -> Result<Wire, WireError> {
    let endpoint = quinn::Endpoint::client((LOOPBACK, 0).into()).unwrap();
    let connecting =
        endpoint.connect_with(quinn::ClientConfig::new(tls), to.address(), "coordinator");
    Wire::open_as(connecting.unwrap().await?, version).await
}

#[tokio::test]
async fn strangers_are_turned_away_and_members_still_admitted() {
    let (ours, theirs) = (Cluster::generate().unwrap(), Cluster::generate().unwrap());
    let listener = bind(LOOPBACK, &ours.coordinator);
    let dial = async |identity: &Identity| {
        bind(LOOPBACK, identity).dial(listener.address(), Role::Coordinator, None, &HELLO).await
    };
    let says = |reasons: [String; 2], words: &str| {
        assert!(reasons.iter().all(|reason| reason.contains(words)), "{reasons:?}");
    };
    says(refusal(dial(&theirs.worker), &listener).await, "not from the same");
    says(
        refusal(dial(&theirs.worker.trusting(&ours.worker)), &listener).await,
        "not from the same",
    );

    let roots = ours.worker.roots().unwrap();
    let tls = rustls::ClientConfig::builder_with_provider(credentials::provider());
    let tls = tls.with_safe_default_protocol_versions().unwrap();
    let anonymous = tls.with_root_certificates(roots).with_no_client_auth();
    let anonymous = Arc::new(anonymous.try_into().unwrap());
    says(refusal(call_with(anonymous, &listener, ""), &listener).await, "no certificate");

    let older =
        call_with(ours.worker.tls().unwrap().client, &listener, "gravfem 0.0.1 (protocol 0)");
    says(refusal(older, &listener).await, "version is gravfem 0.0.1 (protocol 0)");

    let (_wire, answered) = tokio::join!(dial(&ours.worker), answer(&listener));
    assert_eq!(answered.unwrap().1, HELLO);
}

#[tokio::test]
async fn a_worker_cannot_pose_as_the_coordinator() {
    let cluster = Cluster::generate().unwrap();
    let (impostor, worker) = (bind(LOOPBACK, &cluster.worker), bind(LOOPBACK, &cluster.worker));
    refusal(worker.dial(impostor.address(), Role::Coordinator, None, &HELLO), &impostor).await;
}

#[tokio::test]
async fn a_bad_frame_costs_its_sender_the_connection() {
    let cluster = Cluster::generate().unwrap();
    let (listener, worker) =
        (bind(LOOPBACK, &cluster.coordinator), bind(LOOPBACK, &cluster.worker));
    let oversized = FrameError::Oversized { length: u32::MAX as usize, limit: 64 << 20 };
    for (bytes, expected) in
        [(&[0xff; 4][..], oversized), (&[2, 0, 0, 0, 9, 9], FrameError::Malformed)]
    {
        let dial = worker.dial(listener.address(), Role::Coordinator, None, &HELLO);
        let (sender, receiver) = tokio::join!(dial, answer(&listener));
        let (mut sender, (mut receiver, _)) = (sender.unwrap(), receiver.unwrap());
        sender.send_raw(bytes).await;
        assert_eq!(receiver.receive::<ToCoordinator>().await, Err(expected.clone().into()));
        let told = sender.receive::<Welcome>().await.unwrap_err().to_string();
        assert!(told.contains(&expected.to_string()), "{told}");
    }
}

#[test]
fn credentials_are_private_and_never_replaced() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("cluster");
    let problem = || Identity::load(&folder, Role::Worker).err().map(|error| error.to_string());
    assert!(problem().unwrap().contains("gravfem credentials"));

    credentials::create(&folder).unwrap();
    let files = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
    for path in files.chain([folder.clone()]) {
        assert_eq!(fs::metadata(path).unwrap().permissions().mode() & 0o077, 0);
    }
    assert!(credentials::create(&folder).unwrap_err().to_string().contains("exists already"));
    assert_eq!(problem(), None);

    let key = folder.join("worker.key");
    fs::copy(folder.join("coordinator.key"), &key).unwrap();
    assert!(problem().unwrap().contains("damaged"));
    fs::set_permissions(&key, fs::Permissions::from_mode(0o644)).unwrap();
    assert!(problem().unwrap().contains("chmod 600"));
}
