//! Where chunks end.
//!
//! The codes change only between chunks. So chunks are short while the codes are still learning:
//! at the start of a stream, and again when the data changes its character.

const FIRST_CHUNK: usize = 256;
/// How much longer each byte makes later chunks. With 1, files are 0.4% smaller, but
/// their codes are derived so often that they decode a twentieth more slowly.
const GROWTH: usize = 2;
pub(super) const LARGEST_CHUNK: usize = super::striped::LARGEST;
/// The first chunk after a change: enough for the codes to be derived again soon.
const CHUNK_AFTER_CHANGE: usize = 4096;
/// A change is looked for in each stretch of this length.
const STRETCH: usize = 1024;
const SAMPLES: usize = 64;
/// Odd, so that records of a fixed size are sampled in every column.
const STRIDE: usize = STRETCH / SAMPLES - 1;

/// How many samples of a stretch have each high nibble.
type Profile = [u8; 16];

#[derive(Default)]
pub(super) struct Pacing {
    /// The length of chunk that the codes have earned.
    earned: usize,
    /// Those of the latest stretch and the one before it.
    profiles: Option<[Profile; 2]>,
}

impl Pacing {
    /// How much of `pending` to put in the next chunk.
    #[inline]
    pub(super) fn next_chunk(&mut self, pending: &[u8]) -> usize {
        let mut len = pending.len().min(self.earned.max(FIRST_CHUNK));
        let mut earned = self.earned + GROWTH * len;
        for (number, stretch) in pending[..len].as_chunks::<STRETCH>().0.iter().enumerate() {
            let profile = profile(stretch);
            let [last, before] = self.profiles.unwrap_or([profile; 2]);
            self.profiles = Some([profile, last]);
            // A change in the middle of a stretch shows only half in each of two steps.
            if differ(&before, &profile) {
                (earned, self.profiles) = (CHUNK_AFTER_CHANGE, Some([profile; 2]));
                len = if number == 0 { len.min(earned) } else { number * STRETCH };
                break;
            }
        }
        self.earned = earned.min(LARGEST_CHUNK);
        len
    }

    /// Takes note that the last chunk was stored. If its bytes were far from even, the codes do not
    /// suit them yet, and a long chunk would waste what they learn next.
    pub(super) fn stored(&mut self) {
        if self.profiles.is_some_and(|[last, _]| differ(&last, &[(SAMPLES / 16) as u8; 16])) {
            self.earned = self.earned.min(CHUNK_AFTER_CHANGE);
        }
    }
}

fn profile(stretch: &[u8; STRETCH]) -> Profile {
    let mut profile = Profile::default();
    (0..SAMPLES).for_each(|sample| profile[usize::from(stretch[sample * STRIDE] >> 4)] += 1);
    profile
}

/// Whether more than half of the samples have moved. Between two stretches of noise, where chance
/// does the most, about a quarter do.
fn differ(a: &Profile, b: &Profile) -> bool {
    a.iter().zip(b).map(|(a, b)| usize::from(a.abs_diff(*b))).sum::<usize>() > SAMPLES
}
