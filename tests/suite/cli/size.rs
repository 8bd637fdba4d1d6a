use std::process::Stdio;

use super::*;

#[test]
fn spilling_changes_no_byte_of_the_results() {
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(2));
    let rows =
        random_rows((0..150_000).map(|row| if row % 50 == 0 { -1 } else { rng.i64(0..3000) }));
    folder.write("in.parquet", &[rows.slice(0, 70_000), rows.slice(70_000, 80_000)]);
    for (command, limit) in [("cluster", "620KiB"), ("tree --max-depth 2 --nodes n.arrow", "4MiB")]
    {
        let [roomy, tight] = ["4GiB", limit].map(|limit| {
            let log = folder.run(&format!("{command} in.parquet --coords x,y --group g -o o.arrow --clusters c.arrow --memory-limit {limit} --log-format json"));
            (log.contains("\"spilled_bytes\":0,"), ["o.arrow", "o.stats.arrow", "c.arrow"].map(|name| folder.bytes(name)))
        });
        assert!(roomy.0 && !tight.0 && roomy.1 == tight.1, "{command}");
    }
    let mut seen = std::collections::HashSet::new();
    let first_rows: Vec<String> =
        texts(&rows, "g").into_iter().filter(|key| seen.insert(key.clone())).collect();
    assert_eq!(texts(&folder.read("o.stats.arrow"), "g"), first_rows);
}

#[test]
fn a_group_beyond_the_limit_is_refused_with_a_limit_that_works() {
    let folder = Folder::new();
    for shuffled in [false, true] {
        folder.write(
            "in.parquet",
            &[random_rows(
                (0..200_000)
                    .map(|row| if shuffled { row % 2 * row } else { (row - 99_999).max(0) }),
            )],
        );
        let job = "tree in.parquet --coords x,y --group g --max-depth 1 -o o.arrow --memory-limit";
        let log = folder.fails(
            &format!("{job} 4MiB"),
            2,
            &["the group g = \"0\" has 100000 rows", "with --sample ", "it needs --memory-limit "],
        );
        folder.run(&format!("{job} {}", log.split_whitespace().last().unwrap()));
    }
}

#[test]
fn a_key_that_returns_late_fails_a_sorted_job_and_no_other() {
    let folder = Folder::new();
    folder.write("in.parquet", &[random_rows((0..200_000).map(|row| row / 2).chain([7]))]);
    for limit in ["4GiB", "1MiB"] {
        let job = format!(
            "cluster in.parquet --coords x,y --group g -o o.parquet --memory-limit {limit}"
        );
        folder.fails(
            &format!("{job} --sorted"),
            1,
            &["in.parquet: the key g = \"7\" returns", "drop --sorted"],
        );
        folder.run(&job);
        assert_eq!(numbers(&folder.read("o.stats.parquet"), "n_points")[6..9], [2.0, 3.0, 2.0]);
    }
}

#[test]
fn a_sorted_pipe_gives_each_group_before_the_input_ends() {
    let (folder, rows) = (Folder::new(), random_rows([1, 1, 1, 2, 2, 2, 2, 3]));
    let mut command =
        folder.command("cluster - --coords x,y --group g --sorted -o - --stats s.arrow");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = StreamWriter::try_new(child.stdin.take().unwrap(), rows.schema_ref()).unwrap();
    let mut output = StreamReader::try_new(child.stdout.take().unwrap(), None).unwrap();
    let mut labels = Vec::new();
    for (start, len, closed) in [(0, 5, 3), (5, 3, 7)] {
        input.write(&rows.slice(start, len)).and_then(|()| input.flush()).unwrap();
        while labels.len() < closed {
            labels.extend(texts(&output.next().unwrap().unwrap(), "cluster"));
        }
    }
    drop(input.into_inner());
    labels.extend(texts(&whole(output), "cluster"));
    log_of(child.wait_with_output().unwrap(), 0);
    folder.write("in.arrow", &[rows]);
    folder.run("cluster in.arrow --coords x,y --group g -o o.arrow");
    assert_eq!(labels, texts(&folder.read("o.arrow"), "cluster"));
    assert_eq!(folder.read("s.arrow"), folder.read("o.stats.arrow"));
}

#[test]
fn any_format_can_come_unsorted_on_standard_input() {
    let folder = Folder::new();
    folder.run("cluster points.csv --coords x,y --label-column old -o points.parquet");
    for name in ["points.csv", "points.parquet"] {
        let output = folder
            .command("cluster - --coords x,y --group g -o -")
            .stdin(File::open(folder.path(name)).unwrap())
            .output()
            .unwrap();
        assert_eq!(
            texts(&whole(StreamReader::try_new(&output.stdout[..], None).unwrap()), "cluster"),
            LABELS
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_default_limit_is_no_more_than_half_the_machine() {
    let number_after = |text: &str, label: &str| -> u64 {
        text.split_once(label).unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
    };
    let log = Folder::new().run("cluster points.csv --coords x,y -o o.csv -v");
    let machine = number_after(&fs::read_to_string("/proc/meminfo").unwrap(), "MemTotal:") >> 10;
    assert!((1..=machine / 2).contains(&number_after(&log, "the memory limit is")), "{log}");
}
