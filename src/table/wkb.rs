//! Points in well-known binary, both the ISO form and PostGIS's extended one.

const GEOMETRY_NAMES: [&str; 7] = [
    "point",
    "line string",
    "polygon",
    "multipoint",
    "multi-line string",
    "multipolygon",
    "geometry collection",
];
const EXTENDED_Z: u32 = 0x8000_0000;
const EXTENDED_M: u32 = 0x4000_0000;
const EXTENDED_SRID: u32 = 0x2000_0000;

/// The x, y and z of a point, and how many of them it has. A measure is not a coordinate.
/// An empty point has NaNs.
pub(super) fn point(bytes: &[u8]) -> Result<([f64; 3], usize), String> {
    let broken = || "the value is not a point in well-known binary (WKB)".to_string();
    let (&[order @ (0 | 1), ref code @ ..], rest) =
        bytes.split_first_chunk::<5>().ok_or_else(broken)?
    else {
        return Err(broken());
    };
    let code = if order == 1 { u32::from_le_bytes(*code) } else { u32::from_be_bytes(*code) };
    let iso = code & !(EXTENDED_Z | EXTENDED_M | EXTENDED_SRID);
    let (flavor, kind) = (iso / 1000, iso as usize % 1000);
    if flavor > 3 || !(1..=GEOMETRY_NAMES.len()).contains(&kind) {
        return Err(broken());
    }
    if kind != 1 {
        return Err(format!(
            "the geometry is a {}; take its centroid or its points first",
            GEOMETRY_NAMES[kind - 1]
        ));
    }
    let dim = 2 + usize::from(code & EXTENDED_Z != 0 || flavor % 2 == 1);
    let measures = usize::from(code & EXTENDED_M != 0 || flavor >= 2);
    let values = rest.get(if code & EXTENDED_SRID != 0 { 4 } else { 0 }..).ok_or_else(broken)?;
    if values.len() != 8 * (dim + measures) {
        return Err(broken());
    }
    let mut point = [0.0; 3];
    for (slot, &value) in point[..dim].iter_mut().zip(values.as_chunks::<8>().0) {
        *slot = if order == 1 { f64::from_le_bytes(value) } else { f64::from_be_bytes(value) };
    }
    Ok((point, dim))
}

#[cfg(test)]
mod tests {
    use super::point;

    fn encode(little: bool, code: u32, srid: bool, values: &[f64]) -> Vec<u8> {
        let mut bytes = vec![u8::from(little)];
        bytes.extend(if little { code.to_le_bytes() } else { code.to_be_bytes() });
        bytes.extend(&[0; 4][..4 * usize::from(srid)]);
        bytes.extend(
            values
                .iter()
                .flat_map(|value| if little { value.to_le_bytes() } else { value.to_be_bytes() }),
        );
        bytes
    }

    #[test]
    fn every_flavor_of_point_is_read() {
        for little in [false, true] {
            assert_eq!(point(&encode(little, 1, false, &[1.0, 2.0])), Ok(([1.0, 2.0, 0.0], 2)));
            assert_eq!(
                point(&encode(little, 2001, false, &[1.0, 2.0, 9.0])),
                Ok(([1.0, 2.0, 0.0], 2))
            );
            assert_eq!(
                point(&encode(little, 3001, false, &[1.0, 2.0, 3.0, 9.0])),
                Ok(([1.0, 2.0, 3.0], 3))
            );
            assert_eq!(
                point(&encode(little, 0xa000_0001, true, &[1.0, 2.0, 3.0])),
                Ok(([1.0, 2.0, 3.0], 3))
            );
            assert!(point(&encode(little, 3, false, &[])).unwrap_err().contains("polygon"));
        }
    }

    #[test]
    fn mutated_points_are_read_or_refused() {
        let seeds =
            [encode(true, 1, false, &[1.0, 2.0]), encode(false, 0xe000_0001, true, &[1.0; 4])];
        crate::mutation::check(&seeds, |bytes| point(bytes).is_ok());
    }
}
