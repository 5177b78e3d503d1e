//! One connection, carrying frames in order in each direction.

use quinn::{Connection, ConnectionError, ReadError, RecvStream, SendStream, WriteError};
use rkyv::util::AlignedVec;
use tokio::sync::mpsc::UnboundedReceiver;

use crate::frame::{Frame, FrameError};
use crate::message::PROTOCOL;

/// Close codes. A connection that is simply dropped closes with the first.
const FINISHED: u32 = 0;
const REFUSED: u32 = 1;
const DISMISSED: u32 = 2;

/// A long message shows that its sender lives each time this many of its bytes arrive.
const SIGN_OF_LIFE: usize = 64 << 10;

/// The length of the text that opens a connection. Its form is the same in every version.
const PREAMBLE: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum WireError {
    /// The other end closed it in good order.
    #[error("it closed the connection")]
    Finished,
    /// The ends differ in their cluster or their version, so trying again will not help.
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Frame(#[from] FrameError),
    #[error("{0}")]
    Lost(String),
}

impl From<ConnectionError> for WireError {
    fn from(error: ConnectionError) -> Self {
        let code = match &error {
            ConnectionError::TransportError(error) => u64::from(error.code),
            ConnectionError::ConnectionClosed(close) => u64::from(close.error_code),
            ConnectionError::ApplicationClosed(close) => {
                let reason = crate::printable(&String::from_utf8_lossy(&close.reason));
                return match u32::try_from(close.error_code.into_inner()) {
                    Ok(FINISHED) => Self::Finished,
                    Ok(REFUSED) => Self::Refused(reason),
                    _ => Self::Lost(format!("it closed the connection: {reason}")),
                };
            }
            _ => 0,
        };
        // QUIC carries TLS alert n as 0x100 + n.
        match code.checked_sub(0x100) {
            Some(116) => Self::Refused("the caller showed no certificate".into()),
            Some(42..=51) => Self::Refused(
                "the two ends' certificates are not from the same `gravfem credentials` folder"
                    .into(),
            ),
            Some(_) => Self::Refused(crate::printable(&format!("TLS failed: {error}"))),
            None => Self::Lost(crate::printable(&error.to_string())),
        }
    }
}

impl From<ReadError> for WireError {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::ConnectionLost(error) => error.into(),
            other => Self::Lost(other.to_string()),
        }
    }
}

impl From<WriteError> for WireError {
    fn from(error: WriteError) -> Self {
        match error {
            WriteError::ConnectionLost(error) => error.into(),
            other => Self::Lost(other.to_string()),
        }
    }
}

/// What the reading half of a connection reports.
pub enum Arrival<T> {
    /// Part of a long message.
    Bytes,
    Message(T),
}

/// Dropping it closes the connection in good order.
pub struct Wire {
    connection: Connection,
    output: SendStream,
    input: RecvStream,
}

/// Workers must do the same sums in the same order, so releases do not mix either.
fn version() -> String {
    format!("gravfem {} (protocol {PROTOCOL})", env!("CARGO_PKG_VERSION"))
}

impl Wire {
    pub(crate) async fn open(connection: Connection) -> Result<Self, WireError> {
        Self::open_as(connection, &version()).await
    }

    pub(crate) async fn open_as(connection: Connection, version: &str) -> Result<Self, WireError> {
        let (mut output, input) = connection.open_bi().await?;
        output.write_all(format!("{version:PREAMBLE$.PREAMBLE$}").as_bytes()).await?;
        Ok(Self { connection, output, input })
    }

    pub(crate) async fn accept(connection: Connection) -> Result<Self, WireError> {
        let (output, mut input) = connection.accept_bi().await?;
        let preamble = read_bytes(&mut input, PREAMBLE, &mut || ()).await?;
        let (theirs, ours) = (String::from_utf8_lossy(&preamble), version());
        if theirs.trim_end() != ours {
            let theirs = crate::printable(theirs.trim_end());
            let reason = format!("the caller's version is {theirs}, and the listener's {ours}");
            connection.close(REFUSED.into(), reason.as_bytes());
            return Err(WireError::Refused(reason));
        }
        Ok(Self { connection, output, input })
    }

    pub async fn send(&mut self, message: &impl Frame) -> Result<(), WireError> {
        write_frame(&mut self.output, &message.encode()?).await
    }

    pub async fn receive<T: Frame>(&mut self) -> Result<T, WireError> {
        read_frame(&mut self.input, &mut || ()).await.inspect_err(|error| self.blame(error))
    }

    /// Writes what is queued and reads all that comes, each regardless of the other, until the
    /// connection fails or the queue is closed. It must not be cancelled and then called again.
    pub async fn pump<Out: Frame, In: Frame>(
        &mut self,
        queue: &mut UnboundedReceiver<Out>,
        mut deliver: impl FnMut(Arrival<In>) -> Result<(), FrameError>,
    ) -> WireError {
        let Self { output, input, .. } = self;
        let writing = async {
            while let Some(message) = queue.recv().await {
                let body = message.encode().map_err(|error| WireError::Lost(error.to_string()))?;
                drop(message);
                write_frame(output, &body).await?;
            }
            Err::<(), _>(WireError::Finished)
        };
        let reading = async {
            loop {
                let message = read_frame(input, &mut || drop(deliver(Arrival::Bytes))).await?;
                deliver(Arrival::Message(message))?;
            }
        };
        let ended = tokio::select! { ended = writing => ended, ended = reading => ended };
        let error = ended.err().unwrap_or(WireError::Finished);
        self.blame(&error);
        error
    }

    /// Closes the connection and tells the other end why.
    pub fn dismiss(&self, reason: &str) {
        self.connection.close(DISMISSED.into(), reason.as_bytes());
    }

    fn blame(&self, error: &WireError) {
        if let WireError::Frame(error) = error {
            self.dismiss(&error.to_string());
        }
    }

    #[cfg(test)]
    pub(crate) async fn send_raw(&mut self, bytes: &[u8]) {
        self.output.write_all(bytes).await.unwrap();
    }
}

async fn write_frame(output: &mut SendStream, body: &[u8]) -> Result<(), WireError> {
    output.write_all(&(body.len() as u32).to_le_bytes()).await?;
    Ok(output.write_all(body).await?)
}

async fn read_frame<T: Frame>(
    input: &mut RecvStream,
    sign_of_life: &mut impl FnMut(),
) -> Result<T, WireError> {
    let header = read_bytes(input, 4, sign_of_life).await?;
    let length = T::length(std::array::from_fn(|k| header[k]))?;
    Ok(T::decode(&read_bytes(input, length, sign_of_life).await?)?)
}

async fn read_bytes(
    input: &mut RecvStream,
    length: usize,
    sign_of_life: &mut impl FnMut(),
) -> Result<AlignedVec, WireError> {
    // A long message gets its memory as its bytes come, not on its word.
    let mut bytes = AlignedVec::with_capacity(length.min(64 << 20));
    while bytes.len() < length {
        let before = bytes.len();
        let chunk = input.read_chunk(length - before, true).await?;
        bytes.extend_from_slice(&chunk.ok_or(WireError::Finished)?.bytes);
        if bytes.len() / SIGN_OF_LIFE > before / SIGN_OF_LIFE {
            sign_of_life();
        }
    }
    Ok(bytes)
}
