//! Seeded mutation of inputs, for the tests of our own parsers.

/// Feeds `parse` thousands of damaged copies of `seeds`. It must not panic, and it must both
/// accept some and refuse some, or the damage missed its mark.
pub(crate) fn check(seeds: &[impl AsRef<[u8]>], parse: impl Fn(&[u8]) -> bool) {
    const TELLING: &[u8] = b"\0\xff\xfe\x80\"\n\r\t,;.=%/-e09 ";
    let mut rng = fastrand::Rng::with_seed(7);
    let mut outcomes = [0; 2];
    for _ in 0..5000 {
        let mut bytes = seeds[rng.usize(..seeds.len())].as_ref().to_vec();
        for _ in 0..rng.usize(1..4) {
            let start = rng.usize(..=bytes.len());
            let end = (start + rng.usize(..3)).min(bytes.len());
            let patch = match rng.u8(..5) {
                0 => vec![rng.u8(..)],
                1 => bytes[start..end].repeat(rng.usize(..20)),
                2 => Vec::new(),
                _ => vec![TELLING[rng.usize(..TELLING.len())]],
            };
            bytes.splice(start..if rng.u8(..12) == 0 { bytes.len() } else { end }, patch);
        }
        outcomes[usize::from(parse(&bytes))] += 1;
    }
    assert!(outcomes[0] > 0 && outcomes[1] > 0, "refused and accepted: {outcomes:?}");
}
