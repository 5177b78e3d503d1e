//! A cluster's own certificate authority, and the two identities that it signs.
//!
//! The authority's key is dropped once it has signed, so nothing can be added to a cluster later.
//! A machine that holds only the worker's files cannot pose as the coordinator.

use std::fs::{self, DirBuilder, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;
use std::sync::Arc;

use gravfem_input::InputError;
use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use quinn::rustls::pki_types::pem::PemObject;
use quinn::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use quinn::rustls::server::WebPkiClientVerifier;
use quinn::rustls::{self, RootCertStore};
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose,
};
use ring::hmac;

use crate::error::NodeError;

const AUTHORITY_FILE: &str = "authority.pem";
const REMAKE: &str = "make a cluster's credentials with `gravfem credentials DIR`, and copy that \
                      folder to every machine with its permissions";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Coordinator,
    Worker,
}

impl Role {
    /// The name in the certificate, which stands in for a host name.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Coordinator => "coordinator",
            Self::Worker => "worker",
        }
    }

    fn files(self) -> [String; 2] {
        ["pem", "key"].map(|ending| format!("{}.{ending}", self.name()))
    }
}

/// What one end of a connection shows and trusts, as PEM text.
#[derive(Clone, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Identity {
    authority: String,
    certificate: String,
    key: String,
}

/// Both identities of a new cluster.
pub struct Cluster {
    pub coordinator: Identity,
    pub worker: Identity,
}

impl Cluster {
    pub fn generate() -> Result<Self, NodeError> {
        Self::sign().map_err(|error| NodeError::system("make certificates", error))
    }

    fn sign() -> Result<Self, rcgen::Error> {
        let authority_key = KeyPair::generate()?;
        let mut params = CertificateParams::default();
        let name = format!("gravfem cluster {:016x}", crate::random_number());
        params.distinguished_name.push(DnType::CommonName, name);
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let authority = params.self_signed(&authority_key)?.pem();
        let issuer = Issuer::new(params, authority_key);
        let identity = |role: Role| -> Result<Identity, rcgen::Error> {
            let key = KeyPair::generate()?;
            let mut params = CertificateParams::new([role.name().to_owned()])?;
            params.distinguished_name.push(DnType::CommonName, role.name());
            params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
            params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
            if role == Role::Worker {
                params.extended_key_usages.push(ExtendedKeyUsagePurpose::ClientAuth);
            }
            let certificate = params.signed_by(&key, &issuer)?.pem();
            Ok(Identity { authority: authority.clone(), certificate, key: key.serialize_pem() })
        };
        Ok(Self { coordinator: identity(Role::Coordinator)?, worker: identity(Role::Worker)? })
    }
}

/// Writes a new cluster's certificates and keys into a folder, for its owner's eyes only.
pub fn create(folder: &Path) -> Result<(), NodeError> {
    let cluster = Cluster::generate()?;
    let mut files = vec![(AUTHORITY_FILE.to_owned(), &cluster.worker.authority)];
    for (role, own) in [(Role::Coordinator, &cluster.coordinator), (Role::Worker, &cluster.worker)]
    {
        files.extend(role.files().into_iter().zip([&own.certificate, &own.key]));
    }
    if let Some((name, _)) = files.iter().find(|(name, _)| folder.join(name).exists()) {
        let cure = "name a new folder; replacing credentials would shut out the workers that \
                    hold the old ones";
        return Err(InputError::new("it exists already", cure).in_file(folder.join(name)).into());
    }
    let write = |(name, text): &(String, &String)| {
        let mut options = OpenOptions::new();
        options.write(true).create_new(true).mode(0o600);
        options.open(folder.join(name))?.write_all(text.as_bytes())
    };
    let written = DirBuilder::new().recursive(true).mode(0o700).create(folder);
    written.and_then(|()| files.iter().try_for_each(write)).map_err(|error| {
        files.iter().for_each(|(name, _)| drop(fs::remove_file(folder.join(name))));
        let problem = format!("cannot write credentials: {error}");
        InputError::new(problem, "name a folder that you may write to").in_file(folder).into()
    })
}

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// The TLS settings for accepting and for making connections.
#[derive(Clone)]
pub(crate) struct Tls {
    pub server: Arc<QuicServerConfig>,
    pub client: Arc<QuicClientConfig>,
}

// Deprecated for its lack of post-quantum key exchange, but quinn is built on it.
#[allow(deprecated)]
pub(crate) fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    let mut provider = rustls::crypto::ring::default_provider();
    let fastest = rustls::CipherSuite::TLS13_AES_128_GCM_SHA256;
    provider.cipher_suites.sort_by_key(|suite| suite.suite() != fastest);
    Arc::new(provider)
}

impl Identity {
    /// Reads one role's files from a folder that [`create`] wrote.
    pub fn load(folder: &Path, role: Role) -> Result<Self, InputError> {
        let unreadable = |name: &str, error: io::Error| {
            InputError::new(format!("cannot be read: {error}"), REMAKE).in_file(folder.join(name))
        };
        let read =
            |name: &str| fs::read_to_string(folder.join(name)).map_err(|e| unreadable(name, e));
        let [certificate, key] = role.files();
        let identity = Self {
            authority: read(AUTHORITY_FILE)?,
            certificate: read(&certificate)?,
            key: read(&key)?,
        };
        let key_path = folder.join(&key);
        let mode = fs::metadata(&key_path).map_err(|e| unreadable(&key, e))?.permissions().mode();
        if mode & 0o077 != 0 {
            let cure = format!("run `chmod 600 {}`", key_path.display());
            return Err(InputError::new("other users may read this key", cure).in_file(key_path));
        }
        identity.tls().map_err(|error| {
            InputError::new(format!("the credentials are damaged: {error}"), REMAKE).in_file(folder)
        })?;
        Ok(identity)
    }

    pub(crate) fn roots(&self) -> Result<Arc<RootCertStore>, Failure> {
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_slice(self.authority.as_bytes())?)?;
        Ok(Arc::new(roots))
    }

    /// A key that every process with this identity derives alike for the same purpose.
    pub(crate) fn derive_key(&self, purpose: &str) -> hmac::Key {
        let own = hmac::Key::new(hmac::HMAC_SHA256, self.key.as_bytes());
        hmac::Key::new(hmac::HMAC_SHA256, hmac::sign(&own, purpose.as_bytes()).as_ref())
    }

    pub(crate) fn tls(&self) -> Result<Tls, Failure> {
        let provider = provider();
        let roots = self.roots()?;
        let chain = vec![CertificateDer::from_pem_slice(self.certificate.as_bytes())?];
        let key = PrivateKeyDer::from_pem_slice(self.key.as_bytes())?;
        let verifier =
            WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone()).build()?;
        let server = rustls::ServerConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_client_cert_verifier(verifier)
            .with_single_cert(chain.clone(), key.clone_key())?;
        let mut client = rustls::ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_root_certificates(roots)
            .with_client_auth_cert(chain, key)?;
        client.resumption = rustls::client::Resumption::disabled();
        Ok(Tls { server: Arc::new(server.try_into()?), client: Arc::new(client.try_into()?) })
    }
}

#[cfg(test)]
impl Identity {
    /// This certificate, with trust in another cluster's authority.
    pub(crate) fn trusting(&self, other: &Self) -> Self {
        Self { authority: other.authority.clone(), ..self.clone() }
    }
}
