//! What the names of coordinates say about their order.

const LATITUDE: [&str; 3] = ["lat", "lats", "latitude"];
const LONGITUDE: [&str; 6] = ["lon", "lons", "lng", "lngs", "long", "longitude"];

/// The words of a name in lower case, as in `pickup_lat`, `pickupLat` or `LAT2`.
fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut after_lower) = (String::new(), false);
    for letter in name.chars() {
        spaced.extend((after_lower && letter.is_uppercase()).then_some(' '));
        spaced.extend(if letter.is_alphabetic() { letter } else { ' ' }.to_lowercase());
        after_lower = letter.is_lowercase();
    }
    spaced.split_whitespace().map(Into::into).collect()
}

/// 1 if a name says latitude, -1 if it says longitude, and 0 if it says both or neither.
fn leaning(name: &str) -> i8 {
    let words = words(name);
    // The stems are those of most European languages.
    let says = |known: &[&str], stem: &str| {
        i8::from(words.iter().any(|word| known.contains(&word.as_str()) || word.contains(stem)))
    };
    says(&LATITUDE, "latitud") - says(&LONGITUDE, "longitud")
}

/// Whether two names plainly put latitude before longitude.
pub(super) fn latitude_first(first: &str, second: &str) -> bool {
    // Words that are run together show only as a pair, as in `gpslat` and `gpslon`.
    let (lower, other) = (first.to_lowercase(), second.to_lowercase());
    let paired = lower.match_indices("lat").any(|(start, _)| {
        let spelled = |word| format!("{}{word}{}", &lower[..start], &lower[start + 3..]);
        LONGITUDE.iter().any(|word| spelled(word) == other)
    });
    paired || leaning(first) > leaning(second)
}

/// Where each of the `saved` names is among `names`, in any letter case.
pub(super) fn positions(saved: &[String], names: &[&str]) -> Vec<Option<usize>> {
    let find = |wanted: &String| {
        let exact = names.iter().position(|name| name == wanted);
        exact.or_else(|| names.iter().position(|name| name.eq_ignore_ascii_case(wanted)))
    };
    saved.iter().map(find).collect()
}

#[cfg(test)]
mod tests {
    use super::latitude_first;

    #[test]
    fn only_plain_names_change_the_order() {
        for (latitude, longitude) in [
            ("lat", "lon"),
            ("Latitude", "Longitude"),
            ("pickup_lat", "pickup_lng"),
            ("decimalLatitude", "decimalLongitude"),
            ("GPSLAT", "GPSLONG"),
            ("location-lat", "location-long"),
            ("latitudine", "longitudine"),
            ("lat", "x"),
            ("latlon_lat", "latlon_lon"),
        ] {
            assert!(latitude_first(latitude, longitude), "{latitude}");
            assert!(!latitude_first(longitude, latitude), "{longitude}");
        }
        for (first, second) in [("y", "x"), ("plate", "clone"), ("lat_lon_0", "lat_lon_1")] {
            assert!(!latitude_first(first, second), "{first}");
        }
    }
}
