//! Lets a reply be read even though the server has closed the connection on the rest of the request.

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// A socket that discards what is written once the peer has closed it, so that the reads decide how the call ends.
///
/// A server may answer 401 during an upload and close. hyper gives up at the first failed write, although that reply
/// is waiting in the socket.
pub struct ReadAfterClose<S> {
    socket: S,
    write_error: Option<ErrorKind>,
}

impl<S: Unpin> ReadAfterClose<S> {
    pub fn new(socket: S) -> Self {
        Self { socket, write_error: None }
    }

    fn write<T>(
        &mut self,
        if_discarded: T,
        write: impl FnOnce(Pin<&mut S>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        if self.write_error.is_none() {
            match ready!(write(Pin::new(&mut self.socket))) {
                Err(error) if matches!(error.kind(), ErrorKind::BrokenPipe | ErrorKind::ConnectionReset) => {
                    self.write_error = Some(error.kind());
                }
                result => return Poll::Ready(result),
            }
        }
        Poll::Ready(Ok(if_discarded))
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for ReadAfterClose<S> {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.socket).poll_read(context, buffer))?;
        // The system reports a reset only once. After a write has taken that report, a cut reply would look whole.
        match self.write_error {
            Some(reset @ ErrorKind::ConnectionReset) if buffer.filled().len() == before => {
                Poll::Ready(Err(reset.into()))
            }
            _ => Poll::Ready(Ok(())),
        }
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for ReadAfterClose<S> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, data: &[u8]) -> Poll<io::Result<usize>> {
        self.write(data.len(), |socket| socket.poll_write(context, data))
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        data: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.write(data.iter().map(|piece| piece.len()).sum(), |socket| socket.poll_write_vectored(context, data))
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.write((), |socket| socket.poll_flush(context))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.write((), |socket| socket.poll_shutdown(context))
    }
}
