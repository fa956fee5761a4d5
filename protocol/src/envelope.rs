//! The layers around a structure: compression, then a signature or encryption.

use std::fmt;
use std::marker::PhantomData;

use zeroize::Zeroizing;
use zstd::zstd_safe;

use crate::crypto::{SecretKey, SigningKey, VerifyKey};
use crate::wire::{Reader, Record, Shape, Writer};
use crate::{Bytes, DeviceId, Error, MAX_BODY, Wire};

const FORMAT: u8 = 0;
const SIGNATURE_SIZE: usize = 64;

thread_local! {
    /// Making one asks the processor what it supports, which is slow in a virtual machine.
    static CONTEXT: std::cell::RefCell<zstd_safe::DCtx<'static>> = zstd_safe::DCtx::create().into();
}

fn wrap(content: &[u8]) -> Zeroizing<Vec<u8>> {
    let mut envelope = Zeroizing::new(vec![FORMAT; 1 + zstd_safe::compress_bound(content.len())]);
    let length = zstd_safe::compress(&mut envelope[1..], content, zstd::DEFAULT_COMPRESSION_LEVEL)
        .expect("the buffer has the size that zstd asked for");
    envelope.truncate(1 + length);
    envelope
}

/// Stock frames do not say how large their content is, so a small buffer is tried, then the largest
/// allowed. Decompressing in one go needs no window, whatever size of window the frame asks for.
fn unwrap(envelope: &[u8]) -> Result<Zeroizing<Vec<u8>>, Error> {
    let [FORMAT, frame @ ..] = envelope else {
        return Err(Error::malformed("unknown envelope format"));
    };
    if zstd_safe::find_frame_compressed_size(frame) != Ok(frame.len()) {
        return Err(Error::malformed("not one zstd frame"));
    }
    [(frame.len() * 2 + 256).min(MAX_BODY), MAX_BODY]
        .into_iter()
        .find_map(|capacity| {
            let mut content = Zeroizing::new(Vec::with_capacity(capacity));
            CONTEXT
                .with_borrow_mut(|context| context.decompress(&mut *content, frame))
                .ok()
                .map(|_| content)
        })
        .ok_or_else(|| Error::malformed("it does not decompress to 1 MiB or less"))
}

/// A structure that travels compressed, and perhaps encrypted.
pub trait Payload: Wire {
    /// The format byte, followed by the compressed msgpack.
    fn to_envelope(&self) -> Zeroizing<Vec<u8>> {
        wrap(&self.encode_secret())
    }

    /// Undoes [`Payload::to_envelope`].
    fn from_envelope(envelope: &[u8]) -> Result<Self, Error> {
        Self::decode(&unwrap(envelope)?)
    }

    /// The envelope, encrypted.
    fn encrypt(&self, key: &SecretKey) -> Bytes {
        Bytes(key.encrypt(&self.to_envelope()))
    }

    /// Undoes [`Payload::encrypt`].
    fn decrypt(ciphertext: &[u8], key: &SecretKey) -> Result<Self, Error> {
        Self::from_envelope(&key.decrypt(ciphertext)?)
    }
}

impl<T: Record> Payload for T {}

/// A structure that says which device signed it.
pub trait Authored: Wire {
    /// The signing device, or `None` for the organization's root key.
    fn author(&self) -> Option<DeviceId>;
}

/// The bytes of a signed `T`, not yet checked. They are kept as received, since no encoding is
/// canonical. Only verification gives the `T`.
pub struct Signed<T>(Bytes, PhantomData<fn() -> T>);

impl<T: Authored> Signed<T> {
    /// Signs `content`.
    pub fn new(content: &T, key: &SigningKey) -> Self {
        Self::from(key.sign(&wrap(&content.encode())))
    }

    /// The content, if `key` signed it and it names `author` as its signer.
    pub fn verify(&self, key: &VerifyKey, author: Option<DeviceId>) -> Result<T, Error> {
        let content = T::decode(&unwrap(key.verify(&self.0)?)?)?;
        if content.author() == author { Ok(content) } else { Err(Error::BadSignature) }
    }

    /// The content, with no check of its signature.
    pub fn decode(&self) -> Result<Unverified<T>, Error> {
        let envelope = self.0.get(SIGNATURE_SIZE..).ok_or(Error::BadSignature)?;
        T::decode(&unwrap(envelope)?).map(Unverified)
    }

    /// The content with no check of its signature, as the same type that a check would give.
    #[deprecated(note = "use `decode`, whose result cannot be mistaken for verified content")]
    pub fn unverified(&self) -> Result<T, Error> {
        self.decode().map(Unverified::assume_verified)
    }

    /// Checks the signature alone, for content already read with [`Signed::decode`].
    pub fn is_signed_by(&self, key: &VerifyKey) -> bool {
        key.verify(&self.0).is_ok()
    }
}

/// What a [`Signed`] says, before anybody has checked who signed it. It cannot be used as a `T`:
///
/// ```compile_fail,E0609
/// # use kith_protocol::{Signed, data::UserCertificate};
/// fn profile(signed: &Signed<UserCertificate>) {
///     signed.decode().unwrap().profile;
/// }
/// ```
#[derive(Debug, Clone)]
pub struct Unverified<T>(T);

impl<T: Authored> Unverified<T> {
    /// The device that it names as its signer, to find whose key to check it with.
    pub fn author(&self) -> Option<DeviceId> {
        self.0.author()
    }

    /// The content, on the caller's word that its signature is checked elsewhere: before it was
    /// stored, say, or before anything acts on it.
    pub fn assume_verified(self) -> T {
        self.0
    }
}

impl<T> Signed<T> {
    /// The signature, followed by the envelope.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl<T> From<Vec<u8>> for Signed<T> {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Bytes(bytes), PhantomData)
    }
}

impl<T> Clone for Signed<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T> PartialEq for Signed<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> fmt::Debug for Signed<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Signed").field(&self.0).finish()
    }
}

impl<T: Wire> Wire for Signed<T> {
    const SHAPE: Shape = Shape::Generic("Signed", &[T::SHAPE]);

    fn write(&self, out: &mut Writer) {
        self.0.write(out);
    }

    fn read(input: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(Self(Bytes::read(input)?, PhantomData))
    }
}
