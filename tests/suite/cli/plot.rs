use super::*;

#[test]
fn keys_stay_text_and_extra_coordinates_are_noted() {
    let folder = Folder::new();
    folder.put("in.csv", "g,x,y,z\n<script>&\x07,0,0,0\n<script>&\x07,4,0,0\nb,1e300,1,1\n");
    folder.run("cluster in.csv --coords x,y,z --group g -k 1 -o o.csv --plot p.svg");
    let svg = folder.text("p.svg");
    assert!(
        svg.contains(">&lt;script&gt;&amp;\\u{7}</text>")
            && !svg.contains("<script")
            && !svg.contains("NaN"),
        "{svg}"
    );
    assert!(
        svg.contains("cost 2.000, 1 cluster, 2 points")
            && svg.contains("The first two principal components of each group's 3 coordinates")
    );
}

#[test]
fn thinning_keeps_a_cluster_of_one_point() {
    let folder = Folder::new();
    let x = floats((0..100_000).map(|row| if row == 777 { 1e7 } else { f64::from(row) }));
    folder.write("in.arrow", &[batch([("x", x)])]);
    folder.run("cluster in.arrow --coords x -o o.arrow --plot p.svg");
    let svg = folder.text("p.svg");
    let dots: Vec<usize> = svg
        .lines()
        .filter(|line| line.starts_with("<g fill="))
        .map(|line| line.matches("<circle").count())
        .collect();
    assert!(matches!(dots[..], [2000..3000, 1]), "{dots:?}");
}

#[test]
fn only_the_largest_groups_are_drawn() {
    let folder = Folder::new();
    folder.run("tree cities.parquet --coords lon,lat --group country --metric haversine --max-depth 2 -o o.arrow --plot p.svg");
    let svg = folder.text("p.svg");
    assert!(
        svg.contains("The 12 largest of 244 groups")
            && svg.contains(">US<")
            && !svg.contains(">AD<")
    );
}
