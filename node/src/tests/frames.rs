use gravfem_body::{Field, Quantity, Source};
use gravfem_fem::{Channel, Payload};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::sound_set_up;
use crate::case::Case;
use crate::decode_any_frame;
use crate::frame::{PARCEL_VALUES, parse, to_bytes};
use crate::message::{Order, Parcel, Reply, ToCoordinator, ToWorker};

fn samples() -> [Vec<u8>; 4] {
    let (subdomain, settings) = sound_set_up();
    let density = vec![Some(Quantity::Field(Field::Constant(1.0)))];
    let case = Case { source: Source::at_rest(density), estimate: true, ..Case::default() };
    let portion = Box::new(crate::Portion::cut(&subdomain.cells, &[0]));
    [
        to_bytes(&ToWorker::Work(1, Order::Cells(portion))),
        to_bytes(&ToWorker::Work(1, Order::SetUp(Box::new(subdomain), settings))),
        to_bytes(&ToWorker::Work(1, Order::Case(Box::new(case)))),
        to_bytes(&ToCoordinator::Work(1, Reply::Values(vec![1.5; 9]))),
    ]
    .map(Result::unwrap)
}

#[test]
fn whole_frames_pass_and_cut_ones_do_not() {
    for bytes in samples() {
        assert!(decode_any_frame(&bytes) > 0);
        assert!((0..bytes.len()).all(|length| decode_any_frame(&bytes[..length]) == 0));
    }
}

#[test]
fn the_largest_parcel_is_within_its_limit() {
    let parcel = |count| Parcel {
        channel: Channel::Halo,
        payload: Payload::Double(vec![0.5; count]),
        is_last: true,
    };
    assert_eq!(parse(&to_bytes(&parcel(PARCEL_VALUES)).unwrap()), Ok(parcel(PARCEL_VALUES)));
    assert!(to_bytes(&parcel(2 * PARCEL_VALUES)).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn damaged_frames_cause_no_panic(
        sample in 0..4_usize,
        damage in prop::collection::vec(any::<(Index, u8)>(), 1..6),
    ) {
        let mut bytes = samples()[sample].clone();
        for (place, byte) in damage {
            *place.get_mut(&mut bytes) = byte;
        }
        let declared = u32::from_le_bytes(*bytes.first_chunk().unwrap()) as usize;
        prop_assert!(decode_any_frame(&bytes) == 0 || declared + 4 <= bytes.len());
    }
}
