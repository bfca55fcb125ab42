//! The tensors of a `state_dict`, in the format of PyTorch before 1.6.
//!
//! The file is five pickles and then each storage: its length and its values, little-endian.

use std::collections::HashMap;

use ndarray::{Array2, ArrayView2, ShapeBuilder};

use super::pickle::{self, Value};

/// The pickles of the magic number, the protocol's version and the machine's description.
const PREAMBLE_PICKLES: usize = 3;

/// Vectors and matrices of `f32` by name. A vector is a matrix of one row.
pub(crate) struct StateDict<'a> {
    tensors: HashMap<String, Value>,
    storages: HashMap<String, &'a [[u8; 4]]>,
}

impl<'a> StateDict<'a> {
    pub(crate) fn read(mut bytes: &'a [u8]) -> Option<Self> {
        for _ in 0..PREAMBLE_PICKLES {
            pickle::read(&mut bytes)?;
        }
        let ordered_dict = pickle::read(&mut bytes)?;
        let (entries, _) = ordered_dict.items()?.get(2..)?.as_chunks();
        let entry = |[name, tensor]: &[Value; 2]| Some((name.text()?.to_owned(), tensor.clone()));
        let tensors = entries.iter().map(entry).collect::<Option<_>>()?;

        let mut storages = HashMap::new();
        for key in pickle::read(&mut bytes)?.items()? {
            let count = u64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?);
            let values = bytes.split_off(..usize::try_from(count).ok()?.checked_mul(4)?)?;
            storages.insert(key.text()?.to_owned(), values.as_chunks().0);
        }
        Some(Self { tensors, storages })
    }

    /// The tensor of that name, if it has that shape and only finite values.
    pub(crate) fn matrix(&self, name: &str, shape: [usize; 2]) -> Option<Array2<f32>> {
        let [_rebuild_tensor, arguments] = self.tensors.get(name)?.items()? else { return None };
        let [storage, offset, sizes, strides, ..] = arguments.items()? else { return None };
        let [_, Value::Global(class), key, ..] = storage.items()? else { return None };
        if &**class != "torch\nFloatStorage" || as_pair(sizes)? != shape {
            return None;
        }
        let values = self.storages.get(key.text()?)?.get(offset.size()?..)?;
        let view = ArrayView2::from_shape(shape.strides(as_pair(strides)?), values).ok()?;
        let matrix = view.mapv(f32::from_le_bytes);
        matrix.iter().all(|value| value.is_finite()).then_some(matrix)
    }
}

fn as_pair(numbers: &Value) -> Option<[usize; 2]> {
    match numbers.items()? {
        [columns] => Some([1, columns.size()?]),
        [rows, columns] => Some([rows.size()?, columns.size()?]),
        _ => None,
    }
}
