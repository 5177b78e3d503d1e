//! The stored form of shapes and sources, which `docs/store.md` specifies.
//!
//! Every release reads what earlier ones wrote, so a field is never changed and a tag never reused.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;

use gravfem_mesh::CellField;

#[derive(Default)]
pub struct Encoder {
    bytes: Vec<u8>,
    /// The number of each shared value that has been written.
    shared: HashMap<*const (), u32>,
}

pub struct Decoder<'a> {
    bytes: &'a [u8],
    shared: Vec<Arc<dyn Any + Send + Sync>>,
}

pub trait Coded: Sized {
    fn put(&self, out: &mut Encoder);

    /// `None` unless it is a value that this crate could have made.
    fn get(from: &mut Decoder) -> Option<Self>;

    fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        self.put(&mut out);
        out.bytes
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let mut from = Decoder { bytes, shared: Vec::new() };
        Self::get(&mut from).filter(|_| from.bytes.is_empty())
    }
}

macro_rules! coded_numbers {
    ($($kind:ty),*) => {$(
        impl Coded for $kind {
            fn put(&self, out: &mut Encoder) {
                out.bytes.extend(self.to_le_bytes());
            }

            fn get(from: &mut Decoder) -> Option<Self> {
                let (own, rest) = from.bytes.split_first_chunk()?;
                from.bytes = rest;
                Some(Self::from_le_bytes(*own))
            }
        }
    )*};
}

/// The listed fields in turn. A value is read only `if` it passes a test.
macro_rules! coded_struct {
    ($kind:ident { $($field:ident),* $(, .. $rest:expr)? $(,)? } $(if $test:expr)?) => {
        impl $crate::codec::Coded for $kind {
            fn put(&self, out: &mut $crate::codec::Encoder) {
                $($crate::codec::Coded::put(&self.$field, out);)*
            }

            fn get(from: &mut $crate::codec::Decoder) -> Option<Self> {
                Some(Self { $($field: $crate::codec::Coded::get(from)?,)* $(..$rest)? })$(.filter($test))?
            }
        }
    };
}

/// A tag of one byte, and then the variant's fields.
macro_rules! coded_enum {
    ($kind:ident { $($tag:literal => $variant:ident $(($($field:ident),*))?,)* }) => {
        impl $crate::codec::Coded for $kind {
            fn put(&self, out: &mut $crate::codec::Encoder) {
                match self {$(
                    Self::$variant $(($($field),*))? => {
                        <u8 as $crate::codec::Coded>::put(&$tag, out);
                        $($($crate::codec::Coded::put($field, out);)*)?
                    }
                )*}
            }

            fn get(from: &mut $crate::codec::Decoder) -> Option<Self> {
                match <u8 as $crate::codec::Coded>::get(from)? {
                    $($tag => {
                        $($(let $field = $crate::codec::Coded::get(from)?;)*)?
                        Some(Self::$variant $(($($field),*))?)
                    })*
                    _ => None,
                }
            }
        }
    };
}

pub(crate) use {coded_enum, coded_struct};

coded_numbers!(u8, i8, u32, u64, f64);
coded_struct!(CellField { order, width, values });

impl Coded for bool {
    fn put(&self, out: &mut Encoder) {
        u8::from(*self).put(out);
    }

    fn get(from: &mut Decoder) -> Option<Self> {
        Some(u8::get(from)? != 0)
    }
}

impl<T: Coded + Default, const N: usize> Coded for [T; N] {
    fn put(&self, out: &mut Encoder) {
        self.iter().for_each(|item| item.put(out));
    }

    fn get(from: &mut Decoder) -> Option<Self> {
        let mut items = std::array::from_fn(|_| T::default());
        items.iter_mut().try_for_each(|item| T::get(from).map(|found| *item = found))?;
        Some(items)
    }
}

impl<A: Coded, B: Coded> Coded for (A, B) {
    fn put(&self, out: &mut Encoder) {
        self.0.put(out);
        self.1.put(out);
    }

    fn get(from: &mut Decoder) -> Option<Self> {
        Some((A::get(from)?, B::get(from)?))
    }
}

impl<T: Coded> Coded for Vec<T> {
    fn put(&self, out: &mut Encoder) {
        (self.len() as u64).put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn get(from: &mut Decoder) -> Option<Self> {
        (0..u64::get(from)?).map(|_| T::get(from)).collect()
    }
}

impl<T: Coded> Coded for Option<T> {
    fn put(&self, out: &mut Encoder) {
        self.is_some().put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn get(from: &mut Decoder) -> Option<Self> {
        if bool::get(from)? { T::get(from).map(Some) } else { Some(None) }
    }
}

/// Layers share grids and arrays, so each is written once: as 0 and then itself. A later use is
/// its number from 1, in the order in which they were completed.
impl<T: Coded + Send + Sync + 'static> Coded for Arc<T> {
    fn put(&self, out: &mut Encoder) {
        let address = Self::as_ptr(self).cast();
        let known = out.shared.get(&address).copied();
        known.unwrap_or(0).put(out);
        if known.is_none() {
            T::put(self, out);
            out.shared.insert(address, out.shared.len() as u32 + 1);
        }
    }

    fn get(from: &mut Decoder) -> Option<Self> {
        if let Some(known) = u32::get(from)?.checked_sub(1) {
            return from.shared.get(known as usize)?.clone().downcast().ok();
        }
        let value = Self::new(T::get(from)?);
        from.shared.push(value.clone());
        Some(value)
    }
}
